"""The progressive barrier of Audet and Dennis (2009)."""

import math

import attrs

from ..problem.errors import number
from ..record.comparison import insert_undominated, is_better, is_no_worse, objective_gain
from ..record.point import Point
from .base import Barrier, Outcome


@attrs.define(getstate_setstate=False)
class Progressive(Barrier):
    """Keeps a feasible and an infeasible incumbent, and lowers the violation it will tolerate.

    The infeasible incumbent gets the full poll if its objective leads the feasible one's by more
    than the share `lead`.
    """

    lead: float = 0.1
    _feasible: Point | None = attrs.field(default=None, init=False, repr=False)
    _infeasible: Point | None = attrs.field(default=None, init=False, repr=False)
    front: list[Point] = attrs.field(factory=list, init=False, repr=False)
    """The infeasible points that none dominates, by rising violation."""
    _h_max: float = attrs.field(default=math.inf, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        self.lead = number(self.lead, "lead")

    def insert(self, point: Point) -> Outcome:
        if point.h == 0:
            if not is_better(point, self._feasible):
                return Outcome.FAILURE
            self._feasible = point
            return Outcome.SUCCESS
        if point.h > self._h_max or not insert_undominated(self.front, point):
            return Outcome.FAILURE
        incumbent = self._infeasible
        if incumbent is None:
            self._infeasible = point
            return Outcome.PARTIAL if self._feasible else Outcome.SUCCESS
        if is_no_worse(point, incumbent):
            return Outcome.SUCCESS
        return Outcome.PARTIAL if point.h < incumbent.h else Outcome.FAILURE

    def end_iteration(self, outcome: Outcome) -> None:
        if self._infeasible is None:
            return
        self._h_max = self._infeasible.h
        if outcome is Outcome.PARTIAL:
            lower = (entry.h for entry in reversed(self.front) if entry.h < self._infeasible.h)
            self._h_max = next(lower, self._h_max)
        while self.front[-1].h > self._h_max:
            self.front.pop()
        self._infeasible = self.front[-1]

    def centers(self) -> list[Point]:
        feasible, infeasible = self._feasible, self._infeasible
        if feasible is None or infeasible is None:
            return [point for point in (feasible, infeasible) if point]
        if objective_gain(infeasible, feasible) > self.lead * abs(feasible.f):
            return [infeasible, feasible]
        return [feasible, infeasible]
