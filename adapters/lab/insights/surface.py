"""One objective's model, asked about many settings at once."""

from typing import NamedTuple

import numpy as np

from asktell_mads import Choice, Optimizer
from asktell_mads.arrays import Floats, Mask
from asktell_mads.optimizer import machine_of
from asktell_mads.record.comparison import as_minimized
from asktell_mads.searches.classic.latin import latin_hypercube
from asktell_mads.searches.estimates.estimate import Estimate

_POINTS_OF_A_CURVE = 41
_EXPLORED = 0.3  # of a range; runs that span less cannot show that a variable is idle
_ROUGHLY = 1e10  # roundings, or 1%, by which a setting may miss a linear constraint


class Predicted(NamedTuple):
    """In the user's units. Both are NaN where a setting is not allowed."""

    values: Floats
    errors: Floats


class Surface:
    """Settings are rows in the user's units, with a choice as its index."""

    def __init__(self, optimizer: Optimizer, column: int) -> None:
        history = machine_of(optimizer).history
        self.space, self.column = history.space, column
        self.objective = optimizer.problem.objectives[column]
        self.estimate = history.derived(Estimate).current()
        self.sign = as_minimized(self.objective, 1)
        tried = np.array([point.x for point in self.estimate.table.points]).reshape(
            -1, self.space.n
        )
        self.varied: Mask = self.space.free & (tried != tried[:1]).any(axis=0)
        # Without bounds, a variable is shown as far as it has been tried.
        self.lower = np.where(self.space.bounded, self.space.x_lower, tried.min(0, initial=np.inf))
        self.upper = np.where(self.space.bounded, self.space.x_upper, tried.max(0, initial=-np.inf))
        if len(tried):
            ends = (self.lower, self.upper, tried.min(axis=0), tried.max(axis=0))
            low, high, least, most = self.space.position(np.array(ends))
            self.explored: Mask = self.space.choice | (most - least >= _EXPLORED * (high - low))
        else:
            self.explored = self.varied

    def at(self, x: Floats) -> Predicted:
        means, errors = self.estimate.at(self.space.position(x))
        allowed = np.where(self.space.holds(x, _ROUGHLY), 1, np.nan)
        return Predicted(
            self.sign * means[:, self.column] * allowed, errors[:, self.column] * allowed
        )

    def band(self, x: Floats) -> Floats:
        """The lowest and the highest value that is plausible at each setting."""
        ends = np.sort(self.sign * self.estimate.band(self.space.position(x), self.column), axis=0)
        return np.where(self.space.holds(x, _ROUGHLY), ends, np.nan)

    def spread_over_the_ranges(self, count: int, seed: int) -> Floats:
        low, high = self.space.position(self.lower), self.space.position(self.upper)
        rng = np.random.default_rng(seed)
        z = latin_hypercube(self.space, rng, count, (low + high) / 2, (high - low) / 2)
        return self.adjusted(self.space.setting(z), [])

    def along(self, index: int, count: int = _POINTS_OF_A_CURVE) -> Floats:
        """Values from one end of a variable to the other."""
        if isinstance(self.space.problem.variables[index], Choice):
            return np.arange(self.upper[index] + 1)
        ends = self.space.position(np.array([self.lower, self.upper]))
        return np.unique(self.space.setting(np.linspace(ends[0], ends[1], count))[:, index])

    def with_values(self, base: Floats, changes: dict[int, Floats]) -> Floats:
        """`base` with other values of some variables. The rest of a mixture makes room for them."""
        x = np.array(np.broadcast_to(base, (len(next(iter(changes.values()))), self.space.n)))
        for index, column in changes.items():
            x[:, index] = column
        return self.adjusted(x, list(changes))

    def adjusted(self, x: Floats, held: list[int]) -> Floats:
        if self.space.polytope is None:
            return x
        scale = self.space.slopes(self.space.start)
        scale[held] = 0
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.space.polytope.relaxed(x, scale))
