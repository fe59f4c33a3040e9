"""Bringing settings to where the rules hold."""

import copy
import math
from typing import Self

import numpy as np

from ..arrays import Floats, Mask
from ..problem.problem import Problem
from .listing import Listing, count_of, every_value, listings
from .rules import Rules

_ROUGHLY = 1e8  # roundings, which is 1e-4 of a constraint's terms: `projected` does the rest
_MOST_COMPARED = 1_000_000  # pairs of a setting and a listed one, in one call of `inside`


class Repair(Rules):
    def __init__(self, problem: Problem, initial_size: float) -> None:
        super().__init__(problem, initial_size)
        is_listed = problem.candidates is not None
        self.has_faces = bool(self.branches or self.counts or self.weighed_levels or is_listed)
        """Whether it varies from setting to setting which variables can move. See `Space.face`."""
        self.dependent: Mask = np.zeros(self.n, bool)  # given by the others, through equations
        if self.polytope is not None and not self.has_faces:
            self.dependent = self.polytope.pivots(self.spacing(self.start) * self.unit)
        self._is_narrowed = False
        self.take_in(listings(self, self.dependent))
        self.has_faces |= bool(self.scattered.any())

    def within(self, lower: Floats, upper: Floats) -> Self:
        """The part between narrower bounds. It may have no setting at all."""
        part = copy.copy(self)
        part.x_lower, part.x_upper, part._is_narrowed = lower, upper, True
        part.take_in([listing.within(lower, upper) for listing in self.listings])
        if self.polytope is not None:
            part.polytope = self.polytope.within(*part.amount_bounds())
            if self.dependent.any():
                part.dependent = part.polytope.pivots(self.spacing(self.start) * self.unit)
        return part

    def every_setting(self) -> Floats:
        """For a small `size`."""
        parts = [(listing.variables, listing.settings) for listing in self.listings]
        for i in np.flatnonzero(~self._is_listed):
            values = every_value(self.axes[i], self.x_lower[i], self.x_upper[i])
            assert values is not None
            parts.append((np.array([i]), values[:, None]))
        x = np.zeros((1, self.n))
        for variables, settings in parts:
            x, count = np.repeat(x, len(settings), axis=0), len(x)
            x[:, variables] = np.tile(settings, (count, 1))
        return self.filled(x[self.holds_but_for_the_list(x, leniency=1)])

    def completed(self, x: Floats) -> Floats:
        """Settings with their dependent variables as the equations require, if those allow."""
        if self.polytope is None or not self.polytope.equations:
            return x
        solved = self.polytope.solved(self.amounts(x), self.dependent)
        return self.snapped(np.where(self.dependent, solved, x))

    def inside(self, x: Floats) -> Floats:
        """Many settings, each moved to about where `holds` is true, or else left out."""
        x, slopes = self._escaped(x), self.slopes(self.start)
        if self.problem.candidates is None and (self.polytope or self.counts):
            x = self.snapped(self.relaxed(x))
            x = self._mended(x) if self.has_faces else self.completed(x)
        for listing in (listing for listing in self.listings if listing.is_scattered and len(x)):
            stride = math.ceil(len(x) * len(listing.settings) / _MOST_COMPARED) or 1
            some = listing._replace(settings=listing.settings[::stride])
            x = np.concatenate([some.nearest(row, slopes) for row in x])
        return self.filled(self.masked(x[self.holds(x, _ROUGHLY)]))

    def relaxed(self, x: Floats, held: Mask | None = None) -> Floats:
        """Many settings, moved toward the linear constraints, with their largest ingredients."""
        amounts, lower, upper = self._settled(x, held)
        if self.polytope is None:
            return self._with_amounts(x, amounts)
        amounts = self.polytope.relaxed(amounts, self.amount_slopes(self.start), lower, upper)
        x = self._with_amounts(x, amounts)
        if self.counts is not None:  # their least amounts may leave no room for all ingredients
            rows = np.flatnonzero(~self.polytope.holds(amounts, _ROUGHLY))
            may_go = (lower < upper)[rows] & (self.x_lower <= 0) & (self.x_upper >= 0)
            fewer, is_fewer = self.counts.less_one(amounts[rows], may_go)
            if (rows := rows[is_fewer]).size:
                x[rows] = self.relaxed(self._with_amounts(x[rows], fewer[is_fewer]), held)
        return x

    def projected(self, settings: Floats, held: Mask | None = None) -> Floats:
        """The rows, each moved to where `holds` is true if need be, or else left out.

        The linear constraints do not move the variables that are `held`.
        """
        settings = self._escaped(self.snapped(settings) if self._is_narrowed else settings)
        if self.polytope or self.counts or self._searched:
            held = self._is_searched if held is None else held | self._is_searched
            listed = (y for x in settings for y in self._as_listed(x))
            moved = (self.nearest(x, 4 * self.n + 20, held) for x in listed)
            settings = np.array([x + 0.0 for x in moved if x is not None]).reshape(-1, self.n)
        return settings[self.holds(settings, 1)] if self.exclusions or self.has_faces else settings

    def nearest(self, x: Floats, effort: int, held: Mask) -> Floats | None:
        """A setting near `x` that meets the linear constraints, with its largest ingredients.

        None if `effort` tries find none.
        """
        amounts, lower, upper = self._settled(x, held)
        if self.counts is not None:
            x = self.snapped(self._with_amounts(x, amounts))
            amounts = self.amounts(x)
        if self.polytope is None or self.polytope.holds(amounts):
            return x

        def around(amounts: Floats) -> tuple[Floats, Floats]:
            sides = self.as_numbers(np.array(self.around(self.as_entries(amounts))))
            below, above = np.clip(np.sort(sides, axis=0), lower, upper)
            return below, above

        found = self.polytope.nearest(
            amounts, self.amount_slopes(x), around, effort, (lower, upper)
        )
        return None if found is None else self._with_amounts(x, found)

    def take_in(self, found: list[Listing]) -> None:
        self.listings, self._searched = found, [some for some in found if some.is_searched]
        self._is_listed, self._is_searched, self.scattered = np.zeros((3, self.n), bool)
        self.free: Mask = self.x_lower < self.x_upper
        for listing in found:
            self._is_listed[listing.variables] = True
            self.scattered[listing.variables] = listing.is_scattered
        for listing in self._searched:
            self._is_searched[listing.variables] = True
            self.free[listing.variables] = listing.varies()
        counts = [float(len(listing.settings)) for listing in found]
        self.size = math.prod([count_of(self, ~self._is_listed), *counts]) if all(counts) else 0
        """How many settings there are. Rules that have no list may leave fewer."""

    def _escaped(self, x: Floats) -> Floats:
        if self.exclusions is None:
            return x
        slopes = self.slopes(self.start)
        escaped = self.exclusions.escaped(self.masked(x), slopes, self.x_lower, self.x_upper)
        return np.where(np.isnan(escaped), x, escaped)

    def _as_listed(self, x: Floats) -> Floats:
        """`x` with the nearest combination of each list, as a row. No row, if a list is empty."""
        rows = x[None]
        if self._searched:
            is_allowed = self.holds(x, 1)
            for listing in self._searched:
                if len(rows) and not (is_allowed and self.stepped[listing.variables].all()):
                    rows = listing.nearest(rows[0], self.slopes(rows[0]))
        return rows

    def _settled(self, x: Floats, held: Mask | None = None) -> tuple[Floats, ...]:
        """The amounts, and their bounds in the branch and with the ingredients that `x` has."""
        amounts, (lower, upper) = self.amounts(x), self.amount_bounds(x)
        if held is not None:
            lower, upper = np.where(held, amounts, lower), np.where(held, amounts, upper)
        if self.counts is None:
            return amounts, lower, upper
        return self.counts.settled(amounts, lower, upper)

    def _with_amounts(self, x: Floats, amounts: Floats) -> Floats:
        entries = self.as_entries(amounts)
        return np.where(np.isnan(self.masked(x)), x, entries) if self.branches else entries

    def _mended(self, x: Floats) -> Floats:
        """As `completed`, where no one variable is dependent in every setting."""
        if self.polytope is None:
            return x
        return self.snapped(self._with_amounts(x, self.polytope.mended(*self._settled(x))))
