"""Barriers, polls, searches and the surrogate."""

import itertools
import math

import numpy as np
import pytest
from helpers import bowl, drive, square

from asktell_mads import (
    Constraint,
    InputError,
    Optimizer,
    Problem,
    Real,
    Strategy,
    SurrogateUse,
    minimize,
    presets,
    testing,
)
from asktell_mads.barriers import Extreme, Filter, Progressive
from asktell_mads.searches import VNS, LatinHypercube, Search


@pytest.mark.parametrize("barrier", [Extreme(), Filter(), Progressive()], ids=repr)
@pytest.mark.parametrize("start", [0, 4])
def test_barriers_handle_hard_and_relaxable_constraints_from_any_start(barrier, start):
    problem = Problem(
        [Real(name, -5, 5, start=start) for name in "ab"],
        [Constraint("disk", upper=2), Constraint("wall", lower=-0.5, hard=True)],
    )
    optimizer = Optimizer(problem, budget=2000, strategy=presets.orthomads(barrier=barrier))
    drive(optimizer, lambda x: (x.sum(), [x @ x, x[0]]))
    assert optimizer.best.feasible
    assert optimizer.best.value == pytest.approx(-0.5 - 1.75**0.5, abs=0.01)


def poll_after(barrier, results, hard=False):
    """The points polled, to the nearest ten, once `results` are known at x = 0, 10, 20, ..."""
    problem = Problem([Real("x", start=0)], [Constraint("c", upper=0, hard=hard)])
    optimizer = Optimizer(problem, strategy=Strategy(barrier=barrier))
    for index, (f, c) in enumerate(results):
        optimizer.add([10 * index], f, [c])
    return [round(trial.x[0], -1) for trial in optimizer.ask_many(9)]


def test_each_barrier_polls_around_its_own_incumbents():
    infeasible = [(1, 3), (2, 2), (3, 1), (4, 2)]
    assert poll_after(Filter(), infeasible) == poll_after(Extreme(), infeasible) == [20, 20]
    assert poll_after(Filter(), [*infeasible, (9, 0)]) == [40, 40]
    assert poll_after(Progressive(), [(9, 0), (1, 3)]) == [10, 10, 0, 0]
    assert poll_after(Progressive(), [(9, 0), (8.9, 3)]) == [0, 0, 10, 10]
    assert poll_after(Progressive(), [(9, 0), (1, 3)], hard=True) == [0, 0]


def test_lowering_only_the_violation_keeps_the_mesh():
    optimizer = Optimizer(Problem.box([0], constraints=1), strategy=Strategy())
    optimizer.tell(optimizer.ask(), 0, [2])
    lower, other = optimizer.ask_many(2)
    optimizer.tell(lower, 1, [1])
    optimizer.tell(other, -1, [3])
    assert (optimizer.mesh.level, optimizer.ask().x[0]) == (0, 2 * lower.x[0])


@pytest.mark.parametrize(("opportunistic", "polled"), [(True, 1), (False, 6)])
def test_a_poll_is_opportunistic_or_complete(opportunistic, polled):
    optimizer = square(3, strategy=presets.gps(opportunistic=opportunistic))
    origins = [trial.origin for trial in drive(optimizer, lambda x: -x[0], count=9)]
    assert origins.index("speculative") == 1 + polled


@pytest.mark.parametrize(("dynamic", "moved"), [(True, 2), (False, 0)])
def test_dynamic_order_tries_the_last_success_first(dynamic, moved):
    optimizer = square(3, strategy=presets.coordinate_search(dynamic_order=dynamic))
    *_, success, following = drive(optimizer, lambda x: -x[2], count=5)
    assert np.flatnonzero(following.x - success.x).tolist() == [moved]


@pytest.mark.parametrize(
    "strategy", [presets.gps(minimal=True), presets.gps(basis=[[1, 0], [0, 1], [-1, -1]])]
)
def test_gps_takes_other_bases(strategy):
    trials = Optimizer(Problem.box([0, 0]), strategy=strategy).ask_many(9)
    assert [t.x.tolist() for t in trials] == [[0, 0], [1, 0], [0, 1], [-1, -1]]


def test_a_latin_hypercube_fills_each_slice_once():
    strategy = Strategy(searches=[LatinHypercube(10, 3)], initial_size=1e-6)
    trials = drive(
        Optimizer(Problem.box([0, 0], 0, 1), strategy=strategy), lambda x: -x[0], count=14
    )
    assert {t.origin for t in trials[1:]} == {"latin_hypercube"}
    slices = np.sort([(10 * t.x).astype(int) for t in trials[1:11]], axis=0)
    assert slices.T.tolist() == [list(range(10))] * 2


