"""Storing rows of readings, from a sheet or a form: all of them, or none."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from asktell_mads import Evaluation, InputError, Optimizer, Problem, Real, Trial
from asktell_mads.optimizer import known_id, machine_of
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.record.trial import readings_of

from ..files import values
from ..files.tables import Cell
from ..files.text import fold
from ..study.study import Study, store_of
from .header import FAILED, ID, NOTE, REASON, same_unit, unescaped

_FAILURE = re.compile(r"(?:failed|failure|fail|nan)\b[\s:,-]*(.*)", re.IGNORECASE | re.DOTALL)
_MOST_FAULTS_SHOWN = 1000


class Row(NamedTuple):
    label: str  # as in "row 7"
    cells: Mapping[str, Cell]  # by name; blank ones are left out
    columns: Mapping[str, str]  # as in "column D (yield)"


class Reading(NamedTuple):
    id: int | None
    params: dict[str, Any]
    outputs: dict[str, float | None]  # all of them, with None for one that has no reading
    failure: str | None
    note: str | None


def failure_in(text: str) -> str | None:
    """The reason, maybe empty, if the text says that the run failed."""
    match = _FAILURE.fullmatch(text.strip())
    return match[1] if match else None


def store(study: Study, rows: Iterable[Row], mark: str | None) -> str:
    """Store the rows that have readings, and say what was done. Every fault is named at once."""
    faults: list[str] = []
    with store_of(study).transaction() as optimizer:
        keeper, start = _Keeper(optimizer), len(optimizer.history)
        parsed = [(row, _Parser(optimizer, row, mark, faults).read()) for row in rows]
        readings = [(row, keeper.completed(reading)) for row, reading in parsed if reading]
        # Of several rows for one trial, the stored one comes first, however they are sorted.
        for row, reading in sorted(readings, key=lambda pair: not keeper.is_stored(pair[1])):
            try:
                keeper.keep(reading)
            except InputError as error:
                faults.append(f"{row.label}, {row.columns[optimizer.problem.objective]}: {error}")
        if faults:
            raise refusal(faults)
        told, added, known = (keeper.counts[kind] for kind in ("told", "added", "known"))
        waiting = len(optimizer.pending)
        remark = outside(study, [evaluation.id for evaluation in optimizer.history[start:]])
    summary = f"{told} answered, {added} added, {known} already stored, {waiting} still pending."
    return f"{summary} {remark}".strip()


def refusal(faults: list[str]) -> InputError:
    shown, hidden = faults[:_MOST_FAULTS_SHOWN], len(faults) - _MOST_FAULTS_SHOWN
    if hidden > 0:
        shown.append(f"and {hidden} more")
    return InputError("\n".join(["Nothing was stored.", *shown]))


def outside(study: Study, ids: list[int]) -> str:
    """A remark on those of these results that lie out of bounds, which may be a slip of the pen."""
    with store_of(study).transaction(write=False) as optimizer:
        results, space = machine_of(optimizer).history.results, machine_of(optimizer).context.space
        strays = [str(id) for id in ids if id in results and not space.contains(results[id][0].x)]
    if not strays:
        return ""
    return f"Kept, but out of bounds and so never the best: run {', '.join(strays)}."


class _Parser:
    def __init__(self, optimizer: Optimizer, row: Row, mark: str | None, faults: list[str]) -> None:
        self.optimizer, self.problem = optimizer, optimizer.problem
        self.row, self.mark, self.faults = row, mark, faults
        self.units = values.units(self.problem)

    def read(self) -> Reading | None:
        """None if the row has no readings, or has faults."""
        cells, problem, before = self.row.cells, self.problem, len(self.faults)
        outputs, failure = output_names(problem), self._failure()
        required, limited = required_outputs(problem), {c.name for c in problem.constraints}
        if failure is None and not any(name in cells for name in outputs):
            return None
        id = self._cell(ID, self._id) if ID in cells else None
        params = {}
        for variable in problem.variables:
            if variable.name in cells:
                params[variable.name] = self._cell(
                    variable.name, lambda text, v=variable: values.setting(v, text, self.mark)
                )
            elif ID not in cells:
                self._fault(variable.name, "it is empty, and the row has no id")
        numbers: dict[str, float | None] = dict.fromkeys(outputs)
        for name in outputs if failure is None else outputs[len(required) :]:
            if name in cells and (name in required or cells[name] != "-"):
                numbers[name] = self._cell(
                    name, lambda text, n=name: values.number(text, n, self.mark)
                )
            elif name in limited:
                self._fault(name, 'it is empty: enter the reading, or "failed"')
        if len(self.faults) > before:
            return None
        note = unescaped(values.show(cells[NOTE])) if NOTE in cells else None
        return Reading(id, params, numbers, failure, note)

    def _failure(self) -> str | None:
        cells = self.row.cells
        for name in required_outputs(self.problem):
            if (reason := failure_in(values.show(cells.get(name, "")))) is not None:
                return reason
        if fold(values.show(cells.get(FAILED, ""))) in {"x", *values.TRUTH[True]}:
            return unescaped(values.show(cells.get(REASON, "")))
        if fold(text := values.show(cells.get(FAILED, ""))) not in {"", "-", *values.TRUTH[False]}:
            self._fault(FAILED, f"it must be yes, no or empty, not {text!r:.40}")
        return None

    def _id(self, text: str) -> int:
        id = whole(values.number(text, "the id", self.mark), "the id")
        return known_id(self.optimizer, id)

    def _cell(self, name: str, parse: Any) -> Any:
        cell = self.row.cells[name]
        # An exponent keeps a workbook's own number from being read as grouped digits.
        text = f"{cell:.17e}" if isinstance(cell, float) else unescaped(cell)
        try:
            return parse(without_unit(text, self.units.get(name)))
        except InputError as error:
            self._fault(name, str(error).replace(repr(text), repr(values.show(cell))))

    def _fault(self, name: str, message: str) -> None:
        self.faults.append(f"{self.row.label}, {self.row.columns.get(name, name)}: {message}")


def without_unit(text: str, unit: str | None) -> str:
    parts = re.fullmatch(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(\S.*)", text) if unit else None
    return parts[1] if parts and unit and same_unit(parts[2], unit) else text


class _Keeper:
    """Tells or adds each reading, unless the study has it from an earlier time."""

    def __init__(self, optimizer: Optimizer) -> None:
        self.optimizer, self.history = optimizer, machine_of(optimizer).history
        self.counts: Counter[str] = Counter()
        self.ids: set[int] = set()
        self.added = Counter(_digest(e) for e in optimizer.history if e.origin == "added")

    def completed(self, reading: Reading) -> Reading:
        """With all its settings."""
        asked = None if reading.id is None else self.history.trials.get(reading.id)
        base = self._stored(reading) or asked
        return reading._replace(params=_settings(self.optimizer.problem, base, reading.params))

    def is_stored(self, reading: Reading) -> bool:
        return (stored := self._stored(reading)) is not None and _digest(stored) == _digest(reading)

    def keep(self, reading: Reading) -> None:
        id, history, stored = reading.id, self.history, self._stored(reading)
        first, digest = id not in self.ids, _digest(reading)
        if id is not None:
            self.ids.add(id)
        if first and id is not None and id in history.pending:
            self._tell(id, reading)
        elif first and stored is not None:
            if not self.is_stored(reading):
                raise _conflict(self.optimizer.problem, stored)
            self.added[digest] -= stored.origin == "added"
            self.counts["known"] += 1
        elif self.added[digest] > 0:
            self.added[digest] -= 1
            self.counts["known"] += 1
        else:  # earlier data, a further row for one trial, or a trial that was released
            self._add(reading)

    def _stored(self, reading: Reading) -> Evaluation | None:
        results = self.history.results
        return results[reading.id][0] if reading.id is not None and reading.id in results else None

    def _tell(self, id: int, reading: Reading) -> None:
        _, params, outputs, failure, note = reading
        if failure is None:
            self.optimizer.tell(id, outputs, at=params, note=note)
        else:
            recorded = list(outputs.values())[len(required_outputs(self.optimizer.problem)) :]
            self.optimizer.fail(id, failure, at=params, note=note, recorded=recorded)
        self.counts["told"] += 1

    def _add(self, reading: Reading) -> None:
        _, params, outputs, failure, note = reading
        given = {self.optimizer.problem.objective: None} | {
            name: value for name, value in outputs.items() if value is not None
        }
        id = self.optimizer.add(
            params, given, note="; ".join(filter(None, [failure, note])) or None
        )
        if failure is None and self.history.results[id][0].failed:
            raise InputError('it is empty or not finite: enter the reading, or "failed"')
        self.counts["added"] += 1


def _settings(
    problem: Problem, base: Trial | Evaluation | None, given: dict[str, Any]
) -> dict[str, Any]:
    """The row's settings. A spreadsheet that has only dropped digits has not edited them."""
    settings = {} if base is None else base.params
    smooth = {v.name for v in problem.variables if isinstance(v, Real) and v.step is None}
    for name, value in given.items():
        if not (base and name in smooth and _is_shortened(settings[name], value)):
            settings[name] = value
    return settings


def _is_shortened(exact: float, shown: float) -> bool:
    return any(float(f"{exact:.{digits}g}") == shown for digits in range(6, 17))


def _conflict(problem: Problem, stored: Evaluation) -> InputError:
    was = "failed" if stored.failed else values.with_units(problem, readings_of(stored))
    return InputError(f"trial {stored.id} already has another result ({was}); retract that first")


def _digest(result: Reading | Evaluation) -> str:
    outputs = result.outputs if isinstance(result, Reading) else readings_of(result)
    cells = [*result.params.values(), *(v if v == v else None for v in outputs.values())]
    return repr([f"{cell + 0.0:.9g}" if isinstance(cell, float) else cell for cell in cells])
