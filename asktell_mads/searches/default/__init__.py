"""The default's search: a few methods, and a scheduler that gives them turns."""
