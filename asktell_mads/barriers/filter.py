"""The filter of Audet and Dennis (2004)."""

import attrs

from ..record.comparison import insert_undominated, is_better
from ..record.point import Point
from .base import Barrier, Outcome


@attrs.define(getstate_setstate=False)
class Filter(Barrier):
    """A point succeeds if it is the best feasible one, or infeasible and undominated in (h, f).

    Polls are around the best feasible point, else the least infeasible.
    """

    _feasible: Point | None = attrs.field(default=None, init=False, repr=False)
    front: list[Point] = attrs.field(factory=list, init=False, repr=False)
    """The infeasible points that none dominates, by rising violation."""

    def insert(self, point: Point) -> Outcome:
        if point.h == 0:
            if not is_better(point, self._feasible):
                return Outcome.FAILURE
            self._feasible = point
        elif not insert_undominated(self.front, point):
            return Outcome.FAILURE
        # A new entry that leaves the centre where it is gives no reason to reach further.
        return Outcome.SUCCESS if self.centers()[0] is point else Outcome.PARTIAL

    def centers(self) -> list[Point]:
        return [self._feasible] if self._feasible else self.front[:1]
