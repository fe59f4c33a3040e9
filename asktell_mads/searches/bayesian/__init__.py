"""What a Gaussian process gives: the global search, and estimates of the true outputs."""
