"""The log of changes to a study's set-up, and what they mean for things that are older.

The record is never rewritten. Each entry is laid out as the problem then was, and is brought up to
date when it is read. A study's *revision* is the number of its changes.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from asktell_mads import Problem
from asktell_mads.problem.problem import output_names
from asktell_mads.problem.results import result_by_name
from asktell_mads.problem.scenarios import WorstCase
from asktell_mads.record.trial import evaluation_of
from asktell_mads.saving.entries import measured_in, write_entry
from asktell_mads.saving.problems import Json

from ..files.remarks import with_output_renamed

Shift: TypeAlias = tuple[int, int]  # a variable, and the index at which it has gained a choice


class Change(NamedTuple):
    """Variables keep their places for good. Outputs do not, and are followed by their names."""

    time: float
    entries: int  # of the record, before it
    text: str
    shift: Shift | None = None
    appended: tuple[int, float] | None = None  # a new variable, and its number in earlier runs
    renamed: tuple[str, str] | None = None  # a variable or an output
    relabelled: tuple[int, str, str] | None = None  # a variable, and two texts of a choice
    outputs: Sequence[str] | None = (
        None  # the objectives and constraints until then, if they change
    )
    new_output: str | None = None
    former_unit: tuple[str, str] | None = None  # of the variable or output of this name


def changes_in(stored: Any) -> list[Change]:
    return [Change(*fields) for fields in stored or []]


def name_after(changes: Sequence[Change], name: str) -> str:
    for old, new in (change.renamed for change in changes if change.renamed):
        name = new if name == old else name
    return name


def numbers_after(changes: Sequence[Change], numbers: Mapping[int, float]) -> dict[int, float]:
    """A setting, or part of one, by the places of its variables."""
    moved = dict(numbers)
    for change in changes:
        if change.shift and moved.get(variable := change.shift[0]) is not None:
            moved[variable] += moved[variable] >= change.shift[1]
        if change.appended:
            moved[change.appended[0]] = change.appended[1]
    return moved


def up_to_date(
    record: list[Json], first: int, changes: Sequence[Change], problem: Problem
) -> list[Json]:
    """The entries from position `first` on, as they would be written today."""
    start = 0
    for k, change in enumerate(changes):
        stop, later = max(change.entries - first, 0), changes[k:]
        if any(each.shift or each.appended or each.outputs or each.renamed for each in later):
            record[start:stop] = [_carried(entry, later, problem) for entry in record[start:stop]]
        start = stop
    return record


def _carried(entry: Json, changes: Sequence[Change], problem: Problem) -> Json:
    for old, new in (change.renamed for change in changes if change.renamed and entry.get("note")):
        entry = entry | {
            "note": with_output_renamed(entry["note"], old, new, output_names(problem))
        }
    if "x" not in entry:
        return entry
    entry = entry | {"x": list(numbers_after(changes, dict(enumerate(entry["x"]))).values())}
    layout = next((change.outputs for change in changes if change.outputs), None)
    if layout is None or entry["event"] != "result":
        return entry

    def renamed(readings: Mapping[str, Any]) -> dict[str, Any]:
        return {name_after(changes, name): v for name, v in readings.items() if v is not None}

    aimed = entry.get("setpoints") or [entry["value"], *entry.get("more_values", [])]
    listed = [*aimed, *entry["constraints"]]
    readings = renamed(dict(zip(layout, listed, strict=False)) | entry.get("recorded", {}))
    scenarios = {name: renamed(outputs) for name, outputs in entry.get("scenarios", [])}
    if entry["failure"] is not None:
        blanks = {"more_values": [None] * (len(problem.objectives) - 1), "recorded": readings}
        return entry | blanks | {"scenarios": list(scenarios.items())}
    if scenarios:  # under new limits or goals, another may be the worst
        readings = WorstCase(problem, {name: _as_numbers(scenarios[name]) for name in scenarios})
    signs = tuple(renamed(entry.get("signs", {})).items())
    vector = {problem.objective: measured_in(entry)} if "residuals" in entry else {}
    result = result_by_name(problem, _as_numbers(readings) | vector, signs)
    evaluation = evaluation_of(problem, entry["id"], b"", entry["origin"], result, entry["note"])
    return write_entry(evaluation) | {
        "x": entry["x"],
        "scenarios": list(scenarios.items()),
    }


def _as_numbers(readings: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(reading) for name, reading in readings.items()}
