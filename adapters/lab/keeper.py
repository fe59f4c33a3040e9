"""Storing rows of readings, from a sheet, a form or a command: all of them, or none."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import attrs

from asktell_mads import Evaluation, InputError, Optimizer, Problem
from asktell_mads.optimizer import added_evaluation, machine_of
from asktell_mads.problem.outputs import excesses
from asktell_mads.problem.problem import required_outputs
from asktell_mads.record.trial import Noted, readings_of

from ..files.values import with_units
from ..study.study import Study, store_of
from .header import ID
from .receipt import Line, Receipt, refusal
from .rows import AS_EARLIER_DATA, Reading, Row, RowReader
from .sameness import digest, digest_of, is_same, with_recorded
from .settings import breaches, differences, edited, is_another_run, last_entered


class Batch(NamedTuple):
    """Rows that were written together, such as those of one tab."""

    rows: Sequence[Row]
    mark: str | None  # the decimal mark, if it is known


def store(
    study: Study, batches: Iterable[Batch], *, correct: bool = False, trust_ids: bool = True
) -> Receipt:
    """Store what the rows add to the study. Every fault is named at once.

    With `correct`, a row replaces another result of its run. Without `trust_ids`, a row whose
    settings are not those of its run is refused.
    """
    receipt, faults = Receipt(), list[str]()
    with store_of(study).transaction() as optimizer:
        start = len(machine_of(optimizer).history.record)
        for rows, mark in batches:
            keeper = _Keeper(optimizer, receipt, correct, is_sheet=not trust_ids)
            read = (RowReader(optimizer, row, mark, faults).read() for row in rows)
            readings = [keeper.completed(reading) for reading in read if reading]
            if not trust_ids and (strangers := keeper.strangers(readings)):
                raise refusal([*faults, *strangers, f"{AS_EARLIER_DATA}."])
            # Of several rows for one run, the stored one comes first, however they are sorted.
            for reading in sorted(readings, key=lambda reading: not keeper.is_stored(reading)):
                try:
                    keeper.keep(reading)
                except InputError as error:
                    faults.append(str(error))
        if faults:
            raise refusal(faults)
        new = machine_of(optimizer).history.record[start:]
        _remark_on(optimizer, [entry for entry in new if isinstance(entry, Evaluation)], receipt)
        receipt.pending = len(optimizer.pending)
    return receipt


def missing_outputs(problem: Problem, outputs: dict[str, float]) -> list[str]:
    """Those without which it is no result. The objectives are spared if a limit is broken."""
    limits = problem.constraints
    broken = any(max(excesses(c, outputs[c.name])) > 0 for c in limits if c.name in outputs)
    needed = [limit.name for limit in limits] if broken else required_outputs(problem)
    return [name for name in needed if name not in outputs]


def out_of_bounds(optimizer: Optimizer, id: int, params: dict[str, Any]) -> str | None:
    """A remark, since that may be a slip of the pen."""
    found = "; ".join(breaches(optimizer, params))
    return f"Kept, but out of bounds and so never the best: run {id}. {found}." if found else None


def _remark_on(optimizer: Optimizer, new: list[Evaluation], receipt: Receipt) -> None:
    for result in new:
        if remark := out_of_bounds(optimizer, result.id, result.params):
            receipt.remarks.append(remark)
            receipt.strays += [f"Run {result.id}: {b}." for b in breaches(optimizer, result.params)]
    zeros = [str(e.id) for e in new if {*e.values.values(), *e.constraints.values()} == {0}]
    if len(zeros) > 1:
        receipt.remarks.append(
            f"Every reading of runs {', '.join(zeros)} is 0. If those are formulas over empty "
            "cells, the runs are not made yet: take their results back."
        )


class _Keeper:
    """Tells or adds each reading, unless the study has it from an earlier time."""

    def __init__(
        self, optimizer: Optimizer, receipt: Receipt, correct: bool, is_sheet: bool
    ) -> None:
        self._optimizer, self._problem = optimizer, optimizer.problem
        self._history, self._receipt, self._correct = (
            machine_of(optimizer).history,
            receipt,
            correct,
        )
        self._met: set[int] = set()  # ids that a row has stood for
        self._added: dict[str, list[int]] = {}  # earlier ones' ids, by their digests
        self._at: dict[str, Evaluation] = {}  # an earlier result at each setting
        for evaluation in optimizer.history:
            self._at[digest(evaluation.params)] = evaluation
            if evaluation.origin == "added":
                self._added.setdefault(digest_of(evaluation), []).append(evaluation.id)
        # An old sheet must not bring back what was corrected or taken back since.
        ever = (e for e in self._history.record if isinstance(e, Evaluation) and is_sheet)
        self._once = {digest_of(e): e.id for e in ever if e.origin == "added"}
        self._once = {key: id for key, id in self._once.items() if key not in self._added}

    def completed(self, reading: Reading) -> Reading:
        """With all its settings, and with no id if that is another study's."""
        base = last_entered(self._optimizer, reading.id).params
        if reading.is_blank and reading.id is None:
            return reading
        given, params = reading.params, edited(self._problem, base, reading.params)
        if reading.row.has_foreign_id:
            stored, own = self._stored(reading), reading._replace(params=params)
            was_asked = stored and stored.origin != "added" and params == base
            if not (was_asked or self.is_stored(own)):
                return reading._replace(id=None, params=self._in_order(given, {}))
        return reading._replace(params=self._in_order(params, base))

    def strangers(self, readings: list[Reading]) -> list[str]:
        """The first rows of their runs whose settings are those of some other run."""
        firsts = {r.id: r for r in reversed(readings) if r.id is not None and not r.is_blank}
        matched = {reading.id for reading in readings if self.is_stored(reading)}
        return [
            f"{r.row.place(ID)}: these are not the settings of run {id}: "
            + differences(self._problem, base, r.params)
            for id, r in reversed(firsts.items())
            if (base := last_entered(self._optimizer, id).params)
            and id not in matched
            and is_another_run(self._optimizer, base, r.params)
        ]

    def is_stored(self, reading: Reading) -> bool:
        stored = self._stored(reading)
        return stored is not None and is_same(with_recorded(reading, stored), stored)

    def keep(self, reading: Reading) -> None:
        id, stored = reading.id, self._stored(reading)
        if reading.is_blank or (id in self._history.pending and self._missing(reading)):
            self._leave_waiting(reading)
            return
        is_first = id is not None and id not in self._met
        self._met.add(-1 if id is None else id)
        twins = [twin for twin in self._added.get(digest_of(reading), []) if twin not in self._met]
        if is_first and id is not None and self._is_open(id):
            self._report(reading, "answered", self._enter(reading), self._history.trials[id].params)
        elif is_first and stored and self.is_stored(reading):
            self._confirm(reading, stored.id)
        elif is_first and stored:
            self._replace(with_recorded(reading, stored), stored)
        elif twins:
            self._confirm(reading, twins[0])
        elif id is None and (was := self._once.get(digest_of(reading))) is not None:
            text = f"it is what run {was} had, before that was corrected or taken back"
            self._line("skipped", reading, f"{text}. If it is right, add it as your own run", True)
        else:  # earlier data, a further row for one run, or a run that was cancelled
            self._add(reading)

    # What becomes of a row

    def _leave_waiting(self, reading: Reading) -> None:
        id, waiting = reading.id, reading.id in self._history.pending
        if id is not None and (waiting or self._stored(reading)):
            self._update_note(reading, id)
        if not waiting:
            self._line("skipped", reading, "it has no readings", is_notable=False)
            return
        missing = list(reading.gaps) if reading.is_blank else self._missing(reading)
        why = [f"{name}: {reading.gaps[name]}" for name in missing]
        is_plain = reading.is_blank and all(reason.endswith(": it is empty") for reason in why)
        text = "it has no readings" if is_plain else "; ".join(why)
        if not reading.is_blank:
            self._receipt.incomplete = True
            text += f". So {self._outputs(reading)} is not stored: give the row again when complete"
        base = last_entered(self._optimizer, id).params
        if changes := differences(self._problem, base, reading.params):
            text += f". Its setting {changes} is not stored: give it again with the readings"
        self._line(
            "skipped", reading, f"run {id} stays pending: {text}", bool(changes) or not is_plain
        )

    def _confirm(self, reading: Reading, id: int) -> None:
        self._met.add(id)
        if not self._update_note(reading, id):
            self._line("already stored", reading, f"run {id}", is_notable=False)
        self._receipt.counts["already stored"] += 1

    def _replace(self, reading: Reading, stored: Evaluation) -> None:
        was = _as_text(self._optimizer, stored)
        if not self._correct:
            setting = differences(self._problem, stored.params, reading.params)
            now = "this failure" if reading.verdict else self._outputs(reading)
            raise InputError(
                f"{reading.row.place(self._problem.objective)}: run {stored.id} already has "
                f"another result ({was}) than {now}"
                f"{f' at {setting}' * bool(setting)}. To replace it, correct or retract that run, "
                "or give the sheet --correct"
            )
        self._optimizer.retract(stored.id)
        self._report(reading, "changed", self._enter(reading), stored.params, f"It was {was}")

    def _add(self, reading: Reading) -> None:
        twin, remark = self._at.get(digest(reading.params)), ""
        if twin is not None:
            remark = (
                f"It counts as a repeat of run {twin.id} ({_as_text(self._optimizer, twin)}). If "
                f"it was meant to correct that, take it back, and correct run {twin.id} instead"
            )
        added = self._enter(reading._replace(id=None))
        self._report(reading, "added", added, reading.params, remark)

    def _enter(self, reading: Reading) -> Evaluation:
        """Tell the result, or add it: under its id, if it has one."""
        optimizer, id, verdict = self._optimizer, reading.id, reading.verdict
        for name in self._missing(reading):
            place = reading.row.place(name)
            raise InputError(f'{place}: {reading.gaps[name]}: enter the reading, or "failed"')
        note = _note_of(reading, last_entered(optimizer, id).note)
        params, outputs = reading.params, {self._problem.objective: None} | reading.outputs
        if id is None or not self._is_open(id):
            if verdict and verdict.declined:
                raise InputError(f"{reading.row.label}: only a proposed run can be declined")
            id = self._history.next_id if id is None else id
            value, kept = (math.nan, reading.outputs) if verdict else (outputs, {})
            added = added_evaluation(self._problem, id, params, value, (), note, kept)
            added = attrs.evolve(added, reason=verdict.reason) if verdict else added
            machine_of(optimizer).add(added)
        elif verdict is None:
            optimizer.tell(id, outputs, at=params, note=note)
        elif verdict.declined:
            optimizer.decline(id, verdict.reason, note=note)
        else:
            optimizer.fail(id, verdict.reason, at=params, note=note, recorded=reading.outputs)
        return self._history.results[id][0]

    def _update_note(self, reading: Reading, id: int) -> bool:
        before = last_entered(self._optimizer, id).note
        if not reading.note or before in (reading.note, _note_of(reading, None)):
            return False
        self._history.append(Noted(id, _note_of(reading, None) or ""))
        was = f" (it was {before!r})" if before else ""
        self._line("changed", reading, f"run {id} has the note {reading.note!r}{was}", True)
        return True

    # The receipt

    def _report(
        self, reading: Reading, kind: str, new: Evaluation, base: dict[str, Any], remark: str = ""
    ) -> None:
        self._receipt.counts[kind] += 1
        setting = differences(self._problem, base, new.params)
        details = [f"It was made at {setting}"] * bool(setting) + reading.spelt + [remark]
        at = f" at {with_units(self._problem, new.params)}" if kind == "added" else ""
        text = ". ".join(
            filter(None, [f"run {new.id}, {_as_text(self._optimizer, new)}{at}", *details])
        )
        if new.failed and kind != "changed":
            kind = "declined" if new.declined else "failed"
        self._line(kind, reading, text, any(details) or new.failed)

    def _line(self, kind: str, reading: Reading, text: str, is_notable: bool) -> None:
        self._receipt.lines.append(Line(kind, reading.row.label, f"{text}.", is_notable))

    def _outputs(self, reading: Reading) -> str:
        return with_units(self._problem, reading.outputs)

    def _is_open(self, id: int) -> bool:
        """Whether it is pending, or has only expired. Nobody has cancelled such a run."""
        history = self._history
        is_cancelled = id in history.released and not history.released[id].expired
        return id in history.pending or (history.awaits(id) and not is_cancelled)

    def _missing(self, reading: Reading) -> list[str]:
        return [] if reading.verdict else missing_outputs(self._problem, reading.outputs)

    def _stored(self, reading: Reading) -> Evaluation | None:
        results = self._history.results
        return results[reading.id][0] if reading.id is not None and reading.id in results else None

    def _in_order(self, params: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
        return {v.name: params.get(v.name, base.get(v.name)) for v in self._problem.variables}


def _as_text(optimizer: Optimizer, result: Evaluation) -> str:
    readings = with_units(optimizer.problem, readings_of(result))
    if not result.failed:
        return readings
    verdict = ("declined" if result.declined else "failed") + f": {result.reason}" * bool(
        result.reason
    )
    return verdict + f"; {readings} is kept, but does not count" * bool(readings)


def _note_of(reading: Reading, before: str | None) -> str | None:
    note = reading.note or before or ""
    return "; ".join(filter(None, [note, *(s for s in reading.spelt if s not in note)])) or None
