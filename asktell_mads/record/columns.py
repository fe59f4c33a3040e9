"""A result as a row of numbers: each objective, to be minimised, and then each c <= 0."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..problem.outputs import excesses
from ..problem.problem import Problem, is_fit
from .comparison import as_minimized
from .point import Point, partial_of

_LARGEST = 1e300  # outputs are clipped to this, so that their differences are finite


class HasProblem(Protocol):
    """What a table that is derived from the history needs of the space."""

    problem: Problem


class Output(NamedTuple):
    """An objective or a constraint. Its reading is sign * (the number in its column) + offset."""

    name: str
    unit: str | None
    column: int
    sign: float
    offset: float

    def as_read(self, values: Floats) -> Floats:
        return self.sign * values + self.offset


def modelled_outputs(problem: Problem) -> list[Output]:
    """An objective that has limits is there twice."""
    outputs = [
        Output(objective.name, objective.unit, column, as_minimized(objective, 1), 0)
        for column, objective in enumerate(problem.objectives)
    ]
    column = len(outputs)
    for limit in problem.constraints:
        at_zero = excesses(limit, 0)
        side = int(np.abs(at_zero).argmin())  # a far limit would swallow the output's digits
        sign = 1 if excesses(limit, math.inf)[side] > 0 else -1
        outputs.append(Output(limit.name, limit.unit, column + side, sign, -sign * at_zero[side]))
        column += len(at_zero)
    return outputs


def distinct_outputs(problem: Problem) -> list[Output]:
    outputs = modelled_outputs(problem)
    count, names = len(problem.objectives), {objective.name for objective in problem.objectives}
    return outputs[:count] + [output for output in outputs[count:] if output.name not in names]


class Columns:
    def __init__(self, problem: Problem) -> None:
        sides = [len(excesses(constraint, 0)) for constraint in problem.constraints]
        first = len(problem.objectives)
        self.count = first + sum(sides)
        self.objectives, self.constraints = slice(first), slice(first, None)
        self.has_residuals = is_fit(problem)
        # A constraint with two limits is two columns, each the other's mirror image.
        starts = np.cumsum([0, *sides])[:-1]
        pairs = [(j, j + 1) for j, count in zip(starts, sides, strict=True) if count == 2]
        self.bands: Ints = np.array(pairs, int).reshape(-1, 2)  # counted among the constraints

    def of(self, point: Point) -> Floats:
        return row_of(point, self.count)

    def all_known_of(self, point: Point) -> Floats:
        """Also the readings of a result that lacks others. They suit a model of each column."""
        if (partial := partial_of(point)) is None:
            return self.of(point)
        return np.array(partial.row).clip(-_LARGEST, _LARGEST)


def row_of(point: Point, count: int) -> Floats:
    """With NaN for what is not known."""
    if not point.usable:
        return np.full(count, np.nan)
    values = point.objectives or [math.nan] * (count - len(point.c))
    return np.array([*values, *point.c]).clip(-_LARGEST, _LARGEST)


def best_first(rows: Floats, constraints: slice) -> Ints:
    """The rows, by their violations, in units that do not matter, and then by their values.

    Each constraint counts in units of its own typical size. A missing one counts as far off.
    """
    violations = np.zeros(len(rows))
    for column in rows[:, constraints].T:
        if (column > 0).any():
            typical = np.median(np.abs(column[np.abs(column) > 0]))
            violations += np.log(typical + np.fmax(column, 0)) - np.log(typical)
    missing = np.isnan(rows[:, constraints]).sum(axis=1)
    broken = (rows[:, constraints] > 0).any(axis=1)
    order: Ints = np.lexsort([rows[:, 0], violations, broken, np.isnan(rows[:, 0]), missing])
    return order
