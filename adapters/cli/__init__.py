"""The `asktell-mads` command."""
