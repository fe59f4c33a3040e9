"""The files that people write and read: problems, tables and numbers."""
