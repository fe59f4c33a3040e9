"""Searches that change one or two variables by a lot, where the poll changes all by a little."""

import attrs
import numpy as np

from ...problem.errors import positive, whole
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.view import View
from .latin import latin_hypercube


@attrs.define(getstate_setstate=False)
class Jump(Search):
    """Points that each give one variable a random value, within `reach` of its range."""

    points: int = 2
    reach: float = 0.4
    name = "jump"

    def __attrs_post_init__(self) -> None:
        self.points = whole(self.points, "points", 1)
        positive(self.reach, "reach")

    def propose(self, view: View) -> Batch | None:
        space, z, (free,) = view.space, view.incumbent.z, view.free.nonzero()
        if not free.size:
            return None
        anywhere = latin_hypercube(space, view.rng, self.points, z, self.reach / space.initial_size)
        moved = np.arange(space.n) == view.rng.choice(free, (self.points, 1))
        return Batch(view.on_mesh(np.where(moved, anywhere, z)))


@attrs.define(getstate_setstate=False)
class Exchange(Search):
    """For variables that are alike: swap the values of two, and copy in the values of others."""

    name = "exchange"

    def propose(self, view: View) -> Batch | None:
        space, rng = view.space, view.rng
        pair = rng.permutation(np.flatnonzero(view.free & ~space.choice))[:2]
        if not pair.size:
            return None
        donors = rng.choice(np.flatnonzero(space.free & ~space.choice), (2, len(pair)))
        x = np.tile(view.center, (3, 1))
        x[:, pair] = view.center[np.vstack([pair[::-1], donors])]
        return Batch(view.on_mesh(space.position(space.snapped(x))))
