"""The cost of a choice follows the variables, and not their items."""

import collections
import tracemalloc

import numpy as np
import pytest
from helpers import drive

from asktell_mads import Choice, Optimizer, Problem, Real


def test_four_choices_of_fifty_items_are_searched_by_a_model():
    effects = np.random.default_rng(0).random((4, 50))
    optimizer = Optimizer(Problem([Choice(name, range(50)) for name in "abcd"]), budget=100)
    trials = drive(optimizer, lambda x: effects[range(4), x.astype(int)].sum())
    origins = collections.Counter(trial.origin for trial in trials)
    assert origins["global"] + origins["regional"] > 50 > 5 * origins["probe"]
    assert optimizer.best.value < 0.7  # the mean is 2


@pytest.mark.parametrize("count", [5, 20])
def test_choices_of_five_hundred_items_need_little_memory(count):
    choices = [Choice(f"c{i}", range(500)) for i in range(count)]
    optimizer = Optimizer(Problem([Real("x", 0, 1), *choices]), budget=40)
    tracemalloc.start()
    try:
        trials = drive(optimizer, lambda x: (x[0] - 0.3) ** 2 + (x[1:] % 7).mean() / 100)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert {"global", "model"} & {trial.origin for trial in trials}
    assert peak < 50e6
