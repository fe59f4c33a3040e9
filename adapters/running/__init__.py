"""Running evaluations: the one driver, and the executors that the standard library lacks."""
