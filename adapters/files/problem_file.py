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
    Constraint,
    InputError,
    Objective,
    Optimizer,
    Problem,
    Recorded,
    Setpoint,
)
from asktell_mads.presets import resolve
from asktell_mads.problem.errors import label, whole

from ..programs.fitting import Data
from ..programs.program import Program
from .sections import COLUMN, LIMITS, NUMBER, OPTIONS, ROWS, SECTIONS, TEXTS, TIME, as_list, section
from .space_sections import names_in, space_in
from .text import decode, fold, read_bytes
from .toml_hints import explained
from .values import name_in, seconds

Earlier = Sequence[tuple[list[float], dict[str, float]]]  # settings, and their outputs
MOST_IN_A_BATCH = 1536  # the wells of the largest plate
MOST_MEGABYTES = 1
MISFIT = "misfit"  # the name of a sum of squares that the user has not named
_TOP = OPTIONS | {"variables": dict, "constraints": dict, "blackbox": dict, "scenarios": dict}
_TOP |= dict.fromkeys(["objective", "objectives", "recorded"], SECTIONS)
_TOP |= dict.fromkeys(["linear", "forbidden", "cardinality"], SECTIONS) | {"candidates": ROWS}
_TOP |= {"noisy": bool, "batch": int, "same": TEXTS, "time_limit": TIME}
_TOP |= {"residuals": int, "setpoints": dict}
_OBJECTIVE = {"name": str, "noisy": bool, "goal": str, "unit": str}
_CONSTRAINT = LIMITS | {"tolerance": NUMBER, "hard": bool, "unit": str}
_SETPOINT = {"value": NUMBER, "scale": NUMBER, "unit": str}
_PROGRAM = {"outputs": TEXTS, "patterns": dict, "output_file": str, "ignore_rest": bool}
_PROGRAM |= {"templates": TEXTS, "timeout": TIME, "exit_codes": list, "counts": str}
_PROGRAM |= {"in_folder": bool, "keep": str, "tmp_dir": str, "shared": TEXTS}
_PROGRAM |= {"residuals_file": str, "data": str, "column": COLUMN, "error_column": COLUMN}
_BLACKBOX = _PROGRAM | {"command": TEXTS, "surrogate": TEXTS, "workers": int, "folder": str}
_BLACKBOX |= {"history_file": TEXTS, "solution_file": TEXTS}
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
    same: Sequence[str] = ()  # the variables that those share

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
        top = section(tomllib.loads(text.replace("\xa0", " ")), _TOP, "the file")
        blackbox = _blackbox(top["blackbox"]) if "blackbox" in top else None
        for key in sorted(top.keys() & {"time_limit", "scenarios"}) if blackbox is None else ():
            raise InputError(f"{key} is for `run`, and so needs a [blackbox]")
        if "scenarios" in top and blackbox is not None:
            blackbox["scenarios"] = top["scenarios"]
        if "time_limit" in top and blackbox is not None:
            blackbox["time_limit"] = seconds(top["time_limit"], "time_limit")
        options = {key: top[key] for key in OPTIONS if key in top}
        if "strategy" in options:
            options["strategy"] = fold(options["strategy"])
        batch = checked_batch_size(top["batch"]) if "batch" in top else None
        folder = path.absolute().parent / (blackbox.pop("folder", ".") if blackbox else ".")
        if blackbox and "data" in blackbox and "residuals" not in top:
            columns = blackbox.get("column"), blackbox.get("error_column")
            top["residuals"] = len(Data(folder / blackbox["data"], *columns).values)
        problem = _problem(top, blackbox, path.absolute().parent)
        same = names_in(top.get("same", []), list(top["variables"]), "same")
        file = ProblemFile(problem, options, blackbox, folder, batch, same=tuple(same))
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


def _problem(top: dict[str, Any], blackbox: dict[str, Any] | None, folder: Path) -> Problem:
    space = space_in(top, folder)
    if "objective" in top and "objectives" in top:
        raise InputError("there is both [objective] and [objectives]: put all in [objectives.NAME]")
    key = "objectives" if "objectives" in top else "objective"
    objectives = _named_sections(top.get(key, {}), _OBJECTIVE, key)
    recorded = _named_sections(top.get("recorded") or [], {"name": str, "unit": str}, "recorded")
    constraints = [
        Constraint(name, **section(table, _CONSTRAINT, f"[constraints.{name}]"))
        for name, table in top.get("constraints", {}).items()
    ]
    setpoints = [_setpoint(name, table) for name, table in top.get("setpoints", {}).items()]
    unnamed = MISFIT if setpoints or top.get("residuals") else "f"
    return Problem(
        **space,
        constraints=constraints,
        objectives=[_objective({"name": unnamed} | fields) for fields in objectives],
        residuals=top.get("residuals", 0),
        setpoints=setpoints,
        recorded=[Recorded(fields.get("name", ""), unit=fields.get("unit")) for fields in recorded],
        noisy=top.get("noisy", False) or any(fields.get("noisy") for fields in objectives),
        surrogate=blackbox is not None and "surrogate" in blackbox,
    )


def _named_sections(given: Any, keys: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    """From [key.NAME] sections, from [key] or [[key]] with a `name`, or from a list of names."""
    if isinstance(given, dict) and given and all(isinstance(t, dict) for t in given.values()):
        return [
            {"name": name} | section(table, keys, f"[{key}.{name}]")
            for name, table in given.items()
        ]
    return [
        {"name": table} if isinstance(table, str) else section(table, keys, f"[{key}]")
        for table in as_list(given)
    ]


def _objective(fields: dict[str, Any]) -> Objective:
    maximize = _GOALS[name_in(fields.get("goal", "minimize"), _GOALS, "goal")]
    return Objective(fields["name"], maximize=maximize, unit=fields.get("unit"))


def _setpoint(name: str, table: object) -> Setpoint:
    if "value" not in (fields := section(table, _SETPOINT, f"[setpoints.{name}]")):
        raise InputError(f"[setpoints.{name}] needs the wanted value, as in value = 7")
    return Setpoint(name, **fields)


def _blackbox(table: object) -> dict[str, Any]:
    fields = section(table, _BLACKBOX, "[blackbox]")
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
        fields[key] = [label(name, key) for name in as_list(fields[key])]
    if isinstance(fields.get("timeout"), str):
        fields["timeout"] = seconds(fields["timeout"], "timeout")
    return fields
