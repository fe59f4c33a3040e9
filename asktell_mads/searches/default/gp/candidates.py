"""Looking for the highest score among the allowed settings, without gradients.

It is a small evolution strategy: random points and shaken copies of good ones, then a few rounds of
ever smaller shakes of the best so far. That works alike for reals, steps and choices.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from ....arrays import Floats, Mask
from ....record.point import Point
from ...classic.latin import latin_hypercube
from ...protocol.batch import Batch
from ...protocol.view import View
from ..scatter import new_random_point

_RANDOM, _NEARBY, _PER_ROUND = 200, 150, 80  # candidates
_PARENTS = 6  # of each round
_SHAKES = (0.2, 0.08, 0.03, 0.01)  # shares of the range: of the first copies, then of each round
_CHANGED = 2.5  # variables that most shakes change, on average; at least one
_CHANGING_ALL = 0.3  # the share of the others, which follow valleys
_SHAKES_AROUND = (0.35, 0.2, 0.08)  # in a small region, many should reach its edge
_FROM_MATE = 0.25  # the share of a cross's variables
_MOST_TRIES = 100  # candidates that turn out to be known, before any new point will do


Score: TypeAlias = Callable[[Floats], Floats]


class Candidates:
    """Positions that differ from `center` in the `moving` variables, by at most `radius`."""

    def __init__(self, view: View, center: Point, moving: Mask, radius: Floats) -> None:
        space = view.space
        self._view, self._center, self._moving, self._radius = view, center, moving, radius
        self._lower = np.maximum(space.lower, center.z - radius)
        self._upper = np.minimum(space.upper, center.z + radius)
        self._spacing = space.spacing(center.x)

    def anywhere(self, score: Score, parents: Floats) -> Floats:
        """Positions, with the highest score first. The first shakes are of `parents`."""
        view = self._view
        spread = latin_hypercube(view.space, view.rng, _RANDOM, self._center.z, self._radius)
        z = np.concatenate([spread, self._shaken(parents, _NEARBY, _SHAKES[0])])
        return self._evolved(score, z, _SHAKES[1:])

    def around(self, score: Score, mate: Point) -> Floats:
        """The same, from shakes of the centre, and of its crosses with `mate`."""
        center, rng = self._center.z, self._view.rng
        parents = center[None]
        if mate is not self._center:
            crosses = np.where(rng.random((_NEARBY, len(center))) < _FROM_MATE, mate.z, center)
            parents = np.clip(crosses, self._lower, self._upper)
        z = self._shaken(parents, _RANDOM, _SHAKES_AROUND[0])
        return self._evolved(score, z, _SHAKES_AROUND[1:])

    def _evolved(self, score: Score, z: Floats, sizes: Sequence[float]) -> Floats:
        z = self._allowed(z)
        scores = score(z) if len(z) else np.empty(0)
        for size in sizes:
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


def first_new(view: View, ranked: Floats, origin: str, count: int = 1) -> Batch | None:
    """The first of these positions that has not been asked, or else any new point.

    With a `count`, up to so many, which lie apart: a shortlist for the surrogate to choose from.
    """
    if count > 1 and len(ranked):
        sites = view.on_mesh(_apart(ranked[:_MOST_TRIES], count))
        if new := [site for site in sites if view.is_new(site)]:
            return Batch(new, origin)
    for rows in (ranked[:1], ranked[1:_MOST_TRIES]):  # the first nearly always serves
        for site in view.on_mesh(rows):
            if view.is_new(site):
                return Batch([site], origin)
    return new_random_point(view)


def _apart(rows: Floats, count: int) -> Floats:
    """The first row, and then each time the one that is farthest from those taken."""
    taken, gaps = [0], np.full(len(rows), np.inf)
    while len(taken) < min(count, len(rows)):
        gaps = np.minimum(gaps, np.abs(rows - rows[taken[-1]]).sum(axis=1))
        taken.append(int(gaps.argmax()))
    return rows[taken]
