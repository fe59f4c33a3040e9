"""The searches of the thesis, and those of users."""

import itertools
import math

import numpy as np
import pytest
from helpers import bowl, drive, ripples, square, through_json

from asktell_mads import (
    InputError,
    Optimizer,
    Problem,
    Strategy,
    minimize,
    presets,
    testing,
)
from asktell_mads.searches import VNS, Jump, LatinHypercube, Search


def test_a_latin_hypercube_fills_each_slice_once():
    strategy = Strategy(searches=[LatinHypercube(10, 3)], initial_size=1e-6)
    trials = drive(
        Optimizer(Problem.box([0, 0], 0, 1), strategy=strategy), lambda x: -x[0], count=14
    )
    assert {t.origin for t in trials[1:]} == {"latin_hypercube"}
    slices = np.sort([(10 * t.x).astype(int) for t in trials[1:11]], axis=0)
    assert slices.T.tolist() == [list(range(10))] * 2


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


class Faulty(Search):
    """It goes wrong from the third iteration on."""

    def __init__(self, answer):
        self.answer = answer

    def propose(self, view):
        return self.answer() if view.iteration >= 2 else None


@pytest.mark.parametrize("answer", [lambda: [[1.0]], lambda: 1 / 0, lambda: 7])
@pytest.mark.parametrize("call", ["tell", "fail", "add"])
def test_an_error_from_a_part_comes_from_ask_and_never_from_a_call_that_is_stored(answer, call):
    optimizer, stored = square(strategy=Strategy(searches=[Faulty(answer)])), 0
    while True:
        try:
            trial = optimizer.ask()
        except (InputError, ZeroDivisionError, TypeError):
            break
        optimizer.fail(trial) if call == "fail" else optimizer.tell(trial, bowl(trial.x))
        if call == "add":
            optimizer.add(trial.x / 2, -trial.id)
        stored += 1 + (call == "add")
    assert (len(optimizer.history), optimizer.pending, optimizer.done) == (stored, [], False)
    optimizer.budget = 99
    optimizer.retract(0)


def test_a_parts_error_leaves_no_trial_pending_that_the_caller_never_got():
    class Later(Search):
        def propose(self, view):
            raise RuntimeError("once")

    optimizer = square(strategy=Strategy(searches=[LatinHypercube(3), Later()]))
    with pytest.raises(RuntimeError, match="once"):
        optimizer.ask_many(9)
    assert (optimizer.pending, optimizer.ask().origin) == ([], "start")


def test_an_endless_generator_without_a_real_limit_is_refused():
    wild = Wild()
    wild.limit = 10**9
    with pytest.raises(InputError, match=r"Wild gave over 100,000"):
        square(strategy=Strategy(searches=[wild])).ask_many(2)


def test_a_built_in_search_keeps_what_is_set_on_it():
    search = Jump(points=5)
    search.limit, search.name = 1, "leap"
    optimizer = through_json(square(strategy=Strategy(searches=[search])))
    assert [trial.origin for trial in optimizer.ask_many(3)] == ["start", "leap", "poll"]
