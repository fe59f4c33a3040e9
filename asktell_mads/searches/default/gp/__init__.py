"""The search by a Gaussian process, over all the bounds or within a reach."""
