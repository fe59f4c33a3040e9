"""An external program as a function: its inputs written, its process run, its outputs read."""
