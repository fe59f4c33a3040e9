"""Looking for the highest score among the allowed settings, without gradients.

It is a small evolution strategy: random points and shaken copies of good ones, then a few rounds of
ever smaller shakes of the best so far. That works alike for reals, steps and choices.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Mask
from ...record.point import Point
from ..latin import latin_hypercube
from ..view import View

_RANDOM, _NEARBY, _PER_ROUND = 200, 150, 80  # candidates
_PARENTS = 6  # of each round
_SHAKES = (0.2, 0.08, 0.03, 0.01)  # shares of the range: of the first copies, then of each round
_CHANGED = 2.5  # variables that most shakes change, on average; at least one
_CHANGING_ALL = 0.3  # the share of the others, which follow valleys
_OPEN_REACH = 0.5  # of its nominal range, to each side of the centre, for a variable without bounds


class Candidates:
    """Positions that differ from `center` in the `moving` variables, by at most `reach`."""

    def __init__(self, view: View, center: Point, moving: Mask, reach: float | None) -> None:
        space = view.space
        self._view, self._center, self._moving = view, center, moving
        radius = (
            np.where(space.bounded, np.inf, _OPEN_REACH)
            if reach is None
            else np.full(space.n, reach)
        )
        self._radius = radius / space.initial_size
        self._lower = np.maximum(space.lower, center.z - self._radius)
        self._upper = np.minimum(space.upper, center.z + self._radius)
        self._spacing = space.spacing(center.x)

    def ranked(self, score: Callable[[Floats], Floats], parents: Floats) -> Floats:
        """Positions, with the highest score first. The first shakes are of `parents`."""
        view = self._view
        spread = latin_hypercube(view.space, view.rng, _RANDOM, self._center.z, self._radius)
        z = self._allowed(np.concatenate([spread, self._shaken(parents, _NEARBY, _SHAKES[0])]))
        scores = score(z) if len(z) else np.empty(0)
        for size in _SHAKES[1:]:
            best = z[(-scores).argsort(kind="stable")[:_PARENTS]]
            if len(more := self._allowed(self._shaken(best, _PER_ROUND, size))):
                z, scores = np.concatenate([z, more]), np.append(scores, score(more))
        ranked: Floats = z[(-scores).argsort(kind="stable")]
        return ranked

    def _shaken(self, parents: Floats, count: int, size: float) -> Floats:
        if not len(parents):
            return parents
        space, rng = self._view.space, self._view.rng
        z, (moving,) = parents[np.arange(count) % len(parents)], self._moving.nonzero()
        changed = rng.random(z.shape) < rng.choice(
            [(_CHANGED - 1) / len(moving), 1], (count, 1), p=[1 - _CHANGING_ALL, _CHANGING_ALL]
        )
        changed[np.arange(count), rng.choice(moving, count)] = True
        sizes = size * np.exp(rng.normal(size=(count, 1))) * (self._upper - self._lower)
        steps = rng.normal(size=z.shape) * np.maximum(sizes, self._spacing)
        numbers = np.clip(z + steps, self._lower, self._upper)
        choices = np.floor(rng.random(z.shape) * (space.upper + 1))
        return np.where(changed, np.where(space.choice, choices, numbers), z)

    def _allowed(self, z: Floats) -> Floats:
        space = self._view.space
        z = space.position(space.inside(space.setting(np.where(self._moving, z, self._center.z))))
        if not space.stepped[self._moving].all():
            return z
        return np.array(list({row.tobytes(): row for row in z}.values())).reshape(-1, space.n)
