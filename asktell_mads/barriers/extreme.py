"""The extreme barrier (thesis 1.5)."""

import attrs

from ..point import Point
from .base import Barrier, Outcome


@attrs.define
class Extreme(Barrier):
    """Infeasible points never count. From an infeasible start it first minimises the violation."""

    _best: Point | None = attrs.field(default=None, init=False, repr=False)

    def insert(self, point: Point) -> Outcome:
        if self._best is not None and point.rank >= self._best.rank:
            return Outcome.FAILURE
        self._best = point
        return Outcome.SUCCESS

    def centers(self) -> list[Point]:
        return [self._best] if self._best else []
