"""A problem as JSON data. Every later release must be able to read this."""

import base64
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from ..problem.candidates import Candidates
from ..problem.cardinality import Cardinality
from ..problem.conditions import Rule
from ..problem.errors import InputError
from ..problem.linear import Linear
from ..problem.outputs import Constraint, Objective, Recorded, Setpoint
from ..problem.problem import (
    Problem,
    has_several_objectives,
    is_box,
    is_fit,
    marked_as_box,
    recorded_outputs,
)
from ..problem.variables import Choice, Integer, Real, Variable

Json = dict[str, Any]
Built = TypeVar("Built")
_KINDS: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice}
_PLAIN_FIELDS = ("objective", "maximize", "noisy", "surrogate", "unit")
_LISTS: dict[str, type] = {
    "cardinality": Cardinality,
    "constraints": Constraint,
    "linear": Linear,
    "objectives": Objective,
    "recorded": Recorded,
    "setpoints": Setpoint,
}


def write_problem(problem: Problem) -> Json:
    several = problem.objectives if has_several_objectives(problem) else ()
    fit = {"residuals": problem.residuals, "setpoints": [*map(attrs.asdict, problem.setpoints)]}
    plain = {name: getattr(problem, name) for name in _PLAIN_FIELDS}
    return (
        plain
        | (fit if is_fit(problem) else {})
        | _write_space(problem)
        | {
            "box": is_box(problem),
            "variables": [_write_variable(problem, variable) for variable in problem.variables],
            "constraints": [attrs.asdict(constraint) for constraint in problem.constraints],
            "linear": [attrs.asdict(constraint) for constraint in problem.linear],
            "objectives": [attrs.asdict(objective) for objective in several],
            "recorded": [attrs.asdict(output) for output in recorded_outputs(problem)],
            "forbidden": [_write_rule(problem, rule) for rule in problem.forbidden],
        }
    )


def read_problem(data: Mapping[str, Any]) -> Problem:
    # Only a problem that has these stores them.
    fields = {"residuals": 0, "setpoints": [], "cardinality": [], "candidates": None, **data}
    box = fields.pop("box")
    fields["variables"] = variables = [_read_variable(**variable) for variable in data["variables"]]
    for name, kind in _LISTS.items():
        fields[name] = [_built(kind, item) for item in fields[name]]
    fields["forbidden"] = [_read_rule(rule) for rule in data["forbidden"]]
    if fields["candidates"] is not None:
        entries = np.frombuffer(base64.b64decode(fields["candidates"], validate=True), "<f8")
        fields["candidates"] = Candidates(variables, entries.astype(float).tobytes())
    problem = _built(Problem, fields)
    return marked_as_box(problem) if box else problem


def _write_space(problem: Problem) -> Json:
    data: Json = {}
    if problem.cardinality:
        data["cardinality"] = [attrs.asdict(c) | {"names": [*c.names]} for c in problem.cardinality]
    if problem.candidates is not None:
        packed = problem.candidates.settings.astype("<f8").tobytes()
        data["candidates"] = base64.b64encode(packed).decode()
    return data


def _write_rule(problem: Problem, rule: Rule) -> Json:
    variables = {variable.name: variable for variable in problem.variables}
    return {name: _write_condition(variables[name], given) for name, given in rule.items()}


def _read_rule(data: Json) -> Rule:
    return {name: _read_condition(given) for name, given in data.items()}


def _write_condition(variable: Variable, condition: Any) -> Any:
    if isinstance(condition, dict):
        return {key: _write_choice(variable, limit) for key, limit in condition.items()}
    return [_write_choice(variable, value) for value in condition]


def _read_condition(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _read_choice(limit) for key, limit in data.items()}
    return [_read_choice(value) for value in data]


def _write_variable(problem: Problem, variable: Variable) -> Json:
    kind = next(name for name, cls in _KINDS.items() if isinstance(variable, cls))
    data = {"kind": kind, **attrs.asdict(variable, recurse=False)}
    if when := data.pop("when"):
        data["when"] = _write_rule(problem, when)
    if descriptors := data.pop("descriptors", None):
        rows = list(descriptors.values())
        data["descriptors"] = [[title, [row[title] for row in rows]] for title in rows[0]]
    if isinstance(variable, Choice):
        data["choices"] = [_write_choice(variable, choice) for choice in variable.choices]
        data["start"] = _write_choice(variable, variable.start)
    return data


def _read_variable(kind: str, **fields: Any) -> Variable:
    fields["when"] = _read_rule(fields["when"]) if "when" in fields else None
    if kind == "choice":
        fields["choices"] = [_read_choice(choice) for choice in fields["choices"]]
        fields["start"] = _read_choice(fields["start"])
        columns = fields.get("descriptors")
        fields["descriptors"] = columns and {
            choice: {title: column[row] for title, column in columns}
            for row, choice in enumerate(fields["choices"])
        }
    variable: Variable = _built(_KINDS[kind], fields)
    return variable


def _built(kind: type[Built], fields: Mapping[str, Any]) -> Built:
    _require_all(kind, fields)
    return kind(**fields)


def _require_all(kind: type, fields: Mapping[str, Any]) -> None:
    """A default must not stand in for a field that was lost, nor a flag be anything but one."""
    for field in attrs.fields(kind):
        if field.init and field.alias not in fields:
            raise ValueError(f"a {kind.__name__} lacks {field.alias}")
        if field.init and field.type is bool and not isinstance(fields[field.name], bool):
            raise ValueError(f"{field.name} of a {kind.__name__} is {fields[field.name]!r:.40}")


def _write_choice(variable: Variable, choice: object) -> object:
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
