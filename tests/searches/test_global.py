"""The first design, the global search, and their turns with the descents."""

import collections
import math

import numpy as np
import pytest
from helpers import bowl, drive, through_json

from asktell_mads import (
    Choice,
    InputError,
    Integer,
    Linear,
    Optimizer,
    Problem,
    Real,
    Strategy,
    minimize,
    presets,
)
from asktell_mads.searches import GlobalSearch

PLATE = Problem(
    [
        Real("a", 0, 1),
        Real("b", 0, 1),
        Real("c", 0, 1, step=0.01),
        Real("d", 1e-3, 1, log=True),
        Choice("e", list("wxyz")),
    ]
)


def shares(trials):
    x = np.array([trial.x for trial in trials])
    return np.column_stack([x[:, :3], 1 + np.log10(x[:, 3]) / 3])


@pytest.mark.parametrize("count", [12, 96])
def test_a_first_batch_covers_the_ranges_and_balances_the_choices(count):
    trials = Optimizer(PLATE, budget=200).ask_many(count)
    assert [trial.origin for trial in trials] == ["start"] + ["design"] * (count - 1)
    for column in shares(trials).T:
        assert np.ptp(np.histogram(column, 4, (0, 1))[0]) <= 3 + count // 40
    assert np.ptp(list(collections.Counter(t.params["e"] for t in trials).values())) <= 2
    assert np.abs(np.corrcoef(shares(trials).T) - np.eye(4)).max() < 1 / count**0.5


@pytest.mark.parametrize("step", [None, 0.05])
def test_a_design_fills_a_mixture(step):
    whole = Linear(dict.fromkeys("abcd", 1), lower=1, upper=1)
    problem = Problem([Real(name, 0, 1, step=step) for name in "abcd"], linear=[whole])
    x = np.array([trial.x for trial in Optimizer(problem).ask_many(30)])
    assert x.sum(axis=1) == pytest.approx(1)
    assert (x.max(axis=0) > 0.55).all() and (x.min(axis=0) < 0.06).all()
    assert x.mean(axis=0) == pytest.approx(0.25, abs=0.08)


def test_the_design_is_sized_by_the_budget_and_added_results_count():
    def designed(budget, added=0):
        optimizer = Optimizer(Problem.box([0] * 6, -1, 1), budget=budget)
        for x in np.random.default_rng(0).uniform(-1, 1, (added, 6)):
            optimizer.add(x, bowl(x))
        return [trial.origin for trial in drive(optimizer, count=20)].count("design")

    assert (designed(50), designed(500), designed(500, added=10), designed(500, added=20)) == (
        4,
        14,
        4,
        0,
    )


def test_a_later_batch_is_diverse_and_near_the_optimum():
    optimizer = Optimizer(Problem.box([0] * 3, -1, 1), budget=200)
    for trial in optimizer.ask_many(24):
        optimizer.tell(trial, bowl(trial.x))
    x = np.array([trial.x for trial in optimizer.ask_many(48)])
    gaps = np.linalg.norm(x[:, None] - x, axis=2) + np.eye(48)
    assert np.median(gaps.min(axis=1)) > 0.02
    assert min(map(bowl, x)) < 0.02


def two_basins(x):
    return min(bowl(x - 3), bowl(x + 2.5) - 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_finds_the_other_basin_and_local_stays(seed):
    found, stayed = (
        minimize(two_basins, [4, 4], -5, 5, budget=b, seed=seed, strategy=s)
        for s, b in (("default", 80), ("local", 25))
    )
    assert (found.best.value, stayed.best.value) == pytest.approx((-1, 0), abs=1e-3)
    assert not {"design", "global"} & {evaluation.origin for evaluation in stayed.history}


@pytest.mark.parametrize("strategy", ["default", "local"])
@pytest.mark.parametrize("seed", range(3))
def test_ties_widen_the_search(strategy, seed):
    run = minimize(
        lambda x: min(bowl(x - 2), 4), [-4, -4], -5, 5, budget=80, seed=seed, strategy=strategy
    )
    assert run.best.value < 0.1


def test_variables_without_bounds_are_left_to_the_descents():
    def asked(strategy):
        return [
            t.x.tolist()
            for t in drive(Optimizer(Problem.box([1, 2]), budget=60, strategy=strategy))
        ]

    assert asked("default") == asked("local")
    optimizer = Optimizer(Problem([Real("a", -5, 5), Real("b", start=7)]), budget=80)
    explored = [t for t in drive(optimizer) if t.origin in ("design", "global")]
    assert ({t.x[1] for t in explored[:4]}, optimizer.best.value < 1e-4) == ({7}, True)


@pytest.mark.parametrize("hidden", [False, True])
def test_it_learns_where_points_are_feasible(hidden):
    def function(x):
        outside = x @ x - 1
        return (math.nan if outside > 0 else x.sum()) if hidden else (x.sum(), [outside])

    run = minimize(
        function, [0, 0], -2, 2, budget=60, strategy=presets.local(searches=[GlobalSearch()])
    )
    assert run.best.value < -1.25
    assert np.mean([np.linalg.norm(e.x) < 1.3 for e in run.history[30:]]) > 0.6


def test_it_finds_a_small_feasible_region_from_outside():
    run = minimize(
        lambda x: (x.sum(), [bowl(x - 3) - 0.1]),
        [-4, -4],
        -5,
        5,
        budget=30,
        strategy=presets.local(searches=[GlobalSearch()]),
    )
    assert run.best.feasible


def test_one_result_teaches_about_each_of_its_choices():
    effects = np.random.default_rng(0).normal(size=(4, 6))
    problem, found = Problem([Choice(name, range(6)) for name in "abcd"]), []
    for seed in range(3):
        optimizer = Optimizer(problem, budget=45, seed=seed)
        drive(optimizer, lambda x: effects[range(4), x.astype(int)].sum())
        found.append(optimizer.best.value)
    assert np.median(found) == pytest.approx(effects.min(axis=1).sum())  # one of 1,296


def test_a_budget_is_spent_until_every_setting_has_been_tried():
    knapsack = Linear({"a": 3, "b": 5, "c": 7}, lower=50, upper=50)
    optimizer = Optimizer(
        Problem([Integer(name, 0, 10) for name in "abc"], linear=[knapsack]), budget=50
    )
    assert (len(drive(optimizer)), optimizer.stop_reason) == (13, "exhausted")


def test_reach_keeps_it_near_the_best_point():
    optimizer = Optimizer(
        Problem.box([0, 0], -5, 5),
        strategy=Strategy(searches=[GlobalSearch(reach=0.05)], fine_mesh=True),
    )
    assert 0.3 < max(np.abs(trial.x).max() for trial in optimizer.ask_many(8)) <= 0.5 + 1e-6
    with pytest.raises(InputError, match="reach"):
        GlobalSearch(reach=0)


@pytest.mark.parametrize("noisy", [False, True])
def test_a_history_longer_than_the_models_table_resumes_exactly(noisy):
    optimizer, rng = Optimizer(Problem.box([0] * 3, -1, 1, noisy=noisy)), np.random.default_rng(0)
    for x in rng.uniform(-1, 1, (400, 3)):
        optimizer.add(x, math.nan if x[0] < -0.8 else bowl(x) + noisy * rng.normal() / 10)
    drive(optimizer, count=4)
    restored = through_json(optimizer)
    assert (drive(restored, count=8), restored.best) == (drive(optimizer, count=8), optimizer.best)
    assert bowl(optimizer.best.x) < 0.03
