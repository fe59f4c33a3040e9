"""The models of a campaign's outputs, asked about many settings at once."""

from typing import NamedTuple

import numpy as np

from asktell_mads import Choice
from asktell_mads.arrays import Floats, Mask
from asktell_mads.geometry.space import Space
from asktell_mads.record.columns import Output
from asktell_mads.searches.classic.latin import latin_hypercube
from asktell_mads.searches.estimates.estimate import Estimate

_POINTS_OF_A_CURVE = 41
_ROUGHLY = 1e10  # roundings, or 1%, by which a setting may miss a linear constraint


class Predicted(NamedTuple):
    """In the user's units. All are NaN where a setting is not allowed."""

    values: Floats
    errors: Floats
    low: Floats  # the plausible range
    high: Floats


class Surface:
    """Settings are rows in the user's units, with a choice as its index."""

    def __init__(self, space: Space, estimate: Estimate) -> None:
        self.space, self.estimate, self.table = space, estimate, estimate.table
        self.tried = np.array([point.x for point in self.table.points]).reshape(-1, space.n)
        """The setting of each row of the table."""
        # Without bounds, a variable is shown as far as it has been tried.
        self.lower = np.where(space.bounded, space.x_lower, self.tried.min(0, initial=np.inf))
        self.upper = np.where(space.bounded, space.x_upper, self.tried.max(0, initial=-np.inf))

    def at(self, x: Floats, output: Output) -> Predicted:
        means, errors, *band = self.estimate.of_column(self.positions(x), output.column)
        columns = output.as_read(means), errors, *np.sort(output.as_read(np.array(band)), axis=0)
        return Predicted(*np.where(self.allows(x), columns, np.nan))

    def allows(self, x: Floats) -> Mask:
        """A curve runs between candidates too."""
        return self.space.holds_but_for_the_list(x, _ROUGHLY)

    def can_be_made(self, x: Floats) -> Mask:
        return self.space.holds(x, _ROUGHLY)

    def exists(self, x: Floats) -> Mask:
        """By variable."""
        return ~np.isnan(self.space.masked(x))

    def positions(self, x: Floats) -> Floats:
        return self.space.position(self.space.masked(x))

    def places(self, x: Floats) -> Floats:
        """Where the models see them."""
        return self.table.cube.places(self.positions(x))

    def shares(self, x: Floats) -> Floats:
        """Of the way through each range. A choice stays its index."""
        low, high = self.space.position(np.array([self.lower, self.upper]))
        widths = np.where(self.space.choice | (high <= low), 1, high - low)
        shares: Floats = (self.space.position(x) - low) / widths
        return shares

    def spread_over_the_ranges(self, count: int, rng: np.random.Generator) -> Floats:
        low, high = self.space.position(self.lower), self.space.position(self.upper)
        z = latin_hypercube(self.space, rng, count, (low + high) / 2, (high - low) / 2)
        return self._adjusted(self.space.setting(z), [])

    def along(self, index: int, count: int = _POINTS_OF_A_CURVE) -> Floats:
        """Values from one end of a variable to the other."""
        if isinstance(self.space.problem.variables[index], Choice):
            return np.arange(self.upper[index] + 1)
        ends = self.space.position(np.array([self.lower, self.upper]))
        return np.unique(self.space.setting(np.linspace(ends[0], ends[1], count))[:, index])

    def with_values(self, base: Floats, changes: dict[int, Floats]) -> Floats:
        """`base` with other values of some variables. The rest of a mixture makes room for them."""
        x = np.array(
            np.broadcast_to(
                self.space.filled(base), (len(next(iter(changes.values()))), self.space.n)
            )
        )
        for index, column in changes.items():
            x[:, index] = column
        return self._adjusted(x, list(changes))

    def _adjusted(self, x: Floats, held: list[int]) -> Floats:
        if self.space.polytope is None and self.space.counts is None:
            return x
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.space.relaxed(x, np.isin(np.arange(self.space.n), held)))
