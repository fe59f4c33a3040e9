"""The record as JSON data. Every later release must be able to read this.

Reading refuses any entry that no sequence of calls could have made.
"""

import base64
import math
from array import array
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..problem.branches import lacking, masked
from ..problem.errors import finite, label, positive
from ..problem.problem import branches, is_fit, measured_constraints
from ..problem.residuals import read_fitted
from ..problem.results import Kept, Result, Signs, read_recorded, read_scenarios
from ..problem.variables import Choice
from ..record.history import History
from ..record.trial import (
    Entry,
    Evaluation,
    Noted,
    Released,
    Retracted,
    Trial,
    evaluation_of,
    frame_size_of,
    packed_setting,
    refusal_of,
    result_of,
)
from .problems import Json

_LARGEST_LEVEL = 1000  # either way; no frame comes near it, and its size is still a float
_NEXT_STAGE = {  # of an id, by its stage and the event
    ("new", "ask"): "pending",
    ("new", "result"): "added",
    ("pending", "result"): "answered",
    ("pending", "decline"): "answered",
    ("pending", "release"): "released",
    ("pending", "expire"): "released",
    ("released", "result"): "answered",
    ("released", "decline"): "answered",
    ("answered", "retract"): "pending",
    ("added", "retract"): "withdrawn",
    ("withdrawn", "result"): "added",
    **{(stage, "note"): stage for stage in ("pending", "answered", "added")},
}


def write_entry(entry: Entry) -> Json:
    if isinstance(entry, Released):
        return {"event": "expire" if entry.expired else "release", "id": entry.id}
    if isinstance(entry, Retracted):
        return {"event": "retract", "id": entry.id}
    if isinstance(entry, Noted):
        return {"event": "note", "id": entry.id, "note": entry.note}
    if isinstance(entry, Evaluation) and entry.declined:
        return {"event": "decline", "id": entry.id, "reason": entry.reason, "note": entry.note}
    data = {
        "event": "ask",
        "id": entry.id,
        "x": write_setting(entry.x.tolist()),
        "origin": entry.origin,
    }
    if isinstance(entry, Trial):
        return data | {"surrogate": entry.surrogate, "frame_size": frame_size_of(entry)}
    (value, *more_values), outputs, failure, recorded, scenarios, signs, measured = result_of(entry)
    data |= {"event": "result", "value": value, "constraints": list(map(_written, outputs))}
    if more_values:
        data["more_values"] = more_values
    if measured and entry.setpoints:
        data["setpoints"] = list(entry.setpoints.values())
    elif measured:  # as a list, thousands would take twice the room and twenty times as long
        data["residuals"] = base64.b64encode(
            np.frombuffer(measured).astype("<f8").tobytes()
        ).decode()
    if recorded:
        data["recorded"] = _written_by_name(recorded)
    if signs:
        data["signs"] = dict(signs)
    if scenarios:  # as pairs, so that their order survives any tool that sorts keys
        data["scenarios"] = [[name, _written_by_name(outputs)] for name, outputs in scenarios]
    return data | {"failure": failure, "note": entry.note}


def write_setting(x: Iterable[float]) -> list[float | None]:
    return [None if math.isnan(entry) else entry for entry in x]


def measured_in(data: Mapping[str, Any]) -> Any:
    """The residuals of a written result, or its setpoints' readings, or None."""
    if "residuals" in data:
        return np.frombuffer(base64.b64decode(data["residuals"], validate=True), "<f8")
    return data.get("setpoints")


def _written_by_name(readings: Kept) -> Json:
    return {name: _written(reading) for name, reading in readings}


def _written(reading: float | None) -> float | str | None:
    """JSON has no infinity."""
    return reading if reading is None or math.isfinite(reading) else str(reading)


def read_entries(history: History, record: Iterable[Mapping[str, Any]]) -> list[Entry]:
    """The entries that follow those in `history`."""
    reader, entries = _RecordReader(history), list[Entry]()
    for position, data in enumerate(record, len(history.record)):
        try:
            entries.append(reader.read(data))
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"entry {position} of the record, {data!r:.120}: {cause}") from None
    _check_trials(history, entries)
    return entries


