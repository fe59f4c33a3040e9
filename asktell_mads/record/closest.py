"""The best result of a run in which none is feasible."""

from collections.abc import Sequence

import numpy as np

from .columns import HasProblem, best_first
from .markers import Markers
from .point import Point


class Closest:
    """A barrier adds up misses in the user's units. Here each counts on its output's own scale."""

    def __init__(self, space: HasProblem, points: Sequence[Point]) -> None:
        self._history, self._markers = points, Markers(space, points)
        self._rows = np.empty((0, self._markers.columns.count))
        self._hard = np.empty(0, bool)
        self._point: Point | None = None

    def point(self) -> Point | None:
        """None if every result is a failure."""
        if new := self._history[len(self._rows) :]:
            markers = self._markers.current()
            self._rows = np.vstack([self._rows, *map(markers.columns.of, new)])
            self._hard = np.append(self._hard, [point.hard > 0 for point in new])
            order = best_first(self._rows, markers.columns.constraints)
            ranked = (self._history[row] for row in order[self._hard[order].argsort(kind="stable")])
            self._point = next((p for p in ranked if p.usable and not markers.is_marked(p)), None)
        return self._point
