"""The table of results: every one that was ever entered, and every run that was cancelled."""

import math
from typing import Any

import attrs

from asktell_mads import Evaluation, Trial
from asktell_mads.problem.problem import output_names
from asktell_mads.record.markers import Markers
from asktell_mads.record.trial import (
    Noted,
    Released,
    Retracted,
    is_incomplete,
    reported_of,
)

from ...files.values import rounded
from ...study.study import Study, store_of
from ..keeping.facts import facts_of, readings_in, settings_in
from ..keeping.notebook import Notebook
from ..reading.notes import split_note
from ..reading.rows import NOTE
from .digits import roughly, shown_settings

_GONE = "taken back", "replaced", "cancelled", "expired"


@attrs.define
class Entry:
    """A line of the history."""

    time: float
    run: Evaluation | Trial
    status: str = ""
    notes: list[str] = attrs.Factory(list)  # all that it has had

    @property
    def stands(self) -> bool:
        return self.status not in _GONE


class ResultsTable:
    """Use it in the transaction that made it."""

    def __init__(self, study: Study) -> None:
        self._book, self.entries = Notebook.of(store_of(study)), list[Entry]()
        history, latest, taken_back = self._book.history, dict[int, Entry](), dict[int, Entry]()
        for when, event in store_of(study).timed_record():
            if event.id in history.trials and history.trials[event.id].surrogate:
                continue
            if isinstance(event, Evaluation):
                if event.id in taken_back:
                    taken_back.pop(event.id).status = "replaced"
                latest[event.id] = Entry(when, event, notes=[event.note or ""])
                self.entries.append(latest[event.id])
            elif isinstance(event, Released):
                status, note = (
                    "expired" if event.expired else "cancelled",
                    history.notes.get(event.id),
                )
                self.entries.append(Entry(when, history.trials[event.id], status, [note or ""]))
            elif isinstance(event, Retracted):
                taken_back[event.id] = latest.pop(event.id)
                taken_back[event.id].status = "taken back"
            elif isinstance(event, Noted) and event.id in latest:
                latest[event.id].notes.append(event.note)
        for id, entry in latest.items():
            entry.status = self._status(history.results[id][0])
        self.entries.reverse()

    def sorted_by(self, column: str, is_falling: bool) -> list[Entry]:
        """By a variable or an output, or by " run" or " status". What has no value comes last."""
        places = {variable.name: k for k, variable in enumerate(self._book.problem.variables)}

        def value(entry: Entry) -> Any:
            if column in places:
                return None if math.isnan(at := entry.run.x[places[column]]) else at
            if column in (" run", " status"):
                return entry.run.id if column == " run" else entry.status
            if isinstance(entry.run, Evaluation) and entry.stands and not entry.run.failed:
                return reported_of(entry.run).get(column)
            return None

        values = [(value(entry), entry) for entry in self.entries]
        known = sorted(
            (p for p in values if p[0] is not None), key=lambda p: p[0], reverse=is_falling
        )
        return [entry for _, entry in known] + [entry for value, entry in values if value is None]

    def cells(self, entry: Entry) -> dict[str, str]:
        """By name, with its words under NOTE."""
        book, problem, run = self._book, self._book.problem, entry.run
        facts = facts_of(problem, run) if isinstance(run, Evaluation) else run.params
        if not isinstance(run, Evaluation) or entry.stands:
            facts = readings_in(problem, book.partial.get(run.id, {})) | facts
        words, remarked = split_note(entry.notes[-1], output_names(problem))
        readings = readings_in(problem, facts)
        shown = {name: r.spelt or r.sign + rounded(r.value) for name, r in readings.items()}
        shown |= {name: reading.spelt for name, reading in remarked.items()}
        if problem.setpoints and isinstance(run, Evaluation) and run.value is not None:
            shown[problem.objective] = roughly(run.value, 4)
        note = "; ".join(filter(None, [getattr(run, "reason", None), words]))
        return shown | shown_settings(problem, settings_in(problem, facts)) | {NOTE: note}

    def earlier_notes(self, entry: Entry) -> list[str]:
        *earlier, now = (split_note(n, output_names(self._book.problem))[0] for n in entry.notes)
        return [note for note in earlier if note and note != now]

    def _status(self, result: Evaluation) -> str:
        if result.failed:
            return "declined" if result.declined else "failed"
        history = self._book.history
        if history.derived(Markers).current().is_marked(point := history.results[result.id][1]):
            return "a crash value"
        if not point.allowed:
            return "out of bounds"
        if result.feasible:
            return "ok"
        return "incomplete" if is_incomplete(result) else "outside a limit"
