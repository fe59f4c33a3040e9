"""Looking for the highest score among the allowed settings, without gradients.

It is a small evolution strategy: random points and shaken copies of good ones, then a few rounds of
ever smaller shakes of the best so far. That works alike for reals, steps and choices. Where the
settings are listed, it scores the list.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .... import tuning
from ....arrays import Floats, Ints, Mask
from ....record.point import Point
from ...classic.latin import latin_hypercube
from ...protocol.batch import Batch
from ...protocol.positions import Positions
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
        if view.space.catalogue is not None:
            return self._ranked_among(view.space.catalogue, score)
        spread, nearby, per_round, survivors = tuning.CANDIDATES
        z = latin_hypercube(view.space, view.rng, spread, self._center, self._radius)
        z = np.concatenate([z, self._shaken(parents, nearby, first_size), self._across(parents)])
        z = self._allowed(z)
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

    def _across(self, parents: Floats) -> Floats:
        """A shake seldom puts one ingredient for another."""
        space = self._view.space
        moved = [space.across(space.setting(z), self._moving) for z in parents[:1]]
        return space.position(np.concatenate([parents[:0], *moved]))

    def _ranked_among(self, listed: Floats, score: Score) -> Floats:
        """All within reach. Of many: a sample, and those nearest to its best and to the centre."""
        view, most = self._view, tuning.MOST_LISTED
        is_within = view.space.choice | ((self._lower <= listed) & (listed <= self._upper))
        rows = np.flatnonzero(is_within.all(axis=1))
        sample = view.rng.choice(rows, most, replace=False) if len(rows) > most else rows
        z = self._untried(
            listed[np.union1d(sample, self._nearest(listed, self._center, _MOST_TRIES))]
        )
        scores = score(z) if len(z) else np.empty(0)
        if len(rows) > most and len(z):
            centers = self._center, z[scores.argmax()]
            near = np.union1d(*(self._nearest(listed, center, most // 4) for center in centers))
            if len(more := self._untried(listed[near])):
                z, scores = np.concatenate([z, more]), np.append(scores, score(more))
        ranked: Floats = z[(-scores).argsort(kind="stable")]
        return ranked

    def _nearest(self, listed: Floats, z: Floats, count: int) -> Ints:
        space = self._view.space
        gaps = (listed - z) * space.initial_size
        gaps[:, space.choice] = gaps[:, space.choice] != 0
        squared = np.einsum("ij,ij->i", gaps, gaps)
        last = min(count, len(gaps)) - 1
        (rows,) = (squared <= np.partition(squared, last)[last]).nonzero()
        nearest: Ints = rows[squared[rows].argsort(kind="stable")[:count]]
        return nearest

    def _untried(self, z: Floats) -> Floats:
        view = self._view
        taken = view.derived(_Tried).current(), {row.tobytes() for row in view.pending}
        return z[[not any(row.tobytes() in some for some in taken) for row in z]]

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


class _Tried:
    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self._points, self._read, self._positions = points, 0, set[bytes]()

    def current(self) -> set[bytes]:
        self._positions.update(point.z.tobytes() for point in self._points[self._read :])
        self._read = len(self._points)
        return self._positions


def first_new(view: View, ranked: Floats, origin: str) -> Batch | None:
    """The first of these positions that has not been asked, or else any new point."""
    for rows in (ranked[:1], ranked[1:_MOST_TRIES]):  # the first nearly always serves
        for site in filter(view.is_new, view.on_mesh(rows)):
            return Batch([site], origin)
    return new_random_point(view)
