"""The settings next to one, where no direction leads: by a step, a choice, or an ingredient."""

from collections.abc import Iterable

import numpy as np

from ..arrays import Floats, Mask
from .conforming import compensated
from .repair import Repair

_SIMILAR = 8  # items of a described choice, that count as next to one
_MOST_SWAPS = 60  # of ingredients; those of the smallest come first


def by_steps(space: Repair, features: dict[int, Floats], x: Floats, which: Mask) -> Floats:
    """The settings that differ from `x` in one of `which`: by a step, or by the choice."""
    given, x = space.filled(x), space.snapped(x)
    settings = _one_changed(space, features, x, which)
    if not space.is_on_steps(given):  # from between steps, the nearest setting too
        settings = np.concatenate([settings, x[None]])
    if (polytope := space.polytope) is not None:
        made_up = compensated(polytope, space.amounts(x), space.amounts(settings))
        settings = np.concatenate([settings, space.snapped(space.as_entries(made_up))])
        settings = settings[polytope.holds(space.amounts(settings))]
    return space.projected(np.concatenate([settings, *_next_listed(space, x, which)]))


def across_faces(space: Repair, features: dict[int, Floats], x: Floats, which: Mask) -> Floats:
    """Those in another branch, with other ingredients or levels, or next on a scattered list."""
    x = space.snapped(x)
    found: list[Floats] = [np.empty((0, space.n))]
    parents = [c.variable for branch in space.branches for c in branch.conditions]
    deciding = np.isin(np.arange(space.n), [*parents, *space.weighed_levels])
    exists = ~np.isnan(space.masked(x))
    for y in _one_changed(space, features, x, deciding & exists & which & ~space.scattered):
        found.append(space.projected(y[None], held=y != x))
    found += map(space.projected, _next_listed(space, x, which & space.scattered))
    if space.counts is not None:
        changeable = space.counts.ingredients & exists & which & ~space.scattered
        found.append(space.projected(_other_ingredients(space, x, changeable, space.counts.least)))
    return np.concatenate(found)


def _one_changed(space: Repair, features: dict[int, Floats], x: Floats, which: Mask) -> Floats:
    sides = space.snapped(x, 1), space.snapped(x, -1)

    def values(i: int) -> Iterable[float]:
        if i in features:
            distances = np.linalg.norm(features[i] - features[i][int(x[i])], axis=1)
            return map(float, distances.round(9).argsort(kind="stable")[: _SIMILAR + 1])
        return range(int(space.x_upper[i]) + 1) if space.choice[i] else (s[i] for s in sides)

    moves = [(i, v) for i in np.flatnonzero(which).tolist() for v in values(i) if v != x[i]]
    settings = np.tile(x, (len(moves), 1))
    for row, (i, value) in enumerate(moves):
        settings[row, i] = value
    return settings


def _next_listed(space: Repair, x: Floats, which: Mask) -> list[Floats]:
    """A list's next combination may be many steps away."""
    return [
        listing.nearest(x, space.slopes(x), 2 * len(listing.variables) + 1)[1:]
        for listing in space.listings
        if listing.is_searched and which[listing.variables].any()
    ]


def _other_ingredients(space: Repair, x: Floats, changeable: Mask, least: Floats) -> Floats:
    """`x` less each ingredient, with a little of each new one, and with one put for another."""
    shares, each = x / space.scale, np.eye(space.n, dtype=bool)
    present, missing = np.flatnonzero(changeable & (x != 0)), np.flatnonzero(changeable & (x == 0))
    dropped = np.where(each[present[np.abs(shares[present]).argsort(kind="stable")]], 0, x)
    added = [np.where(each[missing], sign * least, x) for sign in (1, -1)]
    swapped = [
        np.where(each[missing], (shares - y / space.scale).sum() * space.scale, y) for y in dropped
    ]
    settings = np.concatenate(
        [dropped, *added, np.concatenate([dropped[:0], *swapped])[:_MOST_SWAPS]]
    )
    settings = space.snapped(settings)
    assert space.counts is not None
    is_changed = ((settings != 0) != (x != 0)).any(axis=1)
    kept: Floats = settings[is_changed & ~space.counts.broken(space.amounts(settings)).any(axis=1)]
    return kept
