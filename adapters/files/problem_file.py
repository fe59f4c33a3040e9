"""Problem files, in TOML. docs/command-line.md lists the keys."""

import glob
import shlex
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Linear,
    Objective,
    Optimizer,
    Problem,
    Real,
    Recorded,
    Setpoint,
)
from asktell_mads.presets import resolve
from asktell_mads.problem.conditions import COMPARISONS
from asktell_mads.problem.errors import label, whole
from asktell_mads.problem.variables import Variable

from ..programs.fitting import Data
from ..programs.program import Program
from .text import decode, fold, read_bytes
from .toml_hints import explained
from .values import name_in, seconds, setting, show

Earlier = Sequence[tuple[list[float], dict[str, float]]]  # settings, and their outputs
MOST_IN_A_BATCH = 1536  # the wells of the largest plate
MOST_MEGABYTES = 1
MISFIT = "misfit"  # the name of a sum of squares that the user has not named
_NUMBER, _LIMITS = (int, float), {"lower": (int, float), "upper": (int, float)}
_SECTIONS, _TARGET, _TIME = (list, dict), (int, float, dict), (int, float, str)
_OPTIONS = {"budget": int, "seed": int, "strategy": str, "target": _TARGET, "min_size": _NUMBER}
_OPTIONS |= {"patience": int, "initial_size": _NUMBER, "starts": list}
_TOP = _OPTIONS | {"variables": dict, "constraints": dict, "blackbox": dict, "scenarios": dict}
_TOP |= dict.fromkeys(["objective", "objectives", "recorded", "linear", "forbidden"], _SECTIONS)
_TOP |= {"noisy": bool, "batch": int, "time_limit": _TIME, "residuals": int, "setpoints": dict}
_LINEAR = _LIMITS | {"coefficients": dict}
_OBJECTIVE = {"name": str, "noisy": bool, "goal": str, "unit": str}
_NUMERIC = _LIMITS | {"start": _NUMBER, "step": _NUMBER, "log": bool, "integer": bool, "unit": str}
_CHOICE = {"choices": list, "start": object, "ordered": bool, "unit": str}
_CONSTRAINT = _LIMITS | {"tolerance": _NUMBER, "hard": bool, "unit": str}
_SETPOINT = {"value": _NUMBER, "scale": _NUMBER, "unit": str}
_TEXTS, _COLUMN = (list, str), (str, int)
_PROGRAM = {"outputs": _TEXTS, "patterns": dict, "output_file": str, "ignore_rest": bool}
_PROGRAM |= {"templates": _TEXTS, "timeout": _TIME, "exit_codes": list, "counts": str}
_PROGRAM |= {"in_folder": bool, "keep": str, "tmp_dir": str, "shared": _TEXTS}
_PROGRAM |= {"residuals_file": str, "data": str, "column": _COLUMN, "error_column": _COLUMN}
_BLACKBOX = _PROGRAM | {"command": _TEXTS, "surrogate": _TEXTS, "workers": int, "folder": str}
_BLACKBOX |= {"history_file": _TEXTS, "solution_file": _TEXTS}
_KINDS = {int: "a whole number", _NUMBER: "a number", str: "text in quotes", bool: "true or false"}
_KINDS |= {dict: "a [section]", list: "a list in square brackets", _TEXTS: "a list of texts"}
_KINDS |= {_SECTIONS: "a [section], or a list", _TARGET: "a number, or one for each objective"}
_KINDS |= {_TIME: 'a number of seconds, or text such as "2h"', _COLUMN: "a title, or a number"}
_GOALS = {"minimize": False, "minimise": False, "min": False}
_GOALS |= {"maximize": True, "maximise": True, "max": True}


@attrs.frozen
class ProblemFile:
    problem: Problem
    options: dict[str, Any]  # of the optimizer
    blackbox: dict[str, Any] | None
    folder: Path
    batch: int | None = None  # how many trials are handed out at a time
    earlier: Earlier = ()

    def optimizer(self) -> Optimizer:
        options = dict(self.options)
        if "initial_size" in options:
            preset = resolve(options.get("strategy", "default"))
            size = options.pop("initial_size")
            largest = preset.max_size and max(preset.max_size, size)
            options["strategy"] = attrs.evolve(preset, initial_size=size, max_size=largest)
        return Optimizer(self.problem, **options)


