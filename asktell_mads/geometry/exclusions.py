"""The forbidden combinations, as regions of settings, and the ways out of them."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..problem.forbidden import COMPARISONS, values_meeting
from ..problem.problem import Problem
from ..problem.variables import Choice, to_number
from .axes import Axis

_MOST_COUNTED = 100_000  # combinations of the stepped variables that the rules name
_LOWER_LIMITS = ("above", "at_least")
_DRAWS_FOR_A_START = 2000
_CLEARANCE = 1e-9  # of the range, from a limit that is itself forbidden


class _Condition(NamedTuple):
    variable: int
    values: Floats | None  # that meet it; or else
    limits: dict[str, float]
    exits: tuple[float, ...]  # the allowed values next to those limits

    def is_met(self, x: Floats) -> Mask:
        at = x[..., self.variable]
        if self.values is not None:
            return np.isin(at, self.values)
        met: Mask = np.all(
            [COMPARISONS[key](at, limit) for key, limit in self.limits.items()], axis=0
        )
        return met


class Exclusions:
    """Methods take one setting, or one per row."""

    def __init__(self, problem: Problem, axes: list[Axis]) -> None:
        places = {variable.name: i for i, variable in enumerate(problem.variables)}
        self._problem, self._axes = problem, axes
        self._rules = [
            [self._condition(places[name], given) for name, given in rule.items()]
            for rule in problem.forbidden
        ]
        self.variables = sorted({c.variable for rule in self._rules for c in rule})

    def forbids(self, x: Floats) -> Mask:
        forbidden = np.zeros(x.shape[:-1], bool)
        for rule in self._rules:
            forbidden |= np.all([condition.is_met(x) for condition in rule], axis=0)
        return forbidden

    def escaped(self, x: Floats, scale: Floats) -> Floats:
        """Rows of settings. A forbidden one has one variable moved to a limit, if that frees it."""
        (rows,) = self.forbids(x).nonzero()
        escaped, shortest = x.copy(), np.full(len(rows), np.inf)
        for i, value in self._exits() if rows.size else ():
            moved = x[rows]
            distances, moved[:, i] = np.abs(moved[:, i] - value) / scale[i], value
            nearer = (distances < shortest) & ~self.forbids(moved)
            escaped[rows[nearer]], shortest[nearer] = moved[nearer], distances[nearer]
        return escaped

    def walls(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds, drawn in to where each variable alone would take `x` into a rule."""
        lower, upper = lower.copy(), upper.copy()
        for rule in self._rules:
            unmet = [condition for condition in rule if not condition.is_met(x)]
            if len(unmet) == 1 and unmet[0].exits:
                i, limits = unmet[0].variable, unmet[0].limits
                wall = min(unmet[0].exits, key=lambda value: abs(value - x[i]))
                if any(not COMPARISONS[k](x[i], limits[k]) for k in limits if k in _LOWER_LIMITS):
                    upper[i] = max(min(upper[i], wall), x[i])
                else:
                    lower[i] = min(max(lower[i], wall), x[i])
        return lower, upper

    def starts(self, start: Floats, reach: Floats, varied: list[int]) -> Floats:
        """Variations of a forbidden start within `reach`, those that change least coming first."""
        lower = np.maximum([axis.lower for axis in self._axes], start - reach)[varied]
        upper = np.minimum([axis.upper for axis in self._axes], start + reach)[varied]
        rng, shape = np.random.default_rng(0), (_DRAWS_FOR_A_START, len(varied))
        changed = rng.random(shape) < np.linspace(0, 1, shape[0])[:, None]
        starts = np.tile(start, (shape[0], 1))
        starts[:, varied] = np.where(changed, rng.uniform(lower, upper, shape), start[varied])
        return starts

    def at_an_exit(self, x: Floats) -> Mask:
        """The variables of one setting that lie just outside some rule's limit."""
        marked = np.zeros(len(x), bool)
        for i, value in self._exits():
            marked[i] |= x[i] == value
        return marked

    def allowed_share(self) -> tuple[int, int]:
        """How many combinations of its variables are allowed, and of how many; or else 1 of 1."""
        levels = [_every_value(self._axes[i]) for i in self.variables]
        if not 0 < math.prod(map(len, levels)) <= _MOST_COUNTED:
            return 1, 1
        combinations = np.array(list(product(*levels)))
        settings = np.zeros((len(combinations), self.variables[-1] + 1))
        settings[:, self.variables] = combinations
        return int(np.count_nonzero(~self.forbids(settings))), len(settings)

    def _exits(self) -> Iterator[tuple[int, float]]:
        conditions = (condition for rule in self._rules for condition in rule)
        return iter(dict.fromkeys((c.variable, value) for c in conditions for value in c.exits))

    def _condition(self, i: int, given: Any) -> _Condition:
        variable, axis = self._problem.variables[i], self._axes[i]
        given = values_meeting(variable, given) if isinstance(variable, Choice) else given
        if isinstance(given, list):
            return _Condition(i, np.array([to_number(variable, v) for v in given]), {}, ())
        exits = (_next_to(axis, key, limit) for key, limit in given.items())
        return _Condition(i, None, given, tuple(v for v in exits if axis.lower <= v <= axis.upper))


def _next_to(axis: Axis, key: str, limit: float) -> float:
    """The nearest value that does not pass this limit of a condition."""
    side, included = -1 if key in _LOWER_LIMITS else 1, key in ("at_least", "at_most")
    if axis.grid is None:
        size = abs(limit) if axis.log else max(axis.scale, abs(limit) * 1e-5)
        return limit + side * included * _CLEARANCE * size
    index = side * axis.grid.index(limit)
    return axis.grid.value(side * (math.floor(index) + 1 if included else math.ceil(index)))


def _every_value(axis: Axis) -> list[float]:
    """Nothing if there are too many."""
    if axis.lower == axis.upper or (grid := axis.grid) is None:
        return [axis.lower] if axis.lower == axis.upper else []
    first, last = round(grid.index(axis.lower)), round(grid.index(axis.upper))
    return [] if last - first > _MOST_COUNTED else [grid.value(k) for k in range(first, last + 1)]
