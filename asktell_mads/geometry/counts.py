"""The cardinalities: which ingredients a setting has, and how little of one counts."""

import math

import numpy as np

from ..arrays import Floats, Mask
from ..problem.cardinality import stated_least
from .axes import Axis
from .box import Box

_LEAST = 0.01  # of its range: the smallest amount of an ingredient that has no steps


class Counts:
    """Methods take the amounts of one setting, or of one per row."""

    def __init__(self, box: Box) -> None:
        self.rules, names = box.problem.cardinality, [v.name for v in box.problem.variables]
        self.members: Mask = np.array([np.isin(names, rule.names) for rule in self.rules])
        self.ingredients: Mask = np.logical_or.reduce(self.members)
        self._fewest, self._most = np.array([(rule.lower, rule.upper) for rule in self.rules]).T
        self._scale, self.least = box.scale, np.zeros(box.n)
        for i in np.flatnonzero(self.ingredients):
            stated = (stated_least(r, names[i]) for r in self.rules if names[i] in r.names)
            self.least[i] = _least_amount(box.axes[i], max(least or 0 for least in stated))

    def broken(self, amounts: Floats) -> Mask:
        """For each cardinality: whether it has too few ingredients, or too many."""
        counts = self._counts(amounts)
        broken: Mask = (counts < self._fewest) | (counts > self._most)
        return broken

    def hold(self, amounts: Floats) -> Mask:
        held: Mask = self.may_hold(amounts) & ~self.broken(amounts).any(axis=-1)
        return held

    def may_hold(self, amounts: Floats) -> Mask:
        """Whether more ingredients could make them hold."""
        traces = (amounts != 0) & (np.abs(amounts) < self.least)
        possible: Mask = ~traces.any(axis=-1) & (self._counts(amounts) <= self._most).all(axis=-1)
        return possible

    def settled(self, amounts: Floats, lower: Floats, upper: Floats) -> tuple[Floats, ...]:
        """The amounts with only the largest ingredients, and the bounds that keep just those.

        Where cardinalities overlap, the result may still break one.
        """
        is_barred = np.maximum(upper, -lower) < self.least
        is_negative = ((amounts < 0) | (upper < self.least)) & (-lower >= self.least)
        is_needed = (lower > 0) | (upper < 0)
        present = is_needed | ((np.abs(amounts) >= self.least / 2) & ~is_barred)
        shares, amounts = np.abs(amounts) / self._scale, amounts.copy()
        claims = np.where(is_needed, np.inf, np.where(is_barred, -np.inf, shares))
        for members, fewest, most in zip(self.members, self._fewest, self._most, strict=True):
            own = claims[..., members] - ~present[..., members]
            ranks = (-own).argsort(kind="stable").argsort()
            present[..., members] = (present[..., members] & (ranks < most)) | (ranks < fewest)
            runner_up = np.where(ranks > most, own, 0).max(axis=-1, keepdims=True)
            amounts[..., members] = _spread(amounts[..., members], self._scale[members], runner_up)
        is_gone = self.ingredients & (is_barred | ~present)
        is_kept = self.ingredients & ~is_gone
        lower = np.where(is_kept & ~is_negative, np.maximum(lower, self.least), lower)
        upper = np.where(is_kept & is_negative, np.minimum(upper, -self.least), upper)
        lower, upper = np.where(is_gone, 0, lower), np.where(is_gone, 0, upper)
        return np.clip(amounts, lower, upper) + 0.0, lower, upper

    def less_one(self, amounts: Floats, may_go: Mask) -> tuple[Floats, Mask]:
        """Rows without an ingredient that is at its least, and which of them can do without one."""
        is_spare = may_go & self.ingredients & (np.abs(amounts) == self.least)
        fewer = np.where(is_spare & (is_spare.cumsum(axis=1) == 1), 0, amounts)
        return fewer, is_spare.any(axis=1) & self.hold(fewer)

    def _counts(self, amounts: Floats) -> Floats:
        counts: Floats = (amounts != 0) @ self.members.T.astype(float)
        return counts


def _spread(amounts: Floats, ranges: Floats, floor: Floats) -> Floats:
    """The largest few of many random amounts are all large. This takes the share `floor` to 0."""
    floor = floor.clip(0, 0.99)
    spread = np.maximum(np.abs(amounts) - floor * ranges, 0) / (1 - floor)
    return np.where(floor > 0, np.copysign(spread, amounts), amounts)


def _least_amount(axis: Axis, stated: float) -> float:
    if axis.lower == axis.upper:
        return abs(axis.lower) or 1.0
    if axis.grid is None:
        return stated or float(f"{_LEAST * axis.scale:.15g}")
    zero = axis.grid.index(0)
    return axis.grid.value(max(math.ceil(axis.grid.index(stated)), zero + 1))