def read_problem_file(path: Path) -> ProblemFile:
    data = read_bytes(path, MOST_MEGABYTES)
    try:
        text, guess = decode(data)
        if guess:
            warnings.warn(
                f"{path} is not UTF-8, and was read as {guess}: check its accents", stacklevel=2
            )
        top = _section(tomllib.loads(text.replace("\xa0", " ")), _TOP, "the file")
        blackbox = _blackbox(top["blackbox"]) if "blackbox" in top else None
        for key in sorted(top.keys() & {"time_limit", "scenarios"}) if blackbox is None else ():
            raise InputError(f"{key} is for `run`, and so needs a [blackbox]")
        if "scenarios" in top and blackbox is not None:
            blackbox["scenarios"] = top["scenarios"]
        if "time_limit" in top and blackbox is not None:
            blackbox["time_limit"] = seconds(top["time_limit"], "time_limit")
        options = {key: top[key] for key in _OPTIONS if key in top}
        if "strategy" in options:
            options["strategy"] = fold(options["strategy"])
        batch = checked_batch_size(top["batch"]) if "batch" in top else None
        folder = path.absolute().parent / (blackbox.pop("folder", ".") if blackbox else ".")
        if blackbox and "data" in blackbox and "residuals" not in top:
            columns = blackbox.get("column"), blackbox.get("error_column")
            top["residuals"] = len(Data(folder / blackbox["data"], *columns).values)
        file = ProblemFile(_problem(top, blackbox), options, blackbox, folder, batch)
        check(file)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {explained(text, error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return file


def check(file: ProblemFile) -> None:
    """Refuse now what would fail in the run."""
    file.optimizer()
    if file.blackbox is not None:
        programs(file.problem, file.blackbox, file.folder)
        whole(file.blackbox.get("workers", 1), "workers", 1)


def checked_batch_size(size: object) -> int:
    if (count := whole(size, "the batch size", 1)) > MOST_IN_A_BATCH:
        raise InputError(f"the batch size must be at most {MOST_IN_A_BATCH}, not {count}")
    return count


def programs(
    problem: Problem, blackbox: Mapping[str, Any], folder: Path
) -> tuple[Program, Program | None]:
    """The true program and the surrogate."""
    options = {key: blackbox[key] for key in (*_PROGRAM, "scenarios") if key in blackbox}
    ours = [*blackbox.get("history_file", ()), *blackbox.get("solution_file", ())]
    options |= {"folder": folder, "shared": [*options.get("shared", ()), *map(glob.escape, ours)]}
    cheap = Program(problem, blackbox["surrogate"], **options) if "surrogate" in blackbox else None
    return Program(problem, blackbox["command"], **options), cheap


def _problem(top: dict[str, Any], blackbox: dict[str, Any] | None) -> Problem:
    if not top.get("variables"):
        raise InputError("there are no variables: add a section such as [variables.temperature]")
    if "objective" in top and "objectives" in top:
        raise InputError("there is both [objective] and [objectives]: put all in [objectives.NAME]")
    key = "objectives" if "objectives" in top else "objective"
    objectives = _named_sections(top.get(key, {}), _OBJECTIVE, key)
    recorded = _named_sections(top.get("recorded") or [], {"name": str, "unit": str}, "recorded")
    variables = [_variable(name, table) for name, table in top["variables"].items()]
    constraints = [
        Constraint(name, **_section(table, _CONSTRAINT, f"[constraints.{name}]"))
        for name, table in top.get("constraints", {}).items()
    ]
    setpoints = [_setpoint(name, table) for name, table in top.get("setpoints", {}).items()]
    unnamed = MISFIT if setpoints or top.get("residuals") else "f"
    return Problem(
        variables,
        constraints,
        objectives=[_objective({"name": unnamed} | fields) for fields in objectives],
        residuals=top.get("residuals", 0),
        setpoints=setpoints,
        recorded=[Recorded(fields.get("name", ""), unit=fields.get("unit")) for fields in recorded],
        forbidden=[_rule(table, variables) for table in _listed(top.get("forbidden", []))],
        linear=_linear(top.get("linear", [])),
        noisy=top.get("noisy", False) or any(fields.get("noisy") for fields in objectives),
        surrogate=blackbox is not None and "surrogate" in blackbox,
    )


def _named_sections(given: Any, keys: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    """From [key.NAME] sections, from [key] or [[key]] with a `name`, or from a list of names."""
    if isinstance(given, dict) and given and all(isinstance(t, dict) for t in given.values()):
        return [
            {"name": name} | _section(table, keys, f"[{key}.{name}]")
            for name, table in given.items()
        ]
    return [
        {"name": table} if isinstance(table, str) else _section(table, keys, f"[{key}]")
        for table in _listed(given)
    ]


def _listed(tables: Any) -> list[Any]:
    return tables if isinstance(tables, list) else [tables]


def _objective(fields: dict[str, Any]) -> Objective:
    maximize = _GOALS[name_in(fields.get("goal", "minimize"), _GOALS, "goal")]
    return Objective(fields["name"], maximize=maximize, unit=fields.get("unit"))


def _setpoint(name: str, table: object) -> Setpoint:
    if "value" not in (fields := _section(table, _SETPOINT, f"[setpoints.{name}]")):
        raise InputError(f"[setpoints.{name}] needs the wanted value, as in value = 7")
    return Setpoint(name, **fields)


def _rule(table: object, variables: list[Variable]) -> dict[str, Any]:
    """With its names and choices spelt as the variables have them."""
    by_name = {variable.name: variable for variable in variables}
    if not isinstance(table, dict):
        raise InputError(f"[[forbidden]] must be a section with keys, not {table!r:.40}")

    def spelt(variable: Variable, value: Any) -> Any:
        is_text = isinstance(variable, Choice) and isinstance(value, str)
        return setting(variable, show(value)) if is_text else value

    rule: dict[str, Any] = {}
    for given, condition in table.items():
        variable = by_name[name_in(given, by_name, "variable in [[forbidden]]")]
        if variable.name in rule:
            raise InputError(f"{variable.name} is given twice in [[forbidden]]")
        if isinstance(condition, dict):
            limits = _section(condition, dict.fromkeys(COMPARISONS, object), "[[forbidden]]")
            rule[variable.name] = {key: spelt(variable, limit) for key, limit in limits.items()}
        else:
            rule[variable.name] = [spelt(variable, value) for value in _listed(condition)]
    return rule


def _variable(name: str, table: object) -> Variable:
    where = f"[variables.{name}]"
    fields = _section(table, _NUMERIC | _CHOICE, where)
    if "choices" not in fields and "ordered" in fields:
        raise InputError(f"{where} has ordered, so it needs choices")
    if "choices" not in fields:
        return (Integer if fields.pop("integer", False) else Real)(name, **fields)
    if extra := sorted(fields.keys() - _CHOICE.keys()):
        raise InputError(f"{where} has choices, so it cannot have {extra[0]}")
    if not all(isinstance(choice, str | int | float) for choice in fields["choices"]):
        raise InputError(f"choices in {where} must be text, numbers, true or false")
    return Choice(name, **fields)


def _linear(tables: list[object] | dict[str, object]) -> list[Linear]:
    sections = [_section(table, _LINEAR, "[[linear]]") for table in _listed(tables)]
    return [Linear(fields.pop("coefficients", {}), **fields) for fields in sections]


def _blackbox(table: object) -> dict[str, Any]:
    fields = _section(table, _BLACKBOX, "[blackbox]")
    if "command" not in fields:
        raise InputError("[blackbox] needs a command")
    for key in ("command", "surrogate"):
        if isinstance(fields.get(key), str):
            words = shlex.shlex(fields[key], posix=True)
            words.whitespace_split, words.commenters, words.escape = True, "", ""
            try:
                fields[key] = list(words)
            except ValueError as error:
                raise InputError(f"{key} in [blackbox] cannot be split: {error}") from None
    for key in fields.keys() & {"history_file", "solution_file", "templates", "shared"}:
        fields[key] = [label(name, key) for name in _listed(fields[key])]
    if isinstance(fields.get("timeout"), str):
        fields["timeout"] = seconds(fields["timeout"], "timeout")
    return fields


def _section(table: object, keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case, each known and of the right type."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a section with keys, not {table!r:.40}")
    fields = {}
    for given, value in table.items():
        if fold(given) not in keys and fold(given) in (
            *_OPTIONS,
            "time_limit",
            "recorded",
            "batch",
            "residuals",
        ):
            raise InputError(f"{given} is in {where}, but belongs above the first section")
        try:
            key = name_in(given, keys, "key")
        except InputError as error:
            raise InputError(f"in {where}: {error}") from None
        kind = keys[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind not in (bool, object)):
            raise InputError(f"{key} in {where} must be {_KINDS[kind]}, not {value!r:.40}")
        if key in fields:
            raise InputError(f"{key} is given twice in {where}")
        fields[key] = value
    return fields
