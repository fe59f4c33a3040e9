"""The user's description of a problem, and the reading of what users pass."""
