"""Keeping results: what a row or a form adds to a study, and what became of it."""
