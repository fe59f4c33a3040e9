"""Barriers."""

import pytest
from helpers import drive

from asktell_mads import (
    Constraint,
    Optimizer,
    Problem,
    Real,
    Strategy,
    presets,
)
from asktell_mads.barriers import Extreme, Filter, Progressive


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
