"""Problem files, in TOML. docs/command-line.md lists the keys."""

import shlex
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import Choice, Constraint, InputError, Integer, Linear, Optimizer, Problem, Real
from asktell_mads.problem.variables import Variable

from ..program import Program
from .text import decode, fold, read_bytes
from .values import name_in

_MOST_MEGABYTES = 1
_NUMBER, _LIMITS = (int, float), {"lower": (int, float), "upper": (int, float)}
_OPTIONS = {"budget": int, "seed": int, "strategy": str, "target": _NUMBER, "min_size": _NUMBER}
_TOP = _OPTIONS | {"objective": dict, "variables": dict, "constraints": dict, "blackbox": dict}
_TOP |= {"noisy": bool, "linear": (list, dict)}
_LINEAR = _LIMITS | {"coefficients": dict}
_OBJECTIVE = {"name": str, "noisy": bool, "goal": str, "unit": str}
_NUMERIC = _LIMITS | {"start": _NUMBER, "step": _NUMBER, "log": bool, "integer": bool, "unit": str}
_CHOICE = {"choices": list, "start": object}
_CONSTRAINT = _LIMITS | {"tolerance": _NUMBER, "hard": bool, "unit": str}
_BLACKBOX = {"command": (list, str), "surrogate": (list, str), "outputs": list, "timeout": _NUMBER}
_KINDS = {int: "a whole number", _NUMBER: "a number", str: "text in quotes", bool: "true or false"}
_KINDS |= {dict: "a [section]", list: "a list in square brackets", (list, str): "a list of texts"}
_KINDS |= {(list, dict): "a [[linear]] section"}
_GOALS = {"minimize": False, "minimise": False, "min": False}
_GOALS |= {"maximize": True, "maximise": True, "max": True}


@attrs.frozen
class ProblemFile:
    problem: Problem
    options: dict[str, Any]  # of the optimizer
    blackbox: dict[str, Any] | None
    folder: Path


def read_problem_file(path: Path) -> ProblemFile:
    data = read_bytes(path, _MOST_MEGABYTES)
    try:
        text, guess = decode(data)
        if guess:
            warnings.warn(
                f"{path} is not UTF-8, and was read as {guess}: check its accents", stacklevel=2
            )
        top = _section(tomllib.loads(text.replace("\xa0", " ")), _TOP, "the file")
        blackbox = _blackbox(top["blackbox"]) if "blackbox" in top else None
        options = {key: top[key] for key in _OPTIONS if key in top}
        if "strategy" in options:
            options["strategy"] = fold(options["strategy"])
        file = ProblemFile(_problem(top, blackbox), options, blackbox, path.absolute().parent)
        Optimizer(file.problem, **options)
        if blackbox is not None:
            programs(file.problem, blackbox, file.folder)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return file


def programs(
    problem: Problem, blackbox: Mapping[str, Any], folder: Path
) -> tuple[Program, Program | None]:
    """The true program and the surrogate."""
    options: dict[str, Any] = {
        "outputs": blackbox.get("outputs"),
        "timeout": blackbox.get("timeout"),
        "folder": folder,
    }
    cheap = Program(problem, blackbox["surrogate"], **options) if "surrogate" in blackbox else None
    return Program(problem, blackbox["command"], **options), cheap


def _problem(top: dict[str, Any], blackbox: dict[str, Any] | None) -> Problem:
    if not top.get("variables"):
        raise InputError("there are no variables: add a section such as [variables.temperature]")
    objective = _section(top.get("objective", {}), _OBJECTIVE, "[objective]")
    constraints = [
        Constraint(name, **_section(table, _CONSTRAINT, f"[constraints.{name}]"))
        for name, table in top.get("constraints", {}).items()
    ]
    return Problem(
        [_variable(name, table) for name, table in top["variables"].items()],
        constraints,
        objective=objective.get("name", "f"),
        maximize=_GOALS[name_in(objective.get("goal", "minimize"), _GOALS, "goal")],
        linear=_linear(top.get("linear", [])),
        noisy=top.get("noisy", False) or objective.get("noisy", False),
        unit=objective.get("unit"),
        surrogate=blackbox is not None and "surrogate" in blackbox,
    )


def _variable(name: str, table: object) -> Variable:
    where = f"[variables.{name}]"
    fields = _section(table, _NUMERIC | _CHOICE, where)
    if "choices" not in fields:
        return (Integer if fields.pop("integer", False) else Real)(name, **fields)
    if extra := sorted(fields.keys() - _CHOICE.keys()):
        raise InputError(f"{where} has choices, so it cannot have {extra[0]}")
    if not all(isinstance(choice, str | int | float) for choice in fields["choices"]):
        raise InputError(f"choices in {where} must be text, numbers, true or false")
    return Choice(name, **fields)


def _linear(tables: list[object] | dict[str, object]) -> list[Linear]:
    sections = [
        _section(table, _LINEAR, "[[linear]]")
        for table in (tables if isinstance(tables, list) else [tables])
    ]
    return [Linear(fields.pop("coefficients", {}), **fields) for fields in sections]


def _blackbox(table: object) -> dict[str, Any]:
    fields = _section(table, _BLACKBOX, "[blackbox]")
    if "command" not in fields:
        raise InputError("[blackbox] needs a command")
    for key in ("command", "surrogate"):
        if isinstance(fields.get(key), str):
            try:
                fields[key] = shlex.split(fields[key].replace("\\", "\\\\"))
            except ValueError as error:
                raise InputError(f"{key} in [blackbox] cannot be split: {error}") from None
    return fields


def _section(table: object, keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case, each known and of the right type."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a section with keys, not {table!r:.40}")
    fields = {}
    for given, value in table.items():
        if fold(given) not in keys and fold(given) in _OPTIONS:
            raise InputError(f"{given} is in {where}, but belongs above the first section")
        try:
            key = name_in(given, keys, "key")
        except InputError as error:
            raise InputError(f"in {where}: {error}") from None
        kind = keys[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind in (int, _NUMBER)):
            raise InputError(f"{key} in {where} must be {_KINDS[kind]}, not {value!r:.40}")
        if key in fields:
            raise InputError(f"{key} is given twice in {where}")
        fields[key] = value
    return fields
