"""Which of two results is the better, and by how much. No other module compares objectives.

The order is that of the extreme barrier: first the violation of the hard constraints, then that
of the relaxable ones, then the objective. So any feasible result beats any infeasible one.

With several objectives, a result is better if it *dominates*: it is as good in all of them, and
better in one. `front` holds those that none dominates. Where a barrier weighs a violation against
the objective, or results must be sorted, the first objective stands for all.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import le
from typing import Protocol, TypeVar

from ..problem.outputs import Objective

_ROUNDING = 1e-13  # of a value: what a long sum may be off by


class Measured(Protocol):
    """What is compared of a result: the objective, to be minimised, and the two violations.

    It may also have several `objectives`.
    """

    f: float
    h: float
    hard: float


Compared = TypeVar("Compared", bound=Measured)


def as_minimized(objective: Objective, value: float) -> float:
    """The value with the sign that makes lower better. Applied twice, it gives `value`."""
    return -value if objective.maximize else value


def rank(point: Measured) -> tuple[float, float, float]:
    """The key that sorts the best first."""
    return point.hard, point.h, point.f


def is_better(point: Measured, other: Measured | None) -> bool:
    """Whether `point` is strictly better than `other`. Anything is better than None."""
    if other is None:
        return True
    ours, theirs = getattr(point, "objectives", ()), getattr(other, "objectives", ())
    if len(ours) > 1 and theirs and (point.hard, point.h) == (other.hard, other.h):
        return ours != theirs and all(map(le, ours, theirs))
    return rank(point) < rank(other)


def differs_by_rounding(point: Measured, other: Measured) -> bool:
    """Whether both are feasible, and only the last digits of their one objective differ."""
    is_single = len(getattr(point, "objectives", ())) == 1
    is_feasible = not (point.h or point.hard or other.h or other.hard)
    return is_single and is_feasible and math.isclose(point.f, other.f, rel_tol=_ROUNDING)


def best_of(points: Iterable[Compared]) -> Compared | None:
    return min(points, key=rank, default=None)


def is_no_worse(point: Measured, other: Measured) -> bool:
    """Whether `point` weakly dominates `other`: as good in `f` and each violation."""
    return point.f <= other.f and point.h <= other.h and point.hard <= other.hard


def objective_gain(point: Measured, other: Measured) -> float:
    """By how much the objective of `point` is better than that of `other`."""
    return other.f - point.f


def improvement(point: Measured, other: Measured) -> float:
    """The fall from `other` in the violation while there is one, else in the objective."""
    falls = (old - new for old, new in zip(rank(other), rank(point), strict=True) if old > new)
    return next(falls, 0.0)


def reaches(objective: Objective, value: float, target: float, margin: float) -> bool:
    """Whether `value` is better than `target` by `margin` or more."""
    return as_minimized(objective, target - value) >= margin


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