def ripples(x):
    return float((x * x - 10 * np.cos(2 * np.pi * x) + 10).sum())


def test_vns_leaves_a_local_minimum():
    options = {"x0": [3, 3], "lower": -5.1, "upper": 5.1, "budget": 3000}
    trapped = minimize(ripples, **options, strategy=presets.ltmads(initial_size=0.01))
    free = minimize(ripples, **options, strategy=presets.mads_vns(initial_size=0.01))
    assert (trapped.best.value > 10, free.best.value < 0.1) == (True, True)


def test_a_descent_has_at_most_sixty_points():
    strategy = Strategy(searches=[VNS(0.001)], initial_size=0.001)
    calls = itertools.count()

    def falling_after_the_start(x):
        return 1 / count if (count := next(calls)) else 0

    run = minimize(falling_after_the_start, [0] * 20, -500, 500, strategy=strategy, budget=200)
    assert [e.origin for e in run.history[:62]] == ["start"] + ["vns"] * 60 + ["poll"]
    assert np.abs(run.history[1].x).max() == 1  # the shake


def test_the_descent_stop_saves_evaluations():
    full, stopped = (
        minimize(bowl, [1, 1], -2, 2, strategy=presets.mads_vns(stop_distance=rho), min_size=1e-5)
        for rho in (None, 0.01)
    )
    assert len(stopped.history) < 0.7 * len(full.history)


class Wild(Search):
    limit = 5

    def propose(self, view):
        yield view.center
        yield [math.nan, 0]
        yield {"x0": 1e9}
        while True:
            yield view.center + 3 * view.frame * view.rng.normal(size=2)


def test_a_wild_search_cannot_break_the_rules():
    run = testing.check_run(
        Strategy(searches=[Wild()]), Problem.box([1, 1], -2, 2), budget=300, workers=1
    )
    runs = itertools.groupby(run.history, lambda evaluation: evaluation.origin)
    assert run.mesh.level > 5
    assert "Wild" in dict(runs)


def test_a_search_with_the_wrong_shape_is_named():
    class Short(Search):
        def propose(self, view):
            return [[1.0]]

    with pytest.raises(InputError, match="Short"):
        square(strategy=Strategy(searches=[Short()])).ask_many(2)


def with_surrogate(strategy, function=bowl, **options):
    cheap = []
    run = minimize(
        function,
        [4.0] * 4,
        -5,
        5,
        surrogate=lambda x: cheap.append(x) or 200 * function(x + 0.001),
        strategy=strategy,
        **options,
    )
    assert len({x.tobytes() for x in cheap}) == len(cheap)
    return run, cheap


def test_a_first_run_on_the_surrogate_finds_the_start():
    run, cheap = with_surrogate(
        Strategy(surrogate=SurrogateUse(first_run=300, order=False)), budget=5
    )
    assert (len(run.history), run.history[0].value < 0.01, 0 < len(cheap) <= 300) == (5, True, True)


def test_the_surrogate_orders_the_poll():
    ordered, plain = (
        with_surrogate(
            Strategy(dynamic_order=False, surrogate=SurrogateUse(order=order)), target=0.1
        )[0]
        for order in (True, False)
    )
    assert len(ordered.history) < 0.7 * len(plain.history)


def test_the_surrogate_screens_search_points():
    strategy = Strategy(
        searches=[LatinHypercube(30)], surrogate=SurrogateUse(order=False, screen=True)
    )
    run, _ = with_surrogate(strategy, budget=40)
    sampled = [e.value for e in run.history if e.origin == "latin_hypercube"]
    assert sampled
    assert max(sampled) < run.history[0].value


def test_a_descent_on_the_surrogate_costs_one_true_evaluation():
    run, cheap = with_surrogate(presets.mads_vns(searches=[VNS()]), ripples, budget=300)
    origins = [evaluation.origin for evaluation in run.history]
    assert len(cheap) > 10 * origins.count("vns") > 0


def test_no_cheap_trials_unless_the_problem_declares_a_surrogate():
    strategy = presets.mads_vns(surrogate=SurrogateUse(first_run=50, screen=True))
    assert not any(trial.surrogate for trial in drive(square(budget=200, strategy=strategy)))
