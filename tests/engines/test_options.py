"""Every option of a strategy is honoured, or refused with a reason."""

import numpy as np
import pytest
from helpers import bowl, drive

from asktell_mads import (
    Decomposition,
    InputError,
    Optimizer,
    Problem,
    SurrogateUse,
    presets,
    testing,
)
from asktell_mads.directions import Orthogonal
from asktell_mads.searches import Search


@pytest.mark.parametrize("alternate", [False, True])
def test_a_first_run_comes_before_a_decomposition(alternate):
    n, decomposition = 4, Decomposition(alternate=alternate)
    problem = Problem.box([4.0] * n, -5, 5, surrogate=True)
    use = SurrogateUse(first_run=200, order=False)
    strategy = presets.psd_mads(surrogate=use, decomposition=decomposition)
    optimizer = Optimizer(problem, budget=150, strategy=strategy)
    origins = [trial.origin for trial in drive(optimizer)]
    assert 50 < origins.count("first_run") <= 200
    assert optimizer.history[0].value < bowl([4] * n) / 2
    assert "worker 1" in origins


class Mine(Search):
    def propose(self, view):
        return [view.center / 2]


def test_a_users_search_runs_in_any_number_of_variables():
    optimizer = Optimizer(Problem.box([1.0] * 601), strategy=presets.default(searches=[Mine()]))
    assert "Mine" in [trial.origin for trial in drive(optimizer, count=5)]


@pytest.mark.parametrize(("max_size", "longest"), [(None, 0.2), (0.5, 0.4), (1.0, 0.8)])
def test_the_frames_of_workers_grow_up_to_max_size(max_size, longest):
    strategy = presets.psd_mads(max_size=max_size, workers=1, searches=[])
    optimizer = Optimizer(Problem.box([10.0, 10]), budget=60, strategy=strategy)
    optimizer.tell(optimizer.ask(), 0)
    steps, watcher = [], testing.Watcher()
    while trial := optimizer.ask():
        steps.append(np.abs(trial.x - optimizer.best.x).max())
        optimizer.tell(trial, 1 if trial.origin == "pollster" else -trial.x.sum())
        watcher.check(optimizer)
    assert max(steps) == pytest.approx(10 * longest)


def test_a_decomposition_restarts():
    settled, restless = (
        testing.check_run(
            presets.psd_mads(workers=2, restart=restart),
            Problem.box([1.0], 0, 2),
            budget=900,
            all_levels=False,
        )
        for restart in (False, True)
    )
    assert (settled.stop_reason, restless.stop_reason) == ("min_size", "budget")


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: presets.gps(minimal=True, basis=[[1], [-1]]), "minimal unused"),
        (lambda: presets.gps(basis=[[1], [-1]], directions=Orthogonal()), "basis unused"),
        (lambda: presets.ltmads(minimal=True, directions=Orthogonal()), "minimal unused"),
        (lambda: presets.mads_vns(shake_size=0.1, searches=[]), "shake_size unused"),
        (lambda: presets.mads_vns(stop_distance=0.1, searches=[]), "stop_distance unused"),
        (lambda: presets.psd_mads(variables=3, groups=[[0]]), "variables unused"),
        (lambda: presets.psd_mads(workers=3, decomposition=Decomposition()), "decomposition"),
        (lambda: Decomposition(searches=["jump"]), "each of searches"),
        (
            lambda: presets.default(decomposition=Decomposition(groups=[["y"]], min_variables=9)),
            "y",
        ),
    ],
)
def test_options_that_cannot_be_honoured_are_refused(build, named):
    with pytest.raises(InputError, match=named):
        Optimizer(Problem.box([1.0]), strategy=build())
