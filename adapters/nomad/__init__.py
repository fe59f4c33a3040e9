"""NOMAD's parameter files, read as its user guides of versions 3 and 4 describe them."""
