"""A problem as JSON data. Every later release must be able to read this."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import attrs

from ..problem.errors import InputError
from ..problem.linear import Linear
from ..problem.outputs import Constraint
from ..problem.problem import Problem, is_box, marked_as_box
from ..problem.variables import Choice, Integer, Real, Variable

Json = dict[str, Any]
Built = TypeVar("Built")
_KINDS: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice}


def write_problem(problem: Problem) -> Json:
    data = attrs.asdict(problem, recurse=False)
    del data["_is_box"]
    data["box"] = is_box(problem)
    data["variables"] = [_write_variable(variable) for variable in problem.variables]
    data["constraints"] = [attrs.asdict(constraint) for constraint in problem.constraints]
    data["linear"] = [attrs.asdict(constraint) for constraint in problem.linear]
    return data


def read_problem(data: Mapping[str, Any]) -> Problem:
    fields = dict(data)
    _require_all(Problem, fields)
    box = fields.pop("box")
    fields["variables"] = [_read_variable(**variable) for variable in data["variables"]]
    fields["constraints"] = [_built(Constraint, constraint) for constraint in data["constraints"]]
    fields["linear"] = [_built(Linear, constraint) for constraint in data["linear"]]
    problem = Problem(**fields)
    return marked_as_box(problem) if box else problem


def _write_variable(variable: Variable) -> Json:
    kind = next(name for name, cls in _KINDS.items() if isinstance(variable, cls))
    data = {"kind": kind, **attrs.asdict(variable, recurse=False)}
    if isinstance(variable, Choice):
        data["choices"] = [_write_choice(variable, choice) for choice in variable.choices]
        data["start"] = _write_choice(variable, variable.start)
    return data


def _read_variable(kind: str, **fields: Any) -> Variable:
    if kind == "choice":
        fields["choices"] = [_read_choice(choice) for choice in fields["choices"]]
        fields["start"] = _read_choice(fields["start"])
    variable: Variable = _built(_KINDS[kind], fields)
    return variable


def _built(kind: type[Built], fields: Mapping[str, Any]) -> Built:
    _require_all(kind, fields)
    return kind(**fields)


def _require_all(kind: type, fields: Mapping[str, Any]) -> None:
    """A default must not stand in for a field that was lost, nor a flag be anything but one."""
    for field in attrs.fields(kind):
        if field.init and field.name not in fields:
            raise ValueError(f"a {kind.__name__} lacks {field.name}")
        if field.init and field.type is bool and not isinstance(fields[field.name], bool):
            raise ValueError(f"{field.name} of a {kind.__name__} is {fields[field.name]!r:.40}")


def _write_choice(variable: Choice, choice: object) -> object:
    if isinstance(choice, float) and not math.isfinite(choice):
        return {"float": str(choice)}
    if choice is None or type(choice) in (str, int, float, bool):
        return choice
    if type(choice) in (tuple, list) and isinstance(choice, Iterable):
        return {type(choice).__name__: [_write_choice(variable, item) for item in choice]}
    raise InputError(
        f"variable {variable.name!r} cannot be saved: the choice {choice!r} is not text, "
        "a number, a boolean, None, or a tuple or list of those"
    )


def _read_choice(data: object) -> object:
    if not isinstance(data, dict):
        return data
    ((kind, content),) = data.items()
    if kind == "float":
        return float(content)
    items = [_read_choice(item) for item in content]
    return tuple(items) if kind == "tuple" else items
