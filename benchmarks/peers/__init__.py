"""The comparison with other solvers: `python -m benchmarks.peers`."""
