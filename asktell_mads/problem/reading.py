"""Reading the settings and results that users pass: in order, or by name."""

import math
from collections.abc import Iterable, Mapping, Sized
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats
from .errors import InputError, in_order, number, unknown, whole
from .labels import by_label
from .problem import Numbers, Problem, is_box
from .variables import Choice, Variable, to_number, to_value

Setting: TypeAlias = Mapping[str, Any] | Numbers
Outputs: TypeAlias = Mapping[str, float] | Numbers


class Result(NamedTuple):
    value: float | None
    constraints: tuple[float, ...]
    failure: str | None  # its reason, if the evaluation failed

    @classmethod
    def failed(cls, reason: str) -> "Result":
        return cls(None, (), reason)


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
        values = _by_name(defaults, named, [v.name for v in variables], "variable")
        entries = [to_number(v, at) for v, at in zip(variables, values, strict=True)]
    else:
        values = in_order(setting, len(variables), what, "variable")
        entries = [_coordinate(v, at) for v, at in zip(variables, values, strict=True)]
    return np.array([at + 0.0 for at in entries])  # -0.0 is the same setting as 0.0


def read_result(problem: Problem, value: object, constraints: Outputs | None) -> Result:
    if value is not None and type(value) is not float:
        value = number(value, f"the value of {problem.objective!r}")
    omitted = constraints is None or (isinstance(constraints, Sized) and not len(constraints))
    missing = value is None or not math.isfinite(value)
    if omitted and (missing or not problem.constraints):
        outputs: tuple[float, ...] = ()
    else:
        outputs = _read_constraints(problem, {} if omitted or constraints is None else constraints)
    if missing and value is not None:
        return Result.failed(f"{problem.objective} was {value}")
    for constraint, output in zip(problem.constraints, outputs, strict=False):
        if math.isnan(output):
            return Result.failed(f"{constraint.name} was nan")
    return Result(value, outputs, None)


def split_result(problem: Problem, result: Any) -> tuple[Any, Any]:
    """The value and the constraints in f, (f, constraints), or all outputs by name."""
    if type(result) is float:
        return result, ()
    names = [problem.objective, *(constraint.name for constraint in problem.constraints)]
    if (named := by_label(result, names, strict=False)) is not None:
        if problem.objective not in named:
            raise InputError(f"the function's result has no {problem.objective!r}: {result!r:.80}")
        return named[problem.objective], {k: v for k, v in named.items() if k != problem.objective}
    if isinstance(result, tuple | list) and len(result) == 2:
        value, outputs = result
        several = isinstance(outputs, Iterable) and getattr(outputs, "ndim", 1) > 0
        return value, outputs if several else [outputs]
    return result, ()


def check_surrogate(problem: Problem, surrogate: object) -> None:
    if problem.surrogate != (surrogate is not None):
        raise InputError("pass surrogate= if, and only if, the problem has surrogate=True")


def _read_constraints(problem: Problem, outputs: Outputs) -> tuple[float, ...]:
    names = [constraint.name for constraint in problem.constraints]
    if (named := by_label(outputs, names, strict=not is_box(problem))) is not None:
        values = _by_name({}, named, names, "constraint")
    else:
        values = in_order(outputs, len(problem.constraints), "constraints", "constraint")
    return tuple(
        value if type(value) is float else number(value, f"constraint {constraint.name!r}")
        for constraint, value in zip(problem.constraints, values, strict=True)
    )


def _by_name(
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
