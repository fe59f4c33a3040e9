"""`python -m asktell_mads`, for when the command is not on the path."""

from importlib import import_module

if __name__ == "__main__":
    import_module("asktell_mads.adapters.cli.main").script()
