"""Each variable on its own, in the user's units: its bounds, its steps, and where it exists.

A *setting* has one entry for each variable. A choice's entry is its index. An ordered choice is a
stepped variable whose steps may differ in length. A variable that does not exist is NaN in a trial.
The algorithms need numbers, so for them it is *filled* in with its start.

Linear constraints and cardinalities are about *amounts*. A level's amount is its number, and that
of a variable that does not exist is 0.
"""

import numpy as np

from ..arrays import Floats, Mask
from ..problem.branches import masked
from ..problem.problem import Problem, branches
from ..problem.variables import Choice, level_numbers
from .axes import axes_of


class Box:
    """Methods take one setting, or one per row."""

    def __init__(self, problem: Problem, initial_size: float) -> None:
        self.axes = axes = axes_of(problem)
        self.problem, self.n, self.branches = problem, len(axes), branches(problem)
        self.initial_size = initial_size
        columns = np.array([axis[:4] for axis in axes]).T.copy()
        self.start, self.x_lower, self.x_upper, self.scale = columns
        self.choice: Mask = np.array(
            [isinstance(v, Choice) and not v.ordered for v in problem.variables]
        )
        self.stepped: Mask = np.array([bool(axis.grid or axis.gap) for axis in axes])
        self.discrete = bool(self.stepped.any())
        self.conditional: Mask = np.array([v.when is not None for v in problem.variables])
        self.unit: Floats = np.where(self.choice, 1.0, self.scale * initial_size)

        self.logs = np.flatnonzero([axis.log for axis in axes])
        self._steps = np.flatnonzero([axis.grid is not None for axis in axes])
        self._gaps = np.array([axis.gap for axis in axes])
        self.levels = {i: axis.levels for i, axis in enumerate(axes) if axis.levels is not None}
        grids = [(g.offset, g.stride, g.divisor) for axis in axes if (g := axis.grid)]
        self._offset, self._stride, self._divisor = np.array(grids).reshape(-1, 3).T.copy()
        weighed = {name for linear in problem.linear for name in linear.coefficients_by_name}
        self.weighed_levels = {
            i: np.array(level_numbers(variable), float)
            for i, variable in enumerate(problem.variables)
            if isinstance(variable, Choice) and variable.name in weighed
        }

    def filled(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), self.start, x) if self.branches else x

    def masked(self, x: Floats) -> Floats:
        """With NaN for the variables that do not exist."""
        return masked(self.branches, self.filled(x))

    def snapped(self, x: Floats, steps: Floats | float = 0.0) -> Floats:
        """`x` inside the bounds, with stepped variables on their grids and then `steps` further."""
        x = self.filled(x)
        if self._steps.size:
            index = np.rint((x[..., self._steps] * self._divisor - self._offset) / self._stride)
            x = x.copy()
            x[..., self._steps] = (self._offset + (index + steps) * self._stride) / self._divisor
        inside: Floats = np.minimum(np.maximum(x, self.x_lower), self.x_upper) + 0.0
        return inside

    def around(self, x: Floats) -> tuple[Floats, Floats]:
        """The values on the steps just below and just above `x`."""
        nearest = self.snapped(x)
        below, above = self.snapped(x, -1), self.snapped(x, 1)
        return np.where(nearest <= x, nearest, below), np.where(nearest >= x, nearest, above)

    def are_on_steps(self, x: Floats) -> Mask:
        on_steps: Mask = ((self.snapped(x) == x) | np.isnan(self.masked(x))).all(axis=-1)
        return on_steps

    def is_on_steps(self, x: Floats) -> bool:
        """Whether one setting is inside the bounds and on the steps."""
        return bool(self.are_on_steps(x))

    def slopes(self, x: Floats) -> Floats:
        """The user's units per unit of position, at `x`."""
        slopes = self.unit.copy()
        slopes[self.logs] *= self.filled(x)[self.logs]
        return slopes

    def spacing(self, x: Floats) -> Floats:
        """The distance in position from `x` to the next value of each stepped variable, else 0."""
        x, step = self.filled(x), np.zeros(self.n)
        step[self._steps] = self._stride / self._divisor
        step[self.logs] = np.log1p(step[self.logs] / x[self.logs])
        for i, levels in self.levels.items():  # the longer of the steps to either side
            step[i] = np.diff(levels)[max(int(x[i]) - 1, 0) : int(x[i]) + 1].max()
        spacing: Floats = np.maximum(step, self._gaps) / self.unit
        return spacing

    def amounts(self, x: Floats) -> Floats:
        if not self.branches:
            return self.as_numbers(x)
        return np.where(np.isnan(self.masked(x)), 0, self.as_numbers(x))

    def as_numbers(self, x: Floats) -> Floats:
        """With the number of each level that a linear constraint weighs, in place of its index."""
        x = x.copy() if self.weighed_levels else x
        for i, numbers in self.weighed_levels.items():
            x[..., i] = np.interp(x[..., i], np.arange(len(numbers)), numbers)
        return x

    def as_entries(self, amounts: Floats) -> Floats:
        """The reverse."""
        x = amounts.copy() if self.weighed_levels else amounts
        for i, numbers in self.weighed_levels.items():
            order = numbers.argsort()
            x[..., i] = np.interp(x[..., i], numbers[order], order)
        return x

    def amount_bounds(self, x: Floats | None = None) -> tuple[Floats, Floats]:
        """In the branches that the settings `x` lie in, or else in any."""
        lower, upper = np.sort(self.as_numbers(np.array([self.x_lower, self.x_upper])), axis=0)
        if not self.branches:
            return lower, upper
        if x is None:
            or_none = np.where(self.conditional, 0, lower)
            return np.minimum(lower, or_none), np.maximum(upper, or_none)
        absent = np.isnan(self.masked(x))
        return np.where(absent, 0, lower), np.where(absent, 0, upper)

    def amount_slopes(self, x: Floats) -> Floats:
        """As `slopes`. Those of levels are a mean."""
        slopes = self.slopes(x)
        for i, numbers in self.weighed_levels.items():
            slopes[i] = (np.ptp(numbers) or 1) * self.initial_size
        return slopes

    def warped(self, x: Floats) -> Floats:
        """Onto the scale on which positions are even."""
        if self.logs.size:
            x = x.copy()
            x[..., self.logs] = np.log(np.maximum(x[..., self.logs], 1e-300))
        for i, levels in self.levels.items():
            x = x.copy()
            x[..., i] = np.interp(x[..., i], np.arange(len(levels)), levels)
        return x
