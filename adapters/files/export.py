"""A study's history as CSV or JSON."""

import csv
import io
import itertools
import json
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import Evaluation, InputError, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import has_several_objectives, output_names
from asktell_mads.record.evaluations import Evaluations, column_names
from asktell_mads.record.trial import binding_of

from ..study.study import Study, store_of
from .values import FORMULA_STARTS, show, units, with_choices_as_given
from .workbooks import workbook_bytes


def export(study: Study, path: Path) -> int:
    """Write the history, and return its length."""
    if path.suffix.lower() not in (".csv", ".json"):
        raise InputError(f"{path} must end in .csv or .json, or in .toml for the problem")
    with store_of(study).transaction(write=False):
        content, length = export_bytes(study, path.suffix.lower()), len(study.history)
    write_file(path, content)
    return length


def export_residuals(study: Study, path: Path) -> int:
    """Write those of the best result, and return their number."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path} must end in .csv")
    if (best := study.best) is None or best.residuals is None:
        raise InputError("there are no residuals: this is not a fit, or it has no result yet")
    if path.is_file() and path.read_bytes().split(b"\r")[0] != b"row,residual":
        raise InputError(f"{path} exists, and holds something else: choose another name")
    rows = list(zip(best.setpoints or itertools.count(1), best.residuals.tolist(), strict=False))
    write_file(path, csv_bytes([("row", "residual"), *rows], mark=False))
    return len(rows)


def export_bytes(study: Study, suffix: str, in_full: bool = False) -> bytes:
    """Each evaluation with its time and, if there are several objectives, `on_front`.

    `in_full`, it also has the declined runs, a mark on the best one, and the units.
    """
    problem = study.problem
    with store_of(study).transaction(write=False) as optimizer:
        counted = {point.id for point in machine_of(optimizer).history.points}
        runs = [*study.history, *(study.declined if in_full else ())]
        more = _more_columns(study, runs, in_full)
    # One that is out of bounds is never the best, whatever its constraints read.
    history = Evaluations(
        problem, [e if e.id in counted else attrs.evolve(e, feasible=False) for e in runs]
    )
    unit = {name: text for name, text in units(problem).items() if text and in_full}
    extras = [dict(zip(more, cells, strict=True)) for cells in zip(*more.values(), strict=True)]
    if suffix == ".json":
        labelled = {"units": unit} if unit else {}
        data = [as_json(e) | extra | labelled for e, extra in zip(history, extras, strict=True)]
        text = json.dumps(data, indent=1, ensure_ascii=False, allow_nan=False)
        return text.encode("utf-8", "replace")
    if unit and suffix == ".csv":  # programs find its columns by their bare names
        more["units"] = ["; ".join(f"{name}: {text}" for name, text in unit.items())] * len(runs)
    scenarios = _scenario_columns(problem, history)
    titles = [*column_names(problem, *more), *scenarios]
    rows = [
        [*with_choices_as_given(problem, row).values(), *cells]
        for row, *cells in zip(history.rows(), *more.values(), *scenarios.values(), strict=True)
    ]
    if suffix == ".csv":
        return csv_bytes([titles, *rows], mark=False)
    return workbook_bytes([[f"{t} ({unit[t]})" if t in unit else t for t in titles], *rows])


def _more_columns(study: Study, runs: list[Evaluation], in_full: bool) -> dict[str, list[Any]]:
    record = store_of(study).timed_record()
    times = {e.id: timestamp(time) for time, e in record if isinstance(e, Evaluation)}
    columns: dict[str, list[Any]] = {"time": [times[run.id] for run in runs]}
    if has_several_objectives(study.problem):
        front = {evaluation.id for evaluation in study.front}
        columns["on_front"] = [run.id in front for run in runs]
    if in_full:
        best = study.best.id if study.best and study.best.feasible else None
        columns["best"] = [run.id == best for run in runs]
        columns["declined"] = [run.declined for run in runs]
    return columns


def _scenario_columns(problem: Problem, history: Evaluations) -> dict[str, list[float | None]]:
    """Titled as in "slow: gain"."""
    measured = [evaluation.scenarios for evaluation in history]
    return {
        f"{scenario}: {output}": [row.get(scenario, {}).get(output) for row in measured]
        for scenario in dict.fromkeys(itertools.chain(*measured))
        for output in output_names(problem)
    }


def write_file(path: Path, content: bytes) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(6) == b"SQLite":
                raise InputError(f"{path} is a study or database, and is never overwritten")
    path.write_bytes(content)


def as_json(evaluation: Evaluation) -> dict[str, Any]:
    fields = (
        "id",
        "params",
        "value",
        "constraints",
        "feasible",
        "failed",
        "reason",
        "origin",
        "note",
    )
    data = {name: getattr(evaluation, name) for name in fields}
    if evaluation.standard_error is not None:
        data["standard_error"] = evaluation.standard_error
    if len(evaluation.values) > 1:
        data["values"] = evaluation.values
    if len(evaluation.standard_errors) > 1:
        data["standard_errors"] = evaluation.standard_errors
    if evaluation.setpoints:
        data["setpoints"] = evaluation.setpoints
    elif evaluation.residuals is not None:
        data["residuals"] = evaluation.residuals.tolist()
    if evaluation.recorded:
        data["recorded"] = json_safe(evaluation.recorded)
    if scenarios := evaluation.scenarios:
        data["scenarios"] = {name: json_safe(outputs) for name, outputs in scenarios.items()}
        data["binding"] = binding_of(evaluation)
    return data | {key: json_safe(data[key]) for key in ("params", "constraints")}


def json_safe(values: dict[str, Any]) -> dict[str, Any]:
    return {
        k: str(v) if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()
    }


def csv_bytes(rows: Iterable[Sequence[Any]], mark: bool) -> bytes:
    """UTF-8, with a byte-order mark if `mark`, by which Excel knows it."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in rows)
    return buffer.getvalue().encode("utf-8-sig" if mark else "utf-8", "replace")


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def _cell(value: Any) -> str:
    if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS):
        return f"'{value}"  # or a spreadsheet would run it
    return "" if value is None else show(value)


def set_aside(path: Path) -> Path:
    """Give a file the first free name with a number, and return that."""
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))
