"""The results as arrays, for models to be fitted to."""
