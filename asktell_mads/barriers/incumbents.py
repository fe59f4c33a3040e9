"""A barrier behind the hard constraints."""

import attrs

from ..record.comparison import best_of, is_better
from ..record.point import Point
from .base import Barrier, Outcome


@attrs.define
class Incumbents:
    barrier: Barrier
    least_hard: Point | None = None  # the centre while nothing meets the hard constraints

    def insert(self, point: Point) -> Outcome:
        if not point.usable:
            return Outcome.FAILURE
        if point.hard == 0:
            return self.barrier.insert(point)
        if self.barrier.centers() or not is_better(point, self.least_hard):
            return Outcome.FAILURE
        self.least_hard = point
        return Outcome.SUCCESS

    def centers(self) -> list[Point]:
        return self.barrier.centers() or ([self.least_hard] if self.least_hard else [])

    def best(self) -> Point | None:
        return best_of(self.centers())
