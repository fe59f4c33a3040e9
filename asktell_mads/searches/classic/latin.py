"""Latin hypercube sampling (thesis 3.5.1)."""

import attrs
import numpy as np

from ...arrays import Floats
from ...problem.errors import whole
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.positions import Positions
from ..protocol.view import View


def latin_hypercube(
    space: Positions, rng: np.random.Generator, count: int, center: Floats, radius: Floats | float
) -> Floats:
    """Positions within `radius` of `center`, with one in each slice of every variable."""
    lower = np.where(space.choice, space.lower, np.maximum(space.lower, center - radius))
    upper = np.where(space.choice, space.upper, np.minimum(space.upper, center + radius))
    # Half a step more on each side gives the end values their fair share.
    margin = space.spacing(space.setting(lower)) / 2
    slices = rng.permuted(np.tile(np.arange(count), (space.n, 1)), axis=1).T
    shares = (slices + rng.random(slices.shape)) / count
    positions: Floats = lower - margin + shares * (upper - lower + 2 * margin)
    return positions


@attrs.define(getstate_setstate=False)
class LatinHypercube(Search):
    """Points spread over the bounds: all of `initial` at first, then `per_iteration`.

    An unbounded variable is sampled around the centre, over its nominal range.
    """

    initial: int = 0
    per_iteration: int = 0
    limit: int = attrs.field(default=0, init=False, repr=False)
    name = "latin_hypercube"

    def __attrs_post_init__(self) -> None:
        counts = whole(self.initial, "initial", 0), whole(self.per_iteration, "per_iteration", 0)
        self.initial, self.per_iteration, self.limit = *counts, max(counts)

    def propose(self, view: View) -> Batch | None:
        first = view.iteration == 0 and len(view.history) <= self.initial
        if not (count := self.initial if first else self.per_iteration):
            return None
        space = view.space
        radius = np.where(space.bounded, np.inf, 0.5 / space.initial_size)
        positions = latin_hypercube(space, view.rng, count, view.incumbent.z, radius)
        return Batch(view.on_mesh(positions), complete=first)
