"""The forbidden combinations, as regions of settings, and the ways out of them."""

import math
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats, Mask
from ..problem.conditions import COMPARISONS, Condition, conditions_of
from .axes import Axis
from .box import Box

_LOWER_LIMITS = ("above", "at_least")
_CLEARANCE = 1e-9  # of the range, from a limit that is itself forbidden
_MOST_WORDS = 2_000_000  # in one table of rows by exits: 16 MB

Bits: TypeAlias = np.ndarray[Any, np.dtype[np.uint64]]  # one for each rule


class _Column:
    """For any entry of one variable: the rules that it lets apply.

    The numbers in the conditions cut its range into cells, so a table serves for any count of them.
    """

    def __init__(self, conditions: dict[int, Condition], rules: int) -> None:
        self._cuts = np.unique(
            [n for c in conditions.values() for n in (*c.values, *c.limits.values())]
        )
        cells = np.column_stack([self._cuts, np.nextafter(self._cuts, np.inf)])
        entries = np.concatenate([[-np.inf], cells.ravel(), [np.nan]])
        met = np.zeros((len(entries), 64 * math.ceil(rules / 64)), bool)
        met[:, :rules] = True
        for rule, condition in conditions.items():
            met[:, rule] = condition.is_met_by(entries)
        self._table = np.packbits(met, axis=1).view(np.uint64)

    def at(self, entries: Floats) -> Bits:
        cells = self._cuts.searchsorted(entries) + self._cuts.searchsorted(entries, "right")
        bits: Bits = self._table[np.where(np.isnan(entries), -1, cells)]
        return bits


class Exclusions:
    """Methods take one masked setting, or one per row."""

    def __init__(self, box: Box) -> None:
        variables = box.problem.variables
        self.rules = [conditions_of(rule, variables) for rule in box.problem.forbidden]
        by_variable: dict[int, dict[int, Condition]] = {}
        for index, rule in enumerate(self.rules):
            for condition in rule:
                by_variable.setdefault(condition.variable, {})[index] = condition
        self.variables, self._axes = sorted(by_variable), box.axes
        self._columns = [_Column(by_variable[i], len(self.rules)) for i in self.variables]
        every = (c for rule in self.rules for c in rule)
        exits = dict.fromkeys((c.variable, value) for c in every for value in self._exits_of(c))
        self._exit_variables = np.array([i for i, _ in exits], int)
        self._exit_values = np.array([value for _, value in exits], float)

    def forbids(self, x: Floats) -> Mask:
        forbidden: Mask = np.bitwise_and.reduce(self._bits(x)).any(axis=-1)
        return forbidden

    def escaped(self, x: Floats, scale: Floats, lower: Floats, upper: Floats) -> Floats:
        """Rows of settings. A forbidden one has one variable moved to a limit, if that frees it."""
        (rows,), escaped = self.forbids(x).nonzero(), x.copy()
        if not (rows.size and self._exit_values.size):
            return escaped
        variables, values = self._exit_variables, self._exit_values
        is_inside = (lower[variables] <= values) & (values <= upper[variables])
        words = len(rows) * len(self._exit_values) * math.ceil(len(self.rules) / 64)
        for some in np.array_split(rows, math.ceil(words / _MOST_WORDS)):
            distances = np.where(is_inside, self._distances_to_exits(x[some], scale), np.inf)
            is_freed, nearest = distances.min(axis=1) < np.inf, distances.argmin(axis=1)
            taken = nearest[is_freed]
            escaped[some[is_freed], variables[taken]] = values[taken]
        return escaped

    def walls(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds, drawn in to where each variable alone would take `x` into a rule."""
        lower, upper = lower.copy(), upper.copy()
        unmet = np.unpackbits(self._bits(x).view(np.uint8), axis=1)[:, : len(self.rules)] == 0
        for rule in np.flatnonzero(unmet.sum(axis=0) == 1):
            i = self.variables[unmet[:, rule].argmax()]
            (condition,) = (c for c in self.rules[rule] if c.variable == i)
            if math.isnan(x[i]) or not (exits := self._exits_of(condition)):
                continue
            wall, limits = min(exits, key=lambda value: abs(value - x[i])), condition.limits
            if any(not COMPARISONS[k](x[i], limits[k]) for k in limits if k in _LOWER_LIMITS):
                upper[i] = max(min(upper[i], wall), x[i])
            else:
                lower[i] = min(max(lower[i], wall), x[i])
        return lower, upper

    def at_an_exit(self, x: Floats) -> Mask:
        """The variables of one setting that lie just outside some rule's limit."""
        variables = self._exit_variables
        return np.isin(np.arange(len(x)), variables[x[variables] == self._exit_values])

    def _bits(self, x: Floats) -> Bits:
        pairs = zip(self.variables, self._columns, strict=True)
        return np.array([column.at(x[..., i]) for i, column in pairs])

    def _distances_to_exits(self, x: Floats, scale: Floats) -> Floats:
        """By row and exit. It is infinite where that exit is forbidden too."""
        variables, values, bits = self._exit_variables, self._exit_values, self._bits(x)
        distances: Floats = np.abs(x[:, variables] - values) / scale[variables]
        for place, (i, column) in enumerate(zip(self.variables, self._columns, strict=True)):
            if (own := variables == i).any():
                others = np.bitwise_and.reduce(np.delete(bits, place, axis=0))
                is_blocked = (others[:, None] & column.at(values[own])).any(axis=2)
                distances[:, own] = np.where(is_blocked, np.inf, distances[:, own])
        distances[np.isnan(distances)] = np.inf
        return distances

    def _exits_of(self, condition: Condition) -> list[float]:
        """The allowed values next to its limits."""
        axis = self._axes[condition.variable]
        exits = (_next_to(axis, key, limit) for key, limit in condition.limits.items())
        return [value for value in exits if axis.lower <= value <= axis.upper]


def _next_to(axis: Axis, key: str, limit: float) -> float:
    """The nearest value that does not pass this limit of a condition."""
    side, included = -1 if key in _LOWER_LIMITS else 1, key in ("at_least", "at_most")
    if axis.grid is None:
        size = abs(limit) if axis.log else max(axis.scale, abs(limit) * 1e-5)
        return limit + side * included * _CLEARANCE * size
    index = side * axis.grid.index(limit)
    return axis.grid.value(side * (math.floor(index) + 1 if included else math.ceil(index)))
