"""Run each benchmark from the project's root, as `python -m benchmarks.NAME`."""

import os

# Before numpy loads: every solver is timed on one thread.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
