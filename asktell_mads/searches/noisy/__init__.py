"""For problems that are declared noisy: a smooth estimate, and points chosen by it."""
