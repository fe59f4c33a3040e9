"""A problem as the TOML that `problem_file` reads."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from asktell_mads import Choice, InputError, Integer, Objective
from asktell_mads.problem.problem import recorded_outputs
from asktell_mads.problem.variables import Variable

from .problem_file import ProblemFile


def problem_text(file: ProblemFile, saved_in: Path | None = None) -> str:
    """`saved_in` is the folder that it is for, if that may differ from the program's."""
    problem, blackbox = file.problem, dict(file.blackbox or {})
    if blackbox and saved_in and (way := relative_path(file.folder, saved_in)) != ".":
        blackbox["folder"] = way
    top = file.options | {
        "batch": file.batch,
        "noisy": problem.noisy or None,
        "residuals": problem.residuals or None,
        "time_limit": blackbox.pop("time_limit", None),
        "objectives": {objective.name: _objective(objective) for objective in problem.objectives},
        "variables": {variable.name: _variable(variable) for variable in problem.variables},
        "setpoints": {setpoint.name: _given(setpoint) for setpoint in problem.setpoints},
        "constraints": {limit.name: _given(limit) for limit in problem.constraints},
        "recorded": {output.name: _given(output) for output in recorded_outputs(problem)},
        "linear": [
            {"coefficients": fields.pop("coefficients_by_name"), **fields}
            for fields in map(_given, problem.linear)
        ],
        "forbidden": list(problem.forbidden),
        "blackbox": blackbox,
    }
    scenarios = {"scenarios": blackbox.pop("scenarios")} if "scenarios" in blackbox else {}
    given = {key: value for key, value in top.items() if value not in (None, [], {})}
    return tomli_w.dumps(_plain(given) | scenarios)  # their values keep their types


def write_problem_file(file: ProblemFile, path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and may hold your own remarks")
    path.write_text(problem_text(file, path.absolute().parent), "utf-8")


def relative_path(folder: Path, start: Path) -> str:
    """So that both can be moved together."""
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(folder.resolve(), start.resolve())).as_posix()
    return folder.resolve().as_posix()


def _objective(objective: Objective) -> dict[str, Any]:
    fields = _given(objective)
    return {"goal": "maximize" if fields.pop("maximize", False) else "minimize", **fields}


def _variable(variable: Variable) -> dict[str, Any]:
    if not isinstance(variable, Choice):
        return _given(variable) | ({"integer": True} if isinstance(variable, Integer) else {})
    if not all(isinstance(choice, str | int | float) for choice in variable.choices):
        raise InputError(f"a problem file cannot hold the choices of {variable.name!r}")
    return _given(variable)


def _given(part: Any) -> dict[str, Any]:
    """The arguments that make it, but for its name and those that are as by default."""
    fields = attrs.asdict(part, recurse=False)
    defaults = {field.name: field.default for field in attrs.fields(type(part))}
    if "tolerance" in fields and part.lower == part.upper:
        del defaults["tolerance"]  # an equality's is not 0
    return {k: v for k, v in fields.items() if k != "name" and v != defaults.get(k, attrs.NOTHING)}


def _plain(value: Any) -> Any:
    """20, and not 20.0. A choice keeps its type."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) if isinstance(item, dict) else item for item in value]
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value
