"""Which of two results is the better, and by how much. No other module compares objectives.

The order is that of the extreme barrier: first the violation of the hard constraints, then that
of the relaxable ones, then the objective. So any feasible result beats any infeasible one.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import Protocol, TypeVar

from ..problem.problem import Problem


class Measured(Protocol):
    """What is compared of a result: the objective, to be minimised, and the two violations."""

    f: float
    h: float
    hard: float


Compared = TypeVar("Compared", bound=Measured)


def as_minimized(problem: Problem, value: float) -> float:
    """The objective with the sign that makes lower better. Applied twice, it gives `value`."""
    return -value if problem.maximize else value


def rank(point: Measured) -> tuple[float, float, float]:
    """The key that sorts the best first."""
    return point.hard, point.h, point.f


def is_better(point: Measured, other: Measured | None) -> bool:
    """Whether `point` is strictly better than `other`. Anything is better than None."""
    return other is None or rank(point) < rank(other)


def best_of(points: Iterable[Compared]) -> Compared | None:
    return min(points, key=rank, default=None)


def is_no_worse(point: Measured, other: Measured) -> bool:
    """Whether `point` weakly dominates `other`: as good in the objective and each violation."""
    return point.f <= other.f and point.h <= other.h and point.hard <= other.hard


def objective_gain(point: Measured, other: Measured) -> float:
    """By how much the objective of `point` is better than that of `other`."""
    return other.f - point.f


def improvement(point: Measured, other: Measured) -> float:
    """The fall from `other` in the violation while there is one, else in the objective."""
    falls = (old - new for old, new in zip(rank(other), rank(point), strict=True) if old > new)
    return next(falls, 0.0)


def reaches(problem: Problem, value: float, target: float, margin: float) -> bool:
    """Whether `value` is better than `target` by `margin` or more."""
    return as_minimized(problem, target - value) >= margin


def insert_undominated(front: list[Compared], point: Compared) -> bool:
    """Add `point` to a front (h rising, f falling) unless an entry is as good in both."""
    above = bisect_right(front, point.h, key=lambda entry: entry.h)
    if above and is_no_worse(front[above - 1], point):
        return False
    first = last = bisect_left(front, point.h, key=lambda entry: entry.h)
    while last < len(front) and is_no_worse(point, front[last]):
        last += 1
    front[first:last] = [point]
    return True
