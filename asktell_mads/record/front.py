"""The Pareto front: the feasible results that no other dominates.

*Values* are tables with a row for each result, and a column for each objective, to be minimised.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, Mask
from .columns import HasProblem
from .markers import Markers
from .point import Point

_LARGEST = 1e150  # values are clipped to this before they are subtracted


class Front:
    """Follows the history's points. Equal results are both on it, since neither dominates."""

    _read: int
    _revision: bytes

    def __init__(self, space: HasProblem, points: Sequence[Point]) -> None:
        self._history, self._markers = points, Markers(space, points)
        self._start_over()

    @property
    def values(self) -> Floats:
        return self._columns.T

    def current(self) -> "Front":
        if self._markers.current().revision != self._revision:
            self._start_over()
        for point in self._history[self._read :]:
            if point.feasible and point.objectives and not self._markers.is_marked(point):
                self._insert(point)
        self._read = len(self._history)
        return self

    def _start_over(self) -> None:
        self._read, self._revision = 0, self._markers.revision
        self.points: list[Point] = []  # oldest first
        self.ids: set[int] = set()
        # By objective, since comparing whole rows of numbers is many times quicker.
        self._columns: Floats = np.empty((self._markers.columns.objectives.stop, 0))

    def _insert(self, point: Point) -> None:
        new = np.array(point.objectives)[:, None]
        no_worse, no_better = (self._columns <= new).all(axis=0), (self._columns >= new).all(axis=0)
        if (no_worse & ~no_better).any():
            return
        if (beaten := no_better & ~no_worse).any():
            for row in np.flatnonzero(beaten)[::-1].tolist():
                self.ids.remove(self.points.pop(row).id)
            self._columns = self._columns.compress(~beaten, axis=1)
        self.points.append(point)
        self.ids.add(point.id)
        self._columns = np.concatenate([self._columns, new], axis=1)


def undominated(values: Floats) -> Mask:
    """The rows that no other dominates. It compares every pair."""
    no_worse = (values[:, None] <= values).all(axis=2)
    kept: Mask = np.count_nonzero(no_worse & ~no_worse.T, axis=0) == 0
    return kept


def regrets(values: Floats) -> Floats:
    """Each value as a share of the way from its objective's best to its worst, in any units."""
    values = values.clip(-_LARGEST, _LARGEST)
    spans = np.ptp(values, axis=0)
    shares: Floats = (values - values.min(axis=0)) / np.where(spans > 0, spans, 1)
    return shares


def most_balanced(values: Floats) -> int:
    """The row of a front whose largest regret is least, and of those, the sum of its regrets."""
    shares = regrets(values).round(9)  # so that rounding, and with it the units, breaks no tie
    return int(np.lexsort([shares.sum(axis=1).round(8), shares.max(axis=1)])[0])


def isolation(values: Floats) -> Floats:
    """The gaps beside each row of a front, summed over the objectives. An end's counts twice.

    That is the crowding distance of Deb et al. (2002), with the ends as in DMulti-MADS.
    """
    total = np.zeros(len(values))
    for shares in regrets(values).T if len(values) > 1 else ():
        order: Ints = shares.argsort(kind="stable")
        gaps = np.diff(shares[order])
        total[order] += np.append(gaps[0], gaps) + np.append(gaps, gaps[-1])
    return total.round(9)


def spread_out(values: Floats, count: int) -> Ints:
    """Up to `count` rows: the best in each objective, and then always the farthest from those."""
    shares = regrets(values)
    taken, gaps = list(dict.fromkeys(shares.argmin(axis=0).tolist())), np.full(len(values), np.inf)
    for turn in range(min(count, len(values)) - 1):
        gaps = np.minimum(gaps, np.abs(shares - shares[taken[turn]]).sum(axis=1).round(9))
        gaps[taken[turn]] = -1
        if turn + 1 == len(taken):
            taken.append(int(gaps.argmax()))
    return np.array(taken)
