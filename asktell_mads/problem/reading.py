"""Reading the settings that users pass: in order, or by name."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats
from .branches import masked
from .errors import InputError, in_order, unknown, whole
from .labels import by_label
from .problem import Numbers, Problem, branches, is_box
from .variables import Choice, Variable, to_number, to_value, without_rounding

Setting: TypeAlias = Mapping[str, Any] | Numbers
_NOT_GIVEN = object()


def params_of(problem: Problem, x: Floats) -> dict[str, Any]:
    """A setting by name, each value in its own type. It lacks the variables that do not exist."""
    entries = zip(problem.variables, masked(branches(problem), x).tolist(), strict=True)
    return {v.name: to_value(v, at) for v, at in entries if not math.isnan(at)}


def setting_by_label(problem: Problem, setting: object) -> Mapping[str, Any] | None:
    if type(setting) in (list, tuple, np.ndarray):
        return None
    return by_label(setting, [v.name for v in problem.variables], strict=not is_box(problem))


def read_setting(
    problem: Problem, setting: Setting, what: str, base: Floats | None = None
) -> Floats:
    """`setting` as a vector. By name, it may leave out what `base` supplies.

    It needs no value for a variable that does not exist in it, and any that it has is ignored.
    """
    variables, tree = problem.variables, branches(problem)
    read: Callable[[Variable, object], float] = _coordinate
    if (named := setting_by_label(problem, setting)) is not None:
        defaults = {variables[branch.variable].name: _NOT_GIVEN for branch in tree}
        defaults |= {} if base is None else params_of(problem, base)
        values = in_order_of_names(defaults, named, [v.name for v in variables], "variable")
        read = to_number
    else:
        values = in_order(setting, len(variables), what, "variable")

    def entry(variable: Variable, value: object) -> float:
        if value is _NOT_GIVEN:
            raise InputError(f"no value was given for variable {variable.name!r}")
        return without_rounding(variable, read(variable, value)) + 0.0  # -0.0 is the same as 0.0

    pairs = zip(variables, values, strict=True)
    x = np.array([math.nan if v.when else entry(v, value) for v, value in pairs])
    for i in (branch.variable for branch in tree if branch.exists_in(x)):
        x[i] = entry(variables[i], values[i])
    return x


def in_order_of_names(
    defaults: Mapping[str, object], given: Mapping[str, object], names: list[str], kind: str
) -> list[object]:
    for name in given.keys() - names:
        raise unknown(kind, name, names)
    values = {**defaults, **given}
    if missing := [name for name in names if name not in values]:
        raise InputError(f"no value was given for {kind} {', '.join(map(repr, missing))}")
    return [values[name] for name in names]


def _coordinate(variable: Variable, value: object) -> float:
    if not isinstance(variable, Choice):
        return to_number(variable, value)
    index = whole(value, f"the index of the choice for variable {variable.name!r}", 0)
    if index >= len(variable.choices):
        raise InputError(f"variable {variable.name!r} has no choice with index {index}")
    return float(index)
