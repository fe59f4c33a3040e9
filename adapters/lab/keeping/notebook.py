"""All that a study knows of each run, whether it has a result or not."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import Any

from asktell_mads import Evaluation, Optimizer
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names
from asktell_mads.record.trial import Noted

from ...study.store import Store
from ..reading.notes import split_note
from ..reading.rows import NOTE, Facts
from .facts import facts_of, readings_in
from .memory import partial_readings


class State(Enum):
    PENDING = auto()  # or expired: nobody has cancelled such a run
    CANCELLED = auto()
    FINISHED = auto()
    WITHDRAWN = auto()  # it was added, and then taken back


class Notebook:
    """`partial` has the readings, and the settings that differed, of trials with no result."""

    def __init__(self, optimizer: Optimizer, partial: dict[int, Facts]) -> None:
        self.optimizer, self.problem, self.partial = optimizer, optimizer.problem, partial
        self.history = machine_of(optimizer).history

    @classmethod
    def of(cls, store: Store) -> "Notebook":
        """For the length of the present transaction."""
        return cls(store.optimizer, partial_readings(store))

    def state(self, id: int) -> State | None:
        history = self.history
        if not history.awaits(id):
            if id in history.results:
                return State.FINISHED
            return State.WITHDRAWN if id in history.retracted else None
        release = None if id in history.pending else history.released.get(id)
        return State.CANCELLED if release and not release.expired else State.PENDING

    def planned(self, id: int) -> dict[str, Any]:
        """The settings that were asked for. Those of an added run are as it was entered."""
        history = self.history
        if id in history.trials:
            return history.trials[id].params
        return (history.results[id][0] if id in history.results else history.retracted[id]).params

    def facts(self, id: int) -> Facts:
        """Of a result that was taken back, only the note stays."""
        history, partial = self.history, self.partial.get(id, {})
        result = history.results[id][0] if id in history.results else None
        if result and self.state(id) is State.FINISHED:
            # A program may have told its result, with no eye for what was entered here before.
            facts = readings_in(self.problem, partial) | facts_of(self.problem, result)
            return facts | (partial if result.declined else {})
        earlier = result or history.retracted.get(id)
        note = history.notes.get(id, earlier.note if earlier else None)
        words, _ = split_note(note, output_names(self.problem))
        return self.planned(id) | {NOTE: words} | partial

    def was_taken_back(self, id: int) -> bool:
        return id in self.history.retracted and self.state(id) is not State.FINISHED

    def ever_added(self) -> Iterator[Evaluation]:
        """Also those that have been corrected or taken back."""
        return (e for e in self.history.record if isinstance(e, Evaluation) and e.origin == "added")

    def notes_ever(self) -> dict[int, set[str]]:
        notes, names = dict[int, set[str]](), output_names(self.problem)
        for entry in self.history.record:
            if isinstance(entry, Evaluation | Noted) and entry.note:
                notes.setdefault(entry.id, set()).add(split_note(entry.note, names)[0])
        return notes
