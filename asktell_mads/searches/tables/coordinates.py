"""The coordinates that models are fitted in, and the outputs that they are fitted to."""

import math

import numpy as np

from ...arrays import Floats
from ...geometry.cones import regular_simplex
from ...problem.outputs import excesses
from ...record.point import Point
from ..protocol.positions import Positions

LARGEST_OUTPUT = 1e60  # outputs are clipped to this, so that fits stay finite
_CHOICE_GAP = 0.1  # how far apart any two choices count, as a share of a range


class Coordinates:
    """A point's position in the numeric variables, then a corner of a simplex for each choice.

    The corners are equally far apart, since choices have no order. Fixed variables, and those that
    equations determine, are left out.
    """

    def __init__(self, space: Positions) -> None:
        self.numeric = np.flatnonzero(space.free & ~space.choice & ~space.dependent)
        self.choice_gap = _CHOICE_GAP / space.initial_size
        self.variable = self.numeric  # for each coordinate, the variable that it belongs to
        self._choices: list[tuple[int, slice, Floats]] = []
        for i in np.flatnonzero(space.free & space.choice):
            first, count = len(self.variable), int(space.upper[i])
            corners = self.choice_gap * regular_simplex(count)
            self._choices.append((int(i), slice(first, first + count), corners))
            self.variable = np.append(self.variable, [i] * count)
        sides = [excesses(constraint, 0) for constraint in space.problem.constraints]
        count = len(space.problem.objectives)
        self.output_count = count + sum(map(len, sides))
        self.objectives, self.constraints = slice(count), slice(count, None)  # among the outputs
        # A constraint with two limits is two outputs, each the other's mirror image.
        firsts = np.cumsum([0, *map(len, sides)])[:-1]
        self.bands = np.array(
            [(j, j + 1) for j, pair in zip(firsts, sides, strict=True) if len(pair) == 2], int
        ).reshape(-1, 2)

    def of(self, z: Floats) -> Floats:
        corners = [corners[z[..., i].astype(int)] for i, _, corners in self._choices]
        return np.concatenate([z[..., self.numeric], *corners], axis=-1)

    def positions(self, coordinates: Floats, base: Floats) -> Floats:
        """The reverse of `of`, for rows. Fixed variables come from `base`."""
        z = np.repeat(base[None], len(coordinates), axis=0)
        z[:, self.numeric] = coordinates[:, : len(self.numeric)]
        for i, part, corners in self._choices:
            z[:, i] = (coordinates[:, part] @ corners.T).argmax(axis=1)
        return z

    def outputs(self, point: Point) -> Floats:
        """Each objective and each constraint, with NaN for what is not known."""
        if not point.usable:
            return np.full(self.output_count, np.nan)
        values = point.objectives or [math.nan] * self.objectives.stop
        return np.array([*values, *point.c]).clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