class _RecordReader:
    def __init__(self, history: History) -> None:
        self._history, self._problem = history, history.space.problem
        self._stages: dict[int, str] = {}  # of the ids that it has met
        self._trials: dict[int, Trial] = {}
        variables = enumerate(self._problem.variables)
        self._choices = [(i, v) for i, v in variables if isinstance(v, Choice)]

    def read(self, data: Mapping[str, Any]) -> Entry:
        event, id = data["event"], data["id"]
        if type(id) is not int or not 0 <= id < 2**53:
            raise ValueError("its id is not a whole number")
        stage = self._stage(id)
        if (stage, event) not in _NEXT_STAGE:
            raise ValueError(f"{event!r} cannot happen to an id that is {stage}")
        self._stages[id] = _NEXT_STAGE[stage, event]
        if event in ("release", "expire"):
            return Released(id, expired=event == "expire")
        if event == "retract":
            return Retracted(id)
        if event == "note":
            return Noted(id, _text(data, "note"))
        if event == "decline":
            trial = self._trials.get(id) or self._history.trials[id]
            return refusal_of(trial, _text(data, "reason"), data["note"])
        x, origin = self._setting(data["x"]), _text(data, "origin")
        if event == "result":
            return evaluation_of(self._problem, id, x, origin, self._result(data), data["note"])
        size, surrogate = data["frame_size"], data["surrogate"]
        level = math.log2(self._history.space.initial_size / positive(size, "its frame_size"))
        if abs(level) > _LARGEST_LEVEL or not isinstance(surrogate, bool):
            raise ValueError("its frame_size or surrogate is out of range")
        self._trials[id] = Trial(self._problem, id, x, origin, surrogate, size)
        return self._trials[id]

    def _stage(self, id: int) -> str:
        history = self._history
        if id in self._stages:
            return self._stages[id]
        if id in history.results:
            return "answered" if id in history.trials else "added"
        if id in history.trials:
            return "pending" if id in history.pending else "released"
        return "withdrawn" if id in history.retracted else "new"

    def _setting(self, values: Any) -> bytes:
        values, tree = values if isinstance(values, list) else [], branches(self._problem)
        x = array(
            "d", [math.nan if entry is None else entry for entry in values] if tree else values
        )
        if len(x) != len(self._problem.variables) or not self._is_whole(x):
            raise ValueError("its setting is not one finite number for each variable")
        for i, variable in self._choices:
            if not (math.isnan(x[i]) or (x[i].is_integer() and 0 <= x[i] < len(variable.choices))):
                raise ValueError(f"its {variable.name} is not among the choices")
        return masked(tree, np.array(x)).tobytes() if tree else x.tobytes()

    def _is_whole(self, x: "array[float]") -> bool:
        if not (tree := branches(self._problem)):
            return all(map(math.isfinite, x))
        setting = masked(tree, np.array(x))
        return not (lacking(tree, setting) | np.isinf(setting)).any()

    def _result(self, data: Mapping[str, Any]) -> Result:
        problem, failure = self._problem, data["failure"]
        more = data.get("more_values", [])
        if not isinstance(more, list) or len(more) != len(problem.objectives) - 1:
            raise ValueError("it does not have one value for each objective")
        values = tuple(v if v is None else finite(v, "its value") for v in [data["value"], *more])
        readings = _readings_by_name(data.get("recorded", {}), "recorded output")
        recorded = read_recorded(problem, readings, failed=failure is not None)
        by_scenario = {
            label(name, "a scenario's name"): _readings_by_name(outputs, "scenario's output")
            for name, outputs in data.get("scenarios", [])
        }
        scenarios = read_scenarios(problem, by_scenario)
        if not isinstance(data["constraints"], list):
            raise ValueError("its constraints are not a list")
        outputs = tuple(
            None if reading is None else _reading(reading, "each constraint")
            for reading in data["constraints"]
        )
        if failure is not None:
            if outputs or any(value is not None for value in values):
                raise ValueError("it failed, and yet has a value")
            return Result((), (), failure, recorded, scenarios)
        if len(outputs) != len(measured_constraints(problem)):
            raise ValueError("it does not have one value for each constraint")
        measured = self._measured(data, values[0]) if is_fit(problem) else b""
        if not (recorded or measured) and all(reading is None for reading in (*values, *outputs)):
            raise ValueError("it has not failed, and yet has no value")
        signs = _signs(data.get("signs", {}))
        return Result(values, outputs, None, recorded, scenarios, signs, measured)

    def _measured(self, data: Mapping[str, Any], value: float | None) -> bytes:
        total, measured, failure = read_fitted(self._problem, measured_in(data))
        if (
            failure
            or (total is None) != (value is None)
            or not math.isclose(total or 0, value or 0)
        ):
            raise ValueError("its value is not the sum of the squares of its residuals")
        return measured


def _signs(data: Any) -> Signs:
    if not isinstance(data, dict) or not all(sign in ("<", ">") for sign in data.values()):
        raise ValueError("its signs are not < or >, by name")
    return tuple(sorted(data.items()))


def _text(data: Mapping[str, Any], key: str) -> str:
    if not isinstance(text := data[key], str):
        raise ValueError(f"its {key} is not text")
    return text


def _readings_by_name(data: Any, what: str) -> dict[str, float]:
    if not isinstance(data, dict):
        raise ValueError(f"its {what}s have no names")
    return {name: _reading(reading, f"each {what}") for name, reading in data.items()}


def _reading(data: Any, what: str) -> float:
    return float(data) if data in ("inf", "-inf") else finite(data, what)


def _check_trials(history: History, entries: list[Entry]) -> None:
    """Trials lie inside the bounds, unless they may have been asked for under another problem."""
    space, released = history.space, {e.id for e in entries if isinstance(e, Released)}
    trials = [e for e in entries if isinstance(e, Trial) and e.id not in released]
    trials = [trial for trial in trials if trial.id >= history.amended_at]
    x = np.frombuffer(b"".join(map(packed_setting, trials))).reshape(-1, space.n)
    for row in np.flatnonzero(
        ((x < space.x_lower) | (x > space.x_upper)).any(axis=1) | ~space.holds(x)
    ):
        raise ValueError(f"trial {trials[row].id} of the record lies outside the bounds")
    for trial in trials:
        if trial.surrogate and not space.problem.surrogate:
            raise ValueError(
                f"trial {trial.id} of the record is for a surrogate, and there is none"
            )
