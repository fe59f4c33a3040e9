"""Problems that are nearly the same cost nearly the same, and declaring the truth never hurts."""

import math

import numpy as np
import pytest
from helpers import bowl, drive

from asktell_mads import Choice, Constraint, Objective, Optimizer, Problem, Real, minimize, presets
from asktell_mads.searches import ModelSearch


def cone(x):
    return float(np.hypot(1, (x[:3] - [1, -0.5, 0.3]) * [1, 2, 3]).sum() - 3)


def box(size=5.0):
    return [Real(name, -size, size, start=0) for name in "xyz"]


def cost(problem, function=cone):
    """The median number of evaluations to come within a thousandth of the least."""

    def of(seed):
        optimizer = Optimizer(problem, budget=300, seed=seed)
        while drive(optimizer, function, 1) and cone(optimizer.best.x) > 1e-3:
            pass
        return len(optimizer.history)

    return np.median([of(seed) for seed in range(5)])


@pytest.mark.parametrize(
    "twin",
    [
        Problem(box(500)),
        Problem(box(), noisy=True),
        Problem([*box(), Choice("idle", range(40))]),
    ],
    ids=["wide bounds", "noise declared", "an idle choice"],
)
def test_a_twin_costs_little_more(twin):
    assert cost(twin) < 2 * cost(Problem(box()))


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_equality_is_met_under_noise(seed):
    problem = Problem(
        [Real("x", -2, 2), Real("y", -2, 2)], [Constraint("sum", lower=1, upper=1)], noisy=True
    )
    rng, optimizer = np.random.default_rng(seed), Optimizer(problem, budget=100, seed=seed)
    drive(optimizer, lambda x: (x @ x + rng.normal() / 100, [x[0] + 2 * x[1]]))
    best = optimizer.best
    assert (best.feasible, best.x[0] + 2 * best.x[1]) == (True, pytest.approx(1, abs=2e-6))
    assert best.x @ best.x < 0.25  # the least is 0.2


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_objective_is_taken_as_read_beside_a_noisy_one(seed):
    problem = Problem(
        [Real("T", 40, 100, step=5), Real("c", 0.5, 5, step=0.5)],
        objectives=[Objective("yield", maximize=True), Objective("cost")],
        noisy=True,
    )
    rng, optimizer = np.random.default_rng(seed), Optimizer(problem, budget=30, seed=seed)
    while trial := optimizer.ask():
        temperature, catalyst = trial.x
        product = 100 * (1 - math.exp(-catalyst / 2)) * math.exp(-(((temperature - 75) / 30) ** 2))
        optimizer.tell(trial, [product + 2 * rng.normal(), 4 * catalyst])
    costs = [run.values["cost"] for run in optimizer.front]
    assert costs == [4 * run.params["c"] for run in optimizer.front]
    assert len(set(costs)) == len(costs) > 3


def test_a_narrow_band_gives_as_full_a_front_as_an_equality():
    def front_size(limits, seed):
        problem = Problem(
            [Real(name, -2, 2) for name in "xyz"],
            [Constraint("sum", **limits)],
            objectives=[Objective("a"), Objective("b")],
        )
        optimizer = Optimizer(problem, budget=120, seed=seed)
        while trial := optimizer.ask():
            x = trial.x
            optimizer.tell(trial, [x @ x, bowl(x - [1, -1, 0])], [x.sum() + x[0] ** 2 / 5])
        return len(optimizer.front)

    band, equality = (
        np.median([front_size(limits, seed) for seed in range(3)])
        for limits in ({"lower": 1 - 1e-6, "upper": 1 + 1e-6}, {"lower": 1, "upper": 1})
    )
    assert band > max(0.7 * equality, 10)


def test_a_subclass_of_a_search_runs_the_same_algorithm():
    class Same(ModelSearch):
        pass

    first, second = (
        drive(
            Optimizer(Problem(box(), noisy=True), budget=30, strategy=presets.local(searches=[s]))
        )
        for s in (ModelSearch(), Same())
    )
    assert first == second


@pytest.mark.parametrize("scale", [1e-200, 1e100, 1e250])
@pytest.mark.parametrize("bounds", [(), (-5, 5)])
def test_any_finite_scale_is_solved(scale, bounds):
    run = minimize(lambda x: scale * bowl(x), [2.0, -1, 3], *bounds, budget=80)
    assert bowl(run.best.x) < 1e-6
