"""A problem as the TOML that `problem_file` reads."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, compress
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import tomli_w

from asktell_mads import Choice, InputError, Integer, Objective, Problem
from asktell_mads.geometry.box import Box
from asktell_mads.problem.problem import recorded_outputs
from asktell_mads.problem.variables import Variable

from .export import csv_bytes
from .problem_file import ProblemFile
from .values import as_given, with_choices_as_given

_MOST_CELLS = 5000  # of a table that stands in the file itself
_SHEETS_TOO = "# To write the sheets that this names too: asktell-mads export STUDY problem.toml\n"


def problem_text(file: ProblemFile, path: Path | None = None) -> str:
    """`path` is where it will be saved, if that is known."""
    problem, blackbox = file.problem, dict(file.blackbox or {})
    saved_in, sheets = (
        path and path.absolute().parent,
        _sheets(problem, path.stem if path else "problem"),
    )
    variables = {variable.name: _variable(variable) for variable in problem.variables}
    for name in variables.keys() & sheets.keys():
        variables[name]["descriptors"] = sheets[name].name
    candidates = sheets[None].name if None in sheets else list(_candidates(problem))
    if blackbox and saved_in and (way := relative_path(file.folder, saved_in)) != ".":
        blackbox["folder"] = way
    top = file.options | {
        "batch": file.batch,
        "same": list(file.same),
        "candidates": candidates,
        "noisy": problem.noisy or None,
        "residuals": problem.residuals or None,
        "time_limit": blackbox.pop("time_limit", None),
        "objectives": {objective.name: _objective(objective) for objective in problem.objectives},
        "variables": variables,
        "setpoints": {setpoint.name: _given(setpoint) for setpoint in problem.setpoints},
        "constraints": {limit.name: _given(limit) for limit in problem.constraints},
        "recorded": {output.name: _given(output) for output in recorded_outputs(problem)},
        "linear": [
            {"coefficients": fields.pop("coefficients_by_name"), **fields}
            for fields in map(_given, problem.linear)
        ],
        "forbidden": list(problem.forbidden),
        "cardinality": [_given(rule) for rule in problem.cardinality],
        "blackbox": blackbox,
    }
    scenarios = {"scenarios": blackbox.pop("scenarios")} if "scenarios" in blackbox else {}
    given = {key: value for key, value in top.items() if value not in (None, [], {})}
    exact = {"candidates": candidates} if candidates else {}
    text = tomli_w.dumps(_plain(given) | exact | scenarios)  # the values of those keep their types
    return _SHEETS_TOO + text if sheets and path is None else text


def write_problem_file(file: ProblemFile, path: Path) -> None:
    sheets = {path.with_name(s.name): s for s in _sheets(file.problem, path.stem).values()}
    for taken in filter(os.path.lexists, [path, *sheets]):
        raise InputError(f"{taken} already exists, and may hold your own remarks")
    path.write_text(problem_text(file, path), "utf-8")
    for beside, sheet in sheets.items():
        beside.write_bytes(csv_bytes(sheet.rows, mark=True))


class _Sheet(NamedTuple):
    name: str
    rows: Iterable[Sequence[Any]]


def _sheets(problem: Problem, stem: str) -> dict[str | None, _Sheet]:
    """The large tables: descriptors by their variable's name, and the candidates under None."""
    sheets: dict[str | None, _Sheet] = {}
    names = [variable.name for variable in problem.variables]
    if len(problem.candidates or ()) * len(names) > _MOST_CELLS:
        marked = (with_choices_as_given(problem, row) for row in _candidates(problem))
        rows = ([*map(row.get, names)] for row in marked)
        sheets[None] = _Sheet(f"{stem}-candidates.csv", chain([names], rows))
    for number, variable in enumerate(problem.variables, 1):
        table = getattr(variable, "descriptors", None) or {}
        if sum(map(len, table.values())) > _MOST_CELLS:
            titles = [variable.name, *next(iter(table.values()))]
            rows = ([as_given(item), *row.values()] for item, row in table.items())
            sheets[variable.name] = _Sheet(f"{stem}-descriptors-{number}.csv", [titles, *rows])
    return sheets


def _candidates(problem: Problem) -> Iterator[dict[str, Any]]:
    """A file may not have those that an amendment has put outside the bounds or steps."""
    if problem.candidates is not None:
        is_inside = Box(problem, 1).are_on_steps(problem.candidates.settings)
        yield from compress(problem.candidates, is_inside)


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
    described = {as_given(item): row for item, row in (variable.descriptors or {}).items()}
    return _given(variable) | ({"descriptors": described} if described else {})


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
