"""`Study`: each call catches up with the file, runs on an `Optimizer`, and commits what changed."""

import functools
import gc
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from asktell_mads import InputError, Optimizer, Problem, Trial, facts, saving
from asktell_mads.codec import MissingPartError
from asktell_mads.presets import StrategyLike
from asktell_mads.trial import Entry

from . import presence
from .database import Database, Head, StudyError

P = ParamSpec("P")
T = TypeVar("T")
PathLike = str | os.PathLike[str]


def _call(
    method: Callable[Concatenate[Optimizer, P], T], write: bool = True
) -> Callable[Concatenate["Study", P], T]:
    @functools.wraps(method)
    def call(study: "Study", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with study._transaction(write) as optimizer:
            return method(optimizer, *args, **kwargs)

    return call


class _Attribute(Generic[T]):
    """The optimizer's attribute of the same name, as of now."""

    def __init__(self, _read: Callable[[Optimizer], T]) -> None:
        self._read = _read

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self.__doc__ = name, getattr(Optimizer, name).__doc__

    def __get__(self, study: "Study | None", owner: type) -> T:
        if study is None:
            return self  # type: ignore[return-value]
        with study._transaction(write=False) as optimizer:
            return self._read(optimizer)

    def __set__(self, study: "Study", value: T) -> None:
        with study._transaction() as optimizer:
            setattr(optimizer, self._name, value)


class Study:
    """An optimizer kept in one SQLite file, with the calls and attributes of `Optimizer`.

    Each call is one transaction: once it returns, its effect is on disk. Any number of processes
    may use a study at once. Get one from `create` or `open`, and close it, or use `with`.
    """

    def __init__(self, path: PathLike, strategy: StrategyLike | None = None) -> None:
        self._path, self._strategy = Path(path).absolute(), strategy
        self._lock = threading.RLock()
        self._head: Head | None = None  # of the file when `_optimizer` last matched it
        self._optimizer: Optimizer
        self._inside = False
        self._driver: str | None = None
        self._database = Database(self._path)
        try:
            with self._transaction(write=False):
                pass
        except BaseException:
            self.close()
            raise

    @classmethod
    def create(cls, path: PathLike, problem: Problem, **options: Any) -> "Study":
        """A new study, with the options of `Optimizer`. It never overwrites a file."""
        return cls._of(Optimizer(problem, **options), path, {})

    @classmethod
    def open(cls, path: PathLike, strategy: StrategyLike | None = None) -> "Study":
        """An existing study. Pass `strategy` again if it has parts of your own."""
        return cls(path, strategy)

    def close(self) -> None:
        """Let go of the file. Nothing is lost without it."""
        self._database.sql.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_database"):
            self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, (self._path, self._strategy)

    def __repr__(self) -> str:
        return f"Study.open({str(self._path)!r})"

    ask = _call(Optimizer.ask)
    ask_many = _call(Optimizer.ask_many)
    tell = _call(Optimizer.tell)
    fail = _call(Optimizer.fail)
    release = _call(Optimizer.release)
    add = _call(Optimizer.add)
    retract = _call(Optimizer.retract)
    to_dict = _call(Optimizer.to_dict, write=False)
    history = _Attribute(lambda optimizer: optimizer.history)
    best = _Attribute(lambda optimizer: optimizer.best)
    pending = _Attribute(lambda optimizer: optimizer.pending)
    mesh = _Attribute(lambda optimizer: optimizer.mesh)
    budget = _Attribute(lambda optimizer: optimizer.budget)
    done = _Attribute(lambda optimizer: optimizer.done)
    stop_reason = _Attribute(lambda optimizer: optimizer.stop_reason)
    stop_message = _Attribute(lambda optimizer: optimizer.stop_message)

    @property
    def problem(self) -> Problem:
        """The problem being solved."""
        return self._optimizer.problem

    # For the other adapters

    @classmethod
    def _of(cls, optimizer: Optimizer, path: PathLike, settings: dict[str, Any]) -> "Study":
        with Database.creating(Path(path)) as database:
            for name, value in (settings | {"setup": saving.write_setup(optimizer)}).items():
                database.put(name, value)
            _store(database, optimizer, Head(0, 0, None))
        return cls(path, optimizer._strategy)

    def _timed_record(self) -> list[tuple[float, Entry]]:
        with self._transaction(write=False) as optimizer:
            return list(zip(self._database.times(), optimizer._history.record, strict=True))

    @contextmanager
    def _driven(self) -> Iterator[list[Trial]]:
        """Take over the trials of dead runs. Those asked for in other ways are left alone."""
        with presence.present(self._path) as self._driver:
            try:
                with self._transaction():
                    left = [trial for trial, alive in self._claimed() if not alive]
                    self._claim(left)
                yield left
            finally:
                self._driver = None

    def _awaits_other_drivers(self) -> bool:
        with self._transaction(write=False):
            return any(alive for _, alive in self._claimed())

    def _claimed(self) -> list[tuple[Trial, bool]]:
        """The pending trials of other runs, and whether each one's run is alive."""
        claims = dict(self._database.sql.execute("SELECT trial, driver FROM claims"))
        others = set(claims.values()) - {self._driver}
        alive = {name: presence.is_alive(self._path, name) for name in others}
        return [
            (t, alive[claims[t.id]]) for t in self._optimizer.pending if claims.get(t.id) in alive
        ]

    def _claim(self, trials: list[Trial]) -> None:
        rows = [(trial.id, self._driver) for trial in trials]
        self._database.sql.executemany("REPLACE INTO claims VALUES (?, ?)", rows)

    # Transactions

    @contextmanager
    def _transaction(self, write: bool = True) -> Iterator[Optimizer]:
        """The optimizer, up to date. All that is done to it inside is stored, or nothing."""
        with self._lock:
            if self._inside:
                yield self._optimizer
                return
            with self._database.transaction(write):
                with _collector_paused():
                    head = self._catch_up()
                # Until the commit, memory may be ahead of the file, and must then be read anew.
                self._inside, self._head = True, None
                try:
                    yield self._optimizer
                except InputError:
                    if head[1:] == (len(self._optimizer._history.record), self._optimizer.budget):
                        self._head = head
                    raise
                finally:
                    self._inside = False
                if write:
                    self._update_claims(self._optimizer._history.record[head.entries :])
                    head = _store(self._database, self._optimizer, head)
            self._head = head

    def _update_claims(self, entries: list[Entry]) -> None:
        settled = [(entry.id,) for entry in entries if not isinstance(entry, Trial)]
        self._database.sql.executemany("DELETE FROM claims WHERE trial = ?", settled)
        if self._driver:
            self._claim([entry for entry in entries if isinstance(entry, Trial)])

    def _catch_up(self) -> Head:
        database, head, known = self._database, self._database.head(), self._head
        if head == known:
            return head
        self._head = None
        try:
            same = True
            if known is None:
                setup = database.get("setup")
                self._optimizer, same = saving.read_setup(Optimizer, setup, self._strategy, None)
            record = database.entries(known.entries if known else 0, head.entries)
            self._optimizer._context.budget = head.budget
            entries = facts.read_entries(self.problem, record)
            saving.resume(self._optimizer, entries, database.get("working") if same else None)
        except (StudyError, MissingPartError):
            raise
        except saving.DAMAGE as error:
            raise database.damaged(repr(error)) from error
        return head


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
    record = optimizer._history.record
    database.append(head.entries, map(facts.write_entry, record[head.entries :]))
    database.put("working", saving.write_working(optimizer))
    head = Head(head.revision + 1, len(record), optimizer.budget)
    database.set_head(head)
    return head
