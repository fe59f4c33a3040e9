"""An optimizer that is kept in step with a database, one transaction at a time."""

import gc
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asktell_mads import InputError, Optimizer, Strategy, Trial
from asktell_mads.engines.machine import Machine
from asktell_mads.engines.setup import Setup
from asktell_mads.optimizer import machine_of, optimizer_around
from asktell_mads.presets import resolve
from asktell_mads.record.trial import Entry, Noted
from asktell_mads.saving.codec import MissingPartError
from asktell_mads.saving.entries import read_entries, write_entry
from asktell_mads.saving.migrations import migrated_setup
from asktell_mads.saving.problems import Json
from asktell_mads.saving.state import (
    DAMAGE,
    FORMAT,
    cause_of,
    read_setup,
    resume,
    write_setup,
    write_working,
)

from . import presence
from .changes import Change, changes_in, up_to_date
from .database import Database, Head, StudyError


class Store:
    """Behind a `Study`. A transaction catches up with the file, and commits what changed."""

    def __init__(self, path: Path, strategy: Strategy | None) -> None:
        self.path, self.strategy = path, strategy
        self._lock = threading.RLock()
        self._head: Head | None = None  # of the file when `optimizer` last matched it
        self.optimizer: Optimizer
        self._setup: Json = {}  # as stored then, but in the present format
        self._unsaved: dict[str, Any] = {}  # settings, until the commit
        self._inside = False
        self._driver: str | None = None
        self.database = Database(path)
        try:
            with self.transaction(write=False):
                pass
        except BaseException:
            self.database.close()
            raise

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[Optimizer]:
        """The optimizer, up to date. All that is done to it inside is stored, or nothing."""
        with self._lock:
            if self._inside:
                yield self.optimizer
                return
            with self.database.transaction(write):
                with _collector_paused():
                    head = self._catch_up()
                # Until the commit, memory may be ahead of the file, and must then be read anew.
                self._inside, self._head, self._unsaved = True, None, {}
                before = self._extent()
                try:
                    yield self.optimizer
                except InputError:
                    if self._extent() == before:
                        self._head = head
                    raise
                finally:
                    self._inside = False
                # An `ask` with no trial to give must not make the others wait for the disk.
                if write and (self._extent() != before or self._unsaved or self._has_moved_on()):
                    new = machine_of(self.optimizer).history.record[head.entries :]
                    settled = [entry.id for entry in new if not isinstance(entry, Trial | Noted)]
                    self._drop_deadlines(settled)
                    self._update_settings()
                    self._update_claims(new, settled)
                    head = _store(self.database, self.optimizer, head)
            self._head = head

    @contextmanager
    def rehearsal(self) -> Iterator[Optimizer]:
        """The optimizer, up to date. Nothing that is done to it inside is stored."""
        with self._lock:
            try:
                with self.transaction(write=False) as optimizer:
                    yield optimizer
            finally:
                self._head = None
                with self.transaction(write=False):
                    pass

    def setting(self, name: str) -> Any:
        with self.transaction(write=False):
            return self._unsaved[name] if name in self._unsaved else self.database.get(name)

    def put(self, name: str, value: Any) -> None:
        with self.transaction():
            self._unsaved[name] = value

    def changes(self) -> list[Change]:
        return changes_in(self.setting("changes"))

    def amend(self, changes: Sequence[Change], setup: Setup | None) -> None:
        """Log the changes. They have made a new `setup`, unless that is None."""
        with self.transaction() as optimizer:
            # What this transaction adds to the record is written as the problem is at its end.
            now, stored = time.time(), self.database.head().entries
            stamped = [change._replace(time=now, entries=stored) for change in changes]
            self.put("changes", [*self.changes(), *stamped])
            if setup is None:
                return
            record = list(map(write_entry, machine_of(optimizer).history.record))
            since = [change._replace(entries=len(record)) for change in changes]
            machine = Machine(setup)
            entries = read_entries(machine.history, up_to_date(record, 0, since, setup.problem))
            machine.history.extend(entries)
            machine.context.budget = optimizer.budget
            machine.rebuild()
            self.optimizer = optimizer_around(machine)
            self.put("setup", write_setup(setup) | {"strategy": self._setup["strategy"]})

    def timed_record(self) -> list[tuple[float, Entry]]:
        with self.transaction(write=False) as optimizer:
            return list(
                zip(self.database.times(), machine_of(optimizer).history.record, strict=True)
            )

    def deadlines(self) -> dict[int, float]:
        """By id, of the pending trials that expire."""
        return dict(self.setting("deadlines") or [])

    def set_deadlines(self, more: dict[int, float]) -> None:
        self.put("deadlines", list((self.deadlines() | more).items()))

    def _drop_deadlines(self, settled: list[int]) -> None:
        deadlines = self._unsaved.get("deadlines") or self.database.get("deadlines") or []
        if len(kept := [pair for pair in deadlines if pair[0] not in settled]) < len(deadlines):
            self._unsaved["deadlines"] = kept

    # Runs that share the study

    @contextmanager
    def driven(self) -> Iterator[None]:
        """Meanwhile, the trials that are asked for are this run's."""
        self.database.require_writable()
        with presence.present(self.path) as self._driver:
            try:
                yield
            finally:
                self._driver = None

    def adopt_orphans(self) -> list[Trial]:
        """Take over the trials of dead runs. Those asked for in other ways are left alone."""
        with self.transaction(write=False):
            if all(alive for _, alive in self._claimed()):
                return []
        with self.transaction():
            self._claim(orphans := [trial for trial, alive in self._claimed() if not alive])
        return orphans

    def has_other_live_runs(self) -> bool:
        """That hold trials."""
        with self.transaction(write=False):
            return any(alive for _, alive in self._claimed())

    def awaits_other_drivers(self) -> bool:
        """Whether they hold trials, which they will answer or leave as orphans."""
        with self.transaction(write=False):
            return bool(self._claimed())

    def _claimed(self) -> list[tuple[Trial, bool]]:
        """The pending trials of other runs, and whether each one's run is alive."""
        claims = dict(self.database.sql.execute("SELECT trial, driver FROM claims"))
        others = set(claims.values()) - {self._driver}
        alive = {name: presence.is_alive(self.path, name) for name in others}
        return [
            (t, alive[claims[t.id]]) for t in self.optimizer.pending if claims.get(t.id) in alive
        ]

    def _claim(self, trials: list[Trial]) -> None:
        rows = [(trial.id, self._driver) for trial in trials]
        self.database.sql.executemany("REPLACE INTO claims VALUES (?, ?)", rows)

    def _update_claims(self, entries: list[Entry], settled: list[int]) -> None:
        self.database.sql.executemany("DELETE FROM claims WHERE trial = ?", zip(settled))
        if self._driver:
            self._claim([entry for entry in entries if isinstance(entry, Trial)])

    def _extent(self) -> tuple[object, ...]:
        """Any change to the facts changes this."""
        optimizer = self.optimizer
        entries = len(machine_of(optimizer).history.record)
        return optimizer, entries, optimizer.budget, optimizer.patience

    def _has_moved_on(self) -> bool:
        """Whether the working state differs from the stored one."""
        machine = machine_of(self.optimizer)
        working = write_working(machine, facts=len(machine.history.record))
        return bool(working != self.database.get("working"))

    def _update_settings(self) -> None:
        """The first write also brings a study of an earlier format up to date."""
        setup = self._unsaved.pop("setup", self._setup) | {"patience": self.optimizer.patience}
        for name, value in self._unsaved.items():
            self.database.put(name, value)
        if setup != self._setup or self.database.format() < FORMAT:
            self.database.put_setup(setup)
            self._setup = setup

    def _catch_up(self) -> Head:
        database, head, known = self.database, self.database.head(), self._head
        if head == known:
            return head
        self._head = None
        try:
            stored = migrated_setup(database.get("setup"), database.format())
            if known is None or stored != self._setup:
                setup = read_setup(stored, self.strategy, resolve)
                self.optimizer, self._setup, known = optimizer_around(Machine(setup)), stored, None
            machine = machine_of(self.optimizer)
            machine.context.budget = head.budget
            first = known.entries if known else 0
            changes = changes_in(database.get("changes"))
            entries = database.entries(first, head.entries)
            record = up_to_date(entries, first, changes, machine.problem)
            machine.history.extend(read_entries(machine.history, record))
            resume(machine, database.get("working"), facts=head.entries)
        except (StudyError, MissingPartError):
            raise
        except DAMAGE as error:
            raise database.damaged(cause_of(error)) from error
        return head


def create_file(path: Path, optimizer: Optimizer, settings: dict[str, Any]) -> None:
    setup = write_setup(machine_of(optimizer).setup)
    with Database.creating(path) as database:
        for name, value in (settings | {"setup": setup, "identity": uuid.uuid4().hex}).items():
            database.put(name, value)
        _store(database, optimizer, Head(0, 0, None))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading a record makes many objects and no garbage: looking for it would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _store(database: Database, optimizer: Optimizer, head: Head) -> Head:
    record = machine_of(optimizer).history.record
    database.append(head.entries, map(write_entry, record[head.entries :]))
    # Each entry has a checksum of its own, so their number can stand for them.
    database.put("working", write_working(machine_of(optimizer), facts=len(record)))
    head = Head(head.revision + 1, len(record), optimizer.budget)
    database.set_head(head)
    return head
