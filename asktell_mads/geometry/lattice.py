"""Linear constraints that leave only a few settings, such as 3a + 5b + 7c = 50 in whole numbers.

Projecting and rounding seldom lands on one of those, and cannot tell when all have been tried. So
they are listed, for each group of variables that the constraints join.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..problem.variables import Grid
from .polytope import Polytope

_MOST_SETTINGS = 20_000  # at any stage of the listing; among more, a new one is easy to find
_MOST_ENTRIES = 4_000_000  # of the table before it is pruned: 32 MB
_SLACK = 1e-9  # of a row's terms, while its variables are only partly set


class Lattice(NamedTuple):
    variables: Ints
    settings: Floats  # every allowed combination of their values, one per row

    def nearest(self, x: Floats, scale: Floats, count: int = 1) -> Floats:
        """The `count` combinations that are nearest to that of the setting `x`."""
        offsets = (self.settings - x[self.variables]) / scale[self.variables]
        distances = np.einsum("ij,ij->i", offsets, offsets)
        rows = [distances.argmin()] if count == 1 else distances.argsort(kind="stable")[:count]
        nearest: Floats = self.settings[rows]
        return nearest


def lattices(
    polytope: Polytope, grids: Sequence[Grid | None], dependent: Mask, start: Floats
) -> list[Lattice]:
    """Those of the groups whose variables are all stepped, or else `dependent` on stepped ones."""
    found = []
    for group in _groups(polytope):
        stepped = [i for i in group if grids[i] is not None]
        follows = np.isin(np.arange(len(start)), group) & ~np.isin(np.arange(len(start)), stepped)
        if not dependent[follows].all():
            continue
        own = polytope.restricted(group)
        if (
            x := _combinations(own, {i: grid for i in stepped if (grid := grids[i])}, start, group)
        ) is None:
            continue
        if follows.any():
            x = np.clip(own.solved(x, follows), own.lower, own.upper) + 0.0
        # The start keeps its own last bits, so that it is not listed a second time.
        others = own.holds(x) & (x[:, stepped] != start[stepped]).any(axis=1)
        found.append(Lattice(group, np.vstack([start, x[others]])[:, group]))
    return found


def _groups(polytope: Polytope) -> Iterator[Ints]:
    """The connected components of the variables, where each constraint joins its own."""
    joined, left = (polytope.rows != 0) & polytope.involved, polytope.involved.copy()
    while left.any():
        group, size = np.arange(len(left)) == left.argmax(), 0
        while size < (size := int(group.sum())):
            group |= joined[(joined & group).any(axis=1)].any(axis=0)
        left &= ~group
        yield np.flatnonzero(group)


def _combinations(
    polytope: Polytope, grids: dict[int, Grid], start: Floats, group: Ints
) -> Floats | None:
    """Settings with each combination of the grids' values that the other variables could complete.

    The variables are set one at a time, and a partial setting is dropped as soon as no values of
    the rest, within their bounds, could meet a row. None if there are too many.
    """
    rows, limits = polytope.one_sided()
    least = np.minimum(rows * polytope.lower, rows * polytope.upper)  # that each term can be
    unset, x = np.isin(np.arange(len(start)), group), start[None].copy()
    x[:, unset] = 0
    for i, grid in grids.items():
        first, last = grid.index(polytope.lower[i]), grid.index(polytope.upper[i])
        if len(x) * (last - first + 1) * len(start) > _MOST_ENTRIES:
            return None
        values = (grid.offset + np.arange(first, last + 1) * grid.stride) / grid.divisor
        x = np.repeat(x, len(values), axis=0)
        x[:, i], unset[i] = np.resize(values, len(x)), False
        lowest = x @ rows.T + least[:, unset].sum(axis=1)
        x = x[
            (lowest <= limits + _SLACK * (np.abs(x) @ np.abs(rows.T) + np.abs(limits))).all(axis=1)
        ]
        if len(x) > _MOST_SETTINGS:
            return None
    x[:, unset] = start[unset]
    return x
