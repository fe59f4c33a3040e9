"""One variable's start, bounds and scale, with all that the user left open filled in."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ..arrays import Floats
from ..problem.problem import Problem
from ..problem.variables import (
    HUGE,
    Choice,
    Grid,
    Variable,
    grid_of,
    level_numbers,
    to_number,
    to_value,
)

_FARTHEST = 1e60  # where an open side ends, so that squares and products stay finite
_OPEN_LOG_RANGE = 1e4  # the nominal range of a log variable with an open side, as a ratio
_OPEN_RANGE = 10.0  # and of any other, if its start is 0 and so gives no scale
_LOG_LEVELS = 100  # levels that span a larger factor are spaced by their logarithms
_LEAST_GAP = 1e-3  # of the range, so that the models can tell any two levels apart


class Axis(NamedTuple):
    start: float
    lower: float
    upper: float
    scale: float  # the range, or what stands in for it; in logarithms for a log variable
    log: bool = False
    grid: Grid | None = None
    levels: Floats | None = None  # where each level of an ordered choice lies, from 0 to `upper`
    gap: float = 0.0  # the mean step between the values of the candidates, measured as `scale` is


def axes_of(problem: Problem) -> list[Axis]:
    if problem.candidates is None:
        return [axis_of(variable) for variable in problem.variables]
    columns = (np.unique(column[~np.isnan(column)]) for column in problem.candidates.settings.T)
    return list(map(_axis_among, problem.variables, columns))


def _axis_among(variable: Variable, values: Floats) -> Axis:
    """The candidates close the sides that are open."""
    if isinstance(variable, Choice) or not values.size:
        return axis_of(variable)
    given = [v for v in (variable.lower, variable.upper, variable.start) if v is not None]
    ends = [*values[[0, -1]].tolist(), *(v for v in given if abs(v) < HUGE)]
    sides = {"lower": min(ends), "upper": max(ends)}
    is_open = (
        s for s in sides if getattr(variable, s) is None or abs(getattr(variable, s)) >= HUGE
    )
    axis = axis_of(attrs.evolve(variable, **{s: to_value(variable, sides[s]) for s in is_open}))
    width = float(np.ptp(np.log(values) if axis.log else values))
    return axis._replace(gap=width / (len(values) - 1) if width else axis.scale)


def axis_of(variable: Variable) -> Axis:
    if isinstance(variable, Choice):
        return _axis_of_choice(variable)
    given = [v for v in (variable.lower, variable.upper, variable.start) if v is not None]
    far = max([_FARTHEST, *(abs(v) * 1e6 for v in given if abs(v) < 1e150)])
    lower = (
        (min([1 / _FARTHEST, *(v / 1e6 for v in given)]) if variable.log else -far)
        if variable.lower is None
        else variable.lower
    )
    upper = far if variable.upper is None else variable.upper
    lower, upper = max(float(lower), -far), min(float(upper), far)
    start, scale = _start_and_scale(lower, upper, variable.start, variable.log)
    if grid := grid_of(variable):
        lower = max(lower, grid.value(math.ceil(grid.index(lower))))
        upper = min(upper, grid.value(math.floor(grid.index(upper))))
        start = min(max(grid.value(round(grid.index(start))), lower), upper)
        scale = scale if variable.log else max(scale, grid.stride / grid.divisor)
    return Axis(start, lower, upper, scale or 1.0, variable.log, grid)


def _axis_of_choice(variable: Choice) -> Axis:
    last = len(variable.choices) - 1
    usual = float(last // 2 if variable.ordered else 0)
    start = usual if variable.start is None else to_number(variable, variable.start)
    if not (variable.ordered and last):
        return Axis(start, 0, last, 1, grid=Grid(0, 1, 1))
    numbers = np.array(level_numbers(variable) or range(last + 1), float)
    if 0 < _LOG_LEVELS * numbers.min() < numbers.max():
        numbers = np.log(numbers)
    gaps = np.abs(np.diff(numbers))
    levels = np.append(0, np.maximum(gaps / (gaps.sum() or 1), _LEAST_GAP).cumsum())
    return Axis(start, 0, last, last, grid=Grid(0, 1, 1), levels=levels / levels[-1] * last)


def _start_and_scale(
    lower: float, upper: float, start: float | None, log: bool
) -> tuple[float, float]:
    if log:
        closed = (lower > 1 / _FARTHEST and upper < _FARTHEST) or upper / lower < HUGE
        middle = math.sqrt(lower) * math.sqrt(upper) if closed else 1.0
        start = min(max(float(f"{middle:.15g}"), lower), upper) if start is None else start
        return start, math.log(upper) - math.log(lower) if closed else math.log(_OPEN_LOG_RANGE)
    if start is None:
        nearest_zero = min(max(0.0, lower), upper)
        closed = upper - lower < max(HUGE, 1e5 * abs(nearest_zero))
        start = lower / 2 + upper / 2 if closed else nearest_zero
    else:
        # Bounds that dwarf the start were meant as "no bound", and say nothing of its scale.
        closed = upper - lower <= min(1e9 * max(abs(start), 1), max(HUGE, 1e5 * abs(start)))
    if closed:
        return float(start), upper - lower
    return float(start), abs(start) if abs(start) > 1 / _FARTHEST else _OPEN_RANGE
