"""Barriers."""

import math
from types import SimpleNamespace

import pytest
from helpers import drive

from asktell_mads import (
    Constraint,
    InputError,
    Optimizer,
    Problem,
    Real,
    Strategy,
    presets,
)
from asktell_mads.barriers import Extreme, Filter, Outcome, Progressive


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


def judged(barrier, *iterations):
    """For iterations of (f, h) results: the first letter of each outcome, and then the centres."""
    letters = []
    for results in iterations:
        outcomes = [barrier.insert(SimpleNamespace(f=f, h=h, hard=0)) for f, h in results]
        barrier.end_iteration(max(outcomes, default=Outcome.FAILURE))
        letters.append("".join(outcome.name[0] for outcome in outcomes))
    return " ".join(letters), [(center.f, center.h) for center in barrier.centers()]


@pytest.mark.parametrize(
    ("kind", "iterations", "outcomes", "centers"),
    [
        (Extreme, [], "", []),
        (Extreme, [[(1, 2), (0, 3), (5, 1), (9, 0), (9, 0), (0, 1), (8, 0)]], "SFSSFFS", [(8, 0)]),
        (Filter, [], "", []),
        (Filter, [[(5, 2), (5, 2), (4, 3), (6, 2), (4, 4), (9, 1)]], "SFPFFS", [(9, 1)]),
        (Filter, [[(5, 2), (9, 0), (9, 0), (4, 1), (8, 0)]], "SSFPS", [(8, 0)]),
        (Progressive, [], "", []),
        (Progressive, [[(9, 0), (9, 0), (8, 0)]], "SFS", [(8, 0)]),
        (Progressive, [[(9, 0), (1, 3)]], "SP", [(1, 3), (9, 0)]),
        (Progressive, [[(10, 0), (9, 3)]], "SP", [(10, 0), (9, 3)]),
        (Progressive, [[(-10, 0), (-10.5, 3)]], "SP", [(-10, 0), (-10.5, 3)]),
        # A dominating point succeeds, and one that only lowers f is over the threshold.
        (Progressive, [[(5, 4)], [(4, 4)], [(1, 5), (4, 3)]], "S S FS", [(4, 3)]),
        (Progressive, [[(5, 4), (1, 5)]], "SF", [(5, 4)]),
        # After a partial success the threshold falls to the next violation below the incumbent's.
        (Progressive, [[(5, 4)], [(7, 2), (6, 3)]], "S PP", [(6, 3)]),
        (Progressive, [[(5, 4)], [(7, 2), (6, 3)], [(0, 3.5)]], "S PP F", [(6, 3)]),
        (Progressive, [[(5, 4), (7, 2)], [], [(4, 4)]], "SP  S", [(4, 4)]),
        (Progressive, [[(5, 4)], [(4, 2)], [(3, 3)]], "S S F", [(4, 2)]),
    ],
)
def test_how_each_barrier_judges(kind, iterations, outcomes, centers):
    assert judged(kind(), *iterations) == (outcomes, centers)


def test_hard_constraints_come_before_any_barrier():
    problem = Problem(
        [Real(name, start=0) for name in "abc"], [Constraint("g", upper=0, hard=True)]
    )
    optimizer, levels = Optimizer(problem, strategy=presets.ltmads(searches=[])), []
    for f, c in [(0, 5), (9, 4), (0, math.inf), (0, 4.5), (9, 0), (0, 1), (0, 0.5)]:
        optimizer.tell(optimizer.ask(), f, [c])
        levels.append(optimizer.mesh.level)
    assert levels == [0, -1, -1, -1, -2, -2, -2]


def test_the_lead_must_be_a_number():
    with pytest.raises(InputError, match="lead"):
        Progressive("much")


def test_a_barrier_hears_how_each_iteration_ended():
    class Listens(Extreme):
        def end_iteration(self, outcome):
            heard.append(outcome.name)

    heard = []
    drive(
        Optimizer(Problem.box([0]), strategy=Strategy(barrier=Listens())),
        lambda x: -float(x[0] != 0),
        count=4,
    )
    assert heard[:3] == ["FAILURE", "SUCCESS", "FAILURE"]
