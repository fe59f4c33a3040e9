"""The searches of the thesis, and those of users."""

import itertools
import math

import numpy as np
import pytest
from helpers import bowl, drive, ripples, square

from asktell_mads import (
    InputError,
    Optimizer,
    Problem,
    Strategy,
    minimize,
    presets,
    testing,
)
from asktell_mads.searches import VNS, LatinHypercube, Search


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
