"""The latest results as arrays, in the coordinates that the models use."""

import math

import numpy as np

from ...arrays import Floats, simplex
from ...engine import Context
from ...point import Point

_LARGEST = 1e60  # outputs are clipped to this, so that fits stay finite
_CHOICE_GAP = 0.1  # how far apart any two choices count, as a share of a range


class Samples:
    """A window on the history, of fixed size so that a long run gets no slower.

    A point's *coordinates* are its position in the numeric variables, followed by a corner of a
    regular simplex for each choice, since choices have no order. Its *outputs* are f and each c.
    """

    def __init__(self, context: Context) -> None:
        space = context.space
        self.numeric = np.flatnonzero(space.free & ~space.choice & ~space.dependent)
        self.gap = _CHOICE_GAP / space.initial_size
        self.variable = self.numeric  # for each coordinate, the variable that it belongs to
        self._choices: list[tuple[int, slice, Floats]] = []
        for i in np.flatnonzero(space.free & space.choice):
            first, count = len(self.variable), int(space.upper[i])
            self._choices.append((int(i), slice(first, first + count), self.gap * simplex(count)))
            self.variable = np.append(self.variable, [i] * count)
        self.output_count = 1 + sum(len(c._excesses(0)) for c in context.problem.constraints)
        self._capacity = max(600, 4 * len(self.variable))
        self._table = np.zeros((self._capacity, 1 + len(self.variable) + self.output_count))
        self._points, self._count = context.history.points, 0

    @staticmethod
    def of(context: Context) -> "Samples":
        samples: Samples | None = context.derived.get(Samples)
        if samples is None or samples._points is not context.history.points:  # after `retract`
            samples = context.derived[Samples] = Samples(context)
        samples._catch_up()
        return samples

    def window(self) -> tuple[Floats, Floats, Floats]:
        """For each point: its index in the history, its coordinates, and its outputs or NaN."""
        table, split = self._table[: self._count], 1 + len(self.variable)
        return table[:, 0], table[:, 1:split], table[:, split:]

    def coordinates(self, z: Floats) -> Floats:
        corners = [corners[z[..., i].astype(int)] for i, _, corners in self._choices]
        return np.concatenate([z[..., self.numeric], *corners], axis=-1)

    def positions(self, coordinates: Floats, base: Floats) -> Floats:
        """The reverse of `coordinates`, for rows. Fixed variables come from `base`."""
        z = np.repeat(base[None], len(coordinates), axis=0)
        z[:, self.numeric] = coordinates[:, : len(self.numeric)]
        for i, part, corners in self._choices:
            z[:, i] = (coordinates[:, part] @ corners.T).argmax(axis=1)
        return z

    def outputs(self, point: Point) -> Floats:
        if not point.usable:
            return np.full(self.output_count, np.nan)
        f = math.nan if point.f == math.inf else min(max(point.f, -_LARGEST), _LARGEST)
        return np.array([f, *(min(max(c, -_LARGEST), _LARGEST) for c in point.c)])

    def _catch_up(self) -> None:
        total = len(self._points)
        for index in range(max(self._count, total - self._capacity), total):
            point = self._points[index]
            row = [index], self.coordinates(point.z), self.outputs(point)
            self._table[index % self._capacity] = np.concatenate(row)
        self._count = total
