"""The latest results as arrays."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...record.point import Point
from ..protocol.positions import Positions
from ..protocol.view import View
from .coordinates import Coordinates

_WINDOW = 600  # results; several times what one fit uses, so that the nearest are among them
_WINDOW_PER_COORDINATE = 4  # if that is more


class Samples:
    """A window on the history, of fixed size so that a long run gets no slower."""

    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self.coordinates = Coordinates(space)
        self._width = len(self.coordinates.variable)
        self._capacity = max(_WINDOW, _WINDOW_PER_COORDINATE * self._width)
        self._table = np.zeros((self._capacity, 1 + self._width + self.coordinates.output_count))
        self._points, self._count = points, 0

    def window(self) -> tuple[Floats, Floats, Floats]:
        """For each point: its index in the history, its coordinates, and its outputs or NaN."""
        total = len(self._points)
        for index in range(max(self._count, total - self._capacity), total):
            point = self._points[index]
            row = [index], self.coordinates.of(point.z), self.coordinates.outputs(point)
            self._table[index % self._capacity] = np.concatenate(row)
        self._count = total
        table, split = self._table[:total], 1 + self._width
        return table[:, 0], table[:, 1:split], table[:, split:]


def coordinates_of(view: View) -> Coordinates:
    return view.derived(Samples).coordinates
