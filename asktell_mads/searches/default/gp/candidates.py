"""Looking for the highest score among the allowed settings, without gradients.

It is a small evolution strategy: random points and shaken copies of good ones, then a few rounds of
ever smaller shakes of the best so far. That works alike for reals, steps and choices.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .... import tuning
from ....arrays import Floats, Mask
from ....record.point import Point
from ...classic.latin import latin_hypercube
from ...protocol.batch import Batch
from ...protocol.view import View
from ..scatter import new_random_point

_MOST_TRIES = 100  # candidates that turn out to be known, before any new point will do

Score: TypeAlias = Callable[[Floats], Floats]


class Candidates:
    """Positions that differ from `center` in the `moving` variables, by at most `radius`."""

    def __init__(self, view: View, center: Point, moving: Mask, radius: Floats) -> None:
        space = view.space
        self._view, self._moving, self._radius = view, moving, radius
        self._center = np.clip(center.z, space.lower, space.upper)
        self._lower = np.maximum(space.lower, self._center - radius)
        self._upper = np.minimum(space.upper, self._center + radius)
        self._spacing = space.spacing(space.snapped(center.x))

    def ranked(self, score: Score, parents: Floats) -> Floats:
        """Positions, with the highest score first. The first shakes are of `parents`."""
        view, (first_size, *sizes) = self._view, tuning.SHAKES
        spread, nearby, per_round, survivors = tuning.CANDIDATES
        z = latin_hypercube(view.space, view.rng, spread, self._center, self._radius)
        z = self._allowed(np.concatenate([z, self._shaken(parents, nearby, first_size)]))
        scores = score(z) if len(z) else np.empty(0)
        for size in sizes:
            best = z[(-scores).argsort(kind="stable")[:survivors]]
            if len(more := self._allowed(self._shaken(best, per_round, size))):
                z, scores = np.concatenate([z, more]), np.append(scores, score(more))
        ranked: Floats = z[(-scores).argsort(kind="stable")]
        return ranked

    def jumps(self) -> Floats:
        """A few copies of the centre, each with all the moving variables changed."""
        return self._allowed(self._shaken(self._center[None], 8, tuning.JUMP[0], (0, 1)))

    def _shaken(
        self, parents: Floats, count: int, size: float, more: tuple[float, float] = tuning.CHANGED
    ) -> Floats:
        """Each has one variable changed. `more` is a mean number of others, and a chance of all."""
        if not len(parents):
            return parents
        space, rng = self._view.space, self._view.rng
        z, (moving,) = parents[np.arange(count) % len(parents)], self._moving.nonzero()
        few, share_of_all = more
        chances = np.where(rng.random((count, 1)) < share_of_all, 1, few / len(moving))
        changed = rng.random(z.shape) < chances
        changed[np.arange(count), rng.choice(moving, count)] = True
        sizes = size * np.exp(rng.normal(size=(count, 1))) * (self._upper - self._lower)
        steps = rng.normal(size=z.shape) * np.maximum(sizes, self._spacing)
        numbers = np.clip(z + steps, self._lower, self._upper)
        choices = np.floor(rng.random(z.shape) * (space.upper + 1))
        return np.where(changed, np.where(space.choice, choices, numbers), z)

    def _allowed(self, z: Floats) -> Floats:
        space = self._view.space
        z = space.position(space.inside(space.setting(np.where(self._moving, z, self._center))))
        if not space.stepped[self._moving].all():
            return z
        return np.array(list({row.tobytes(): row for row in z}.values())).reshape(-1, space.n)


def first_new(view: View, ranked: Floats, origin: str) -> Batch | None:
    """The first of these positions that has not been asked, or else any new point."""
    for rows in (ranked[:1], ranked[1:_MOST_TRIES]):  # the first nearly always serves
        for site in filter(view.is_new, view.on_mesh(rows)):
            return Batch([site], origin)
    return new_random_point(view)
