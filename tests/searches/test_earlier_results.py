"""What the default learns from results that it did not ask for."""

import numpy as np
import pytest
from helpers import bowl, drive

from asktell_mads import Choice, Optimizer, Problem, Real


def test_a_result_just_outside_the_bounds_shows_the_way_to_a_small_feasible_region():
    def function(x):
        return x.sum(), [float(np.minimum(np.linalg.norm(x - [1, 0.8, 0.2]), 0.15) - 0.08)]

    def feasible_trials(seed):
        optimizer = Optimizer(Problem.box([0.5] * 3, 0, 1, constraints=1), budget=60, seed=seed)
        optimizer.add([1.01, 0.8, 0.2], *function(np.array([1.01, 0.8, 0.2])))
        drive(optimizer, function)
        assert optimizer.best.x[0] <= 1
        return sum(evaluation.feasible for evaluation in optimizer.history[1:])

    assert np.median([feasible_trials(seed) for seed in range(3)]) >= 5


@pytest.mark.parametrize(
    "variable", [Real("x", 0, 0.3), Real("x", 0, 1, step=0.1), Real("x", 0.3, 1, step=0.35)]
)
@pytest.mark.parametrize("rounded", [0.1 + 0.2, 0.7 - 0.4])
def test_a_setting_that_misses_a_bound_or_a_step_by_rounding_is_on_it(variable, rounded):
    optimizer = Optimizer(Problem([variable]), starts=[[rounded]])
    assert optimizer.ask().x[0] == pytest.approx(0.3, abs=1e-15)
    optimizer.add([rounded], -1)
    assert optimizer.best.value == -1
    assert Real("x", variable.lower, variable.upper, start=rounded, step=variable.step).start


def test_a_setting_that_is_really_outside_stays_so():
    optimizer = Optimizer(Problem([Real("x", 0, 0.3)]))
    optimizer.add([0.3 + 1e-12], -1)
    assert (optimizer.best, optimizer.history[0].x[0]) == (None, 0.3 + 1e-12)


@pytest.mark.parametrize("noisy", [False, True])
def test_an_item_that_no_result_has_used_is_in_the_next_batch(noisy):
    def is_tried(seed):
        variables = [Real("a", 0, 1), Real("b", 0, 1, step=0.1), Choice("c", list("wxyz"))]
        optimizer = Optimizer(Problem(variables, noisy=noisy), budget=40, seed=seed)
        rng = np.random.default_rng(seed)
        for row in range(17):
            x = [rng.random(), rng.integers(11) / 10, row % 3]
            optimizer.add(x, bowl(x[:2]) + x[2] / 20 + noisy * rng.normal() / 50)
        return any(trial.params["c"] == "z" for trial in optimizer.ask_many(4))

    assert all(map(is_tried, range(6)))


def test_many_earlier_results_save_many_trials():
    def function(x):
        return float(np.log1p(((x - 0.3) ** 2) @ np.arange(1, 7)) + x[0] * x[1] / 50)

    least = function(np.full(6, 0.3))

    def trials(earlier, seed):
        optimizer = Optimizer(
            Problem.box([-1.0] * 6, -2, 2), budget=300, target=least + 1e-3, seed=seed
        )
        for x in np.random.default_rng(seed).uniform(-2, 2, (earlier, 6)):
            optimizer.add(x, function(x))
        return len(drive(optimizer, function))

    informed, blind = (sum(trials(count, seed) for seed in range(3)) for count in (2000, 0))
    assert informed < 0.75 * blind
