"""The latest results as arrays, for the descents."""

from collections.abc import Sequence

import numpy as np

from ... import tuning
from ...arrays import Floats, Ints
from ...record.columns import Columns
from ...record.point import Point
from ..protocol.positions import Positions

_WINDOW = 600, 4  # results, or so many per variable: several times what one fit uses


class Samples:
    """A window on the history, of fixed size so that a long run gets no slower."""

    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self.variables, self._columns = modelled(space), Columns(space.problem)
        self._capacity = max(
            _WINDOW[0], _WINDOW[1] * min(len(self.variables), tuning.MOST_MODELLED)
        )
        self._table = np.zeros((self._capacity, 1 + space.n + self._columns.count))
        self._points, self._count = points, 0

    def window(self) -> tuple[Floats, Floats, Floats]:
        """For each point: its index in the history, its position, and its outputs."""
        total = len(self._points)
        for index in range(max(self._count, total - self._capacity), total):
            point = self._points[index]
            row = [index], point.z, self._columns.of(point)
            self._table[index % self._capacity] = np.concatenate(row)
        self._count = total
        table, split = self._table[:total], -self._columns.count
        return table[:, 0], table[:, 1:split], table[:, split:]


def modelled(space: Positions) -> Ints:
    """The variables that are neither fixed, nor determined by equations."""
    return np.flatnonzero(space.free & ~space.dependent)
