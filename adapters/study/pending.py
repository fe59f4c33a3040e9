"""Trials that are out with a job: their notes, their ages, and when they expire.

The core has no clock, so the deadlines are the study's. A trial past its deadline is given up by
the next `ask`, which is when its room is needed.
"""

import time
from datetime import timedelta
from typing import Any, NamedTuple, TypeAlias

from asktell_mads import InputError, Trial
from asktell_mads.optimizer import TrialOrId, known_id, machine_of
from asktell_mads.problem.errors import positive, whole
from asktell_mads.record.trial import Noted

from ..files.values import seconds
from .store import Store

Duration: TypeAlias = float | str | timedelta


class Waiting(NamedTuple):
    trial: Trial
    age: float  # seconds since it was handed out, or its result was taken back
    note: str | None
    expires_in: float | None  # below 0 once it is overdue


def hand_out(
    store: Store, count: int, expires: Duration | None, note: str | None, **conditions: Any
) -> list[Trial]:
    allowed = None if expires is None else positive(seconds(expires, "expires"), "expires")
    count = whole(count, "k", 0)
    if note is not None:
        _check_note(note)
    with store.transaction() as optimizer:
        machine, deadlines = machine_of(optimizer), store.deadlines()
        for trial in optimizer.pending:
            if trial.id in deadlines and deadlines[trial.id] <= time.time():
                machine.expire(trial)
        trials = optimizer.ask_many(count, **conditions)
        if note:
            machine.history.extend([Noted(trial.id, note) for trial in trials])
        if trials and allowed is not None:
            store.set_deadlines({trial.id: time.time() + allowed for trial in trials})
        return trials


def put_note(store: Store, trial_or_id: TrialOrId, note: str) -> None:
    _check_note(note)
    with store.transaction() as optimizer:
        id, history = known_id(optimizer, trial_or_id), machine_of(optimizer).history
        if id not in history.pending and id not in history.results:
            raise InputError(f"trial {id} is neither pending nor answered, so it takes no note")
        history.append(Noted(id, note))


def waiting(store: Store) -> list[Waiting]:
    with store.transaction(write=False) as optimizer:
        if not (trials := optimizer.pending):
            return []
        notes, deadlines, now = machine_of(optimizer).history.notes, store.deadlines(), time.time()
        since = {entry.id: at for at, entry in store.timed_record() if not isinstance(entry, Noted)}
    left = {id: deadline - now for id, deadline in deadlines.items()}
    return [Waiting(t, max(now - since[t.id], 0), notes.get(t.id), left.get(t.id)) for t in trials]


def _check_note(note: object) -> None:
    if not isinstance(note, str):
        raise InputError(f"note must be text, not {note!r:.60}")
