"""The facts of a run as JSON data. Every later release must be able to read this."""

import math
from array import array
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from ..problem.errors import InputError
from ..problem.linear import Linear
from ..problem.outputs import Constraint
from ..problem.problem import Problem, is_box, marked_as_box
from ..problem.reading import Result
from ..problem.variables import Choice, Integer, Real, Variable
from ..record.trial import (
    Entry,
    Evaluation,
    Released,
    Retracted,
    Trial,
    evaluation_of,
    frame_size_of,
    outputs_of,
)

Json = dict[str, Any]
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
    box = fields.pop("box")
    fields["variables"] = [_read_variable(**variable) for variable in data["variables"]]
    fields["constraints"] = [Constraint(**constraint) for constraint in data["constraints"]]
    fields["linear"] = [Linear(**constraint) for constraint in data["linear"]]
    problem = Problem(**fields)
    return marked_as_box(problem) if box else problem


def write_entry(entry: Entry) -> Json:
    if isinstance(entry, Released | Retracted):
        return {"event": "release" if isinstance(entry, Released) else "retract", "id": entry.id}
    data = {"event": "ask", "id": entry.id, "x": entry.x.tolist(), "origin": entry.origin}
    if isinstance(entry, Trial):
        return data | {"surrogate": entry.surrogate, "frame_size": frame_size_of(entry)}
    outputs = [output if math.isfinite(output) else str(output) for output in outputs_of(entry)]
    result = {"value": entry.value, "constraints": outputs, "failure": entry.reason}
    return data | {"event": "result", **result, "note": entry.note}


def read_entries(problem: Problem, record: Iterable[Mapping[str, Any]]) -> list[Entry]:
    entries: list[Entry] = []
    for data in record:
        event, id = data["event"], int(data["id"])
        if event in ("release", "retract"):
            entries.append(Released(id) if event == "release" else Retracted(id))
            continue
        if len(data["x"]) != len(problem.variables):
            raise ValueError(f"trial {id} has {len(data['x'])} values")
        x = array("d", data["x"]).tobytes()
        if event == "ask":
            entries.append(
                Trial(problem, id, x, data["origin"], data["surrogate"], data["frame_size"])
            )
        else:
            entries.append(_read_result(problem, id, x, data))
    return entries


def _read_result(problem: Problem, id: int, x: bytes, data: Mapping[str, Any]) -> Evaluation:
    value = None if data["value"] is None else float(data["value"])
    result = Result(value, tuple(map(float, data["constraints"])), data["failure"])
    return evaluation_of(problem, id, x, data["origin"], result, data["note"])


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
    return _KINDS[kind](**fields)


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
