"""The search on quadratic models. docs/default.md explains how its pieces work together."""
