"""Reading the settings that users pass: in order, or by name."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Floats
from .errors import InputError, in_order, unknown, whole
from .labels import by_label
from .problem import Numbers, Problem, is_box
from .variables import Choice, Variable, to_number, to_value, without_rounding

Setting: TypeAlias = Mapping[str, Any] | Numbers


def params_of(problem: Problem, x: Floats) -> dict[str, Any]:
    """A setting by name, each value in its own type."""
    return {v.name: to_value(v, at) for v, at in zip(problem.variables, x.tolist(), strict=True)}


def setting_by_label(problem: Problem, setting: object) -> Mapping[str, Any] | None:
    if type(setting) in (list, tuple, np.ndarray):
        return None
    return by_label(setting, [v.name for v in problem.variables], strict=not is_box(problem))


def read_setting(
    problem: Problem, setting: Setting, what: str, base: Floats | None = None
) -> Floats:
    """`setting` as a vector. By name, it may leave out what `base` supplies."""
    variables = problem.variables
    if (named := setting_by_label(problem, setting)) is not None:
        defaults = {} if base is None else params_of(problem, base)
        values = in_order_of_names(defaults, named, [v.name for v in variables], "variable")
        entries = [to_number(v, at) for v, at in zip(variables, values, strict=True)]
    else:
        values = in_order(setting, len(variables), what, "variable")
        entries = [_coordinate(v, at) for v, at in zip(variables, values, strict=True)]
    exact = map(without_rounding, variables, entries)
    return np.array([at + 0.0 for at in exact])  # -0.0 is the same setting as 0.0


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
