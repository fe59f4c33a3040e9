"""An optimizer kept in one SQLite file."""
