"""Saved state: the facts, which last, and the working state, which can be rebuilt."""
