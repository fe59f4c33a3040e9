"""Hypothesis strategies and checks of the MADS invariants, to run on parts of your own.

Each check raises `AssertionError` with the rule that broke, and the iteration.
"""

from .directions import check_directions
from .examples import frames, problems, rough_function
from .runs import check_run
from .watcher import Watcher

__all__ = ["Watcher", "check_directions", "check_run", "frames", "problems", "rough_function"]
