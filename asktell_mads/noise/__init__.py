"""For problems that are declared noisy: a smooth estimate, and what is built on it."""
