"""The forget-me-not terms of Ferris and Mangasarian (1994), for PSD-MADS (thesis 4.2.1 and 4.6)."""

from collections.abc import Sequence

import attrs
import numpy as np

from ...arrays import Floats
from ...problem.errors import InputError, finite, listed
from ...record.comparison import is_better
from ...record.point import Point
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.positions import Positions
from ..protocol.view import View


@attrs.define(getstate_setstate=False)
class ForgetMeNot(Search):
    """Lets a subproblem move its fixed variables too, with its own, along one `direction`.

    That has one number for each variable, in its own units, and is tried both ways. By default it
    is the way that the best point has lately come, since there is no gradient to take.
    """

    direction: Sequence[float] | None = None
    name = "forget_me_not"

    def __attrs_post_init__(self) -> None:
        if self.direction is not None:
            entries = listed(self.direction, "direction")
            self.direction = [finite(entry, "each entry of direction") for entry in entries]
            if not any(self.direction):
                raise InputError("direction must have an entry that is not 0")

    def propose(self, view: View) -> Batch | None:
        space, center = view.space, view.incumbent
        if self.direction is None:
            direction, signs = view.derived(_Trail).heading(), [1]
        else:
            direction, signs = self._in_positions(view, self.direction), [1, -1]
        direction = np.where(space.choice | ~space.free, 0, direction)
        if not direction.any():
            return None
        step = direction * (view.frame_radius / np.abs(direction).max())
        return Batch(view.on_mesh(center.z + np.outer(signs, step), fixed_too=True))

    def _in_positions(self, view: View, direction: Sequence[float]) -> Floats:
        if len(direction) != view.space.n:
            raise InputError(f"direction must have one value per variable: {view.space.n}")
        positions: Floats = np.array(direction) / view.space.slopes(view.center)
        return positions


class _Trail:
    """The points that have been the best in turn."""

    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self._n, self._points, self._read = space.n, points, 0
        self._bests: list[Point] = []

    def heading(self) -> Floats:
        """Over the last n of them, which is time for most variables to have moved."""
        for point in self._points[self._read :]:
            if point.usable and is_better(point, self._bests[-1] if self._bests else None):
                self._bests = [*self._bests[-self._n :], point]
        self._read = len(self._points)
        return self._bests[-1].z - self._bests[0].z if self._bests else np.zeros(self._n)
