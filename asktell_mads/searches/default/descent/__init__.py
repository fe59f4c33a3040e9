"""Trust-region steps on quadratic models."""
