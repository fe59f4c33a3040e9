"""The extreme barrier (thesis 1.5)."""

import attrs

from ..record.comparison import is_better
from ..record.point import Point
from .base import Barrier, Outcome


@attrs.define(getstate_setstate=False)
class Extreme(Barrier):
    """Infeasible points never count. From an infeasible start it first minimises the violation."""

    _best: Point | None = attrs.field(default=None, init=False, repr=False)

    def insert(self, point: Point) -> Outcome:
        if not is_better(point, self._best):
            return Outcome.FAILURE
        self._best = point
        return Outcome.SUCCESS

    def centers(self) -> list[Point]:
        return [self._best] if self._best else []
