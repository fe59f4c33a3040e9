"""The searches of the thesis."""
