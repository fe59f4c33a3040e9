"""The searches of a run with several objectives."""
