"""`Study`: the calls of `Optimizer`, each as one transaction on a file."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from asktell_mads import Optimizer, Problem, Trial
from asktell_mads.optimizer import TrialOrId, machine_of
from asktell_mads.presets import StrategyLike, resolve

from .database import StudyError
from .pending import Duration, hand_out, put_note
from .store import Store, create_file

P = ParamSpec("P")
T = TypeVar("T")
PathLike = str | os.PathLike[str]


def _call(
    method: Callable[Concatenate[Optimizer, P], T], write: bool = True
) -> Callable[Concatenate["Study", P], T]:
    @functools.wraps(method)
    def call(study: "Study", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with study._store.transaction(write) as optimizer:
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
        with study._store.transaction(write=False) as optimizer:
            return self._read(optimizer)

    def __set__(self, study: "Study", value: T) -> None:
        with study._store.transaction() as optimizer:
            setattr(optimizer, self._name, value)


class Study:
    """An optimizer kept in one SQLite file, with the calls and attributes of `Optimizer`.

    Each call is one transaction: once it returns, its effect is on disk. Any number of processes
    may use a study at once. Get one from `create` or `open`, and close it, or use `with`.
    """

    def __init__(self, path: PathLike, strategy: StrategyLike | None = None) -> None:
        self._store = Store(Path(path).resolve(), None if strategy is None else resolve(strategy))

    @classmethod
    def create(cls, path: PathLike, problem: Problem, **options: Any) -> "Study":
        """A new study, with the options of `Optimizer`. It never overwrites a file."""
        optimizer = Optimizer(problem, **options)
        create_file(Path(path), optimizer, {})
        return cls(path, machine_of(optimizer).setup.strategy)

    @classmethod
    def open(cls, path: PathLike, strategy: StrategyLike | None = None) -> "Study":
        """An existing study. Pass `strategy` again if it has parts of your own."""
        return cls(path, strategy)

    def close(self) -> None:
        """Let go of the file. Nothing is lost without it."""
        self._store.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if hasattr(self, "_store"):
            self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return Study, (self._store.path, self._store.strategy)

    def __repr__(self) -> str:
        return f"Study.open({str(self._store.path)!r})"

    def ask(
        self,
        *,
        expires: Duration | None = None,
        note: str | None = None,
        fixed: Mapping[str, Any] | None = None,
    ) -> Trial | None:
        """The next trial, or None, as from `Optimizer.ask`. A `note` may say which job has it.

        If it has no result after `expires` (seconds, or text such as "2h"), a later `ask` releases
        it. A setting that expires twice fails. A result that comes late is still stored.
        """
        return next(iter(self.ask_many(1, expires=expires, note=note, fixed=fixed)), None)

    def ask_many(
        self,
        k: int,
        *,
        expires: Duration | None = None,
        note: str | None = None,
        fixed: Mapping[str, Any] | None = None,
        same: Sequence[str] = (),
    ) -> list[Trial]:
        """Up to `k` trials, with the options of `ask` and of `Optimizer.ask_many`."""
        return hand_out(self._store, k, expires, note, fixed=fixed, same=same)

    def note(self, trial_or_id: TrialOrId, text: str) -> None:
        """Give a pending trial or a result a new note, such as the id that its job has got."""
        put_note(self._store, trial_or_id, text)

    tell = _call(Optimizer.tell)
    fail = _call(Optimizer.fail)
    decline = _call(Optimizer.decline)
    release = _call(Optimizer.release)
    add = _call(Optimizer.add)
    retract = _call(Optimizer.retract)
    to_dict = _call(Optimizer.to_dict, write=False)
    predict = _call(Optimizer.predict, write=False)
    parameter_errors = _call(Optimizer.parameter_errors, write=False)
    parameter_correlations = _call(Optimizer.parameter_correlations, write=False)
    hypervolume = _call(Optimizer.hypervolume, write=False)
    history = _Attribute(lambda optimizer: optimizer.history)
    best = _Attribute(lambda optimizer: optimizer.best)
    front = _Attribute(lambda optimizer: optimizer.front)
    declined = _Attribute(lambda optimizer: optimizer.declined)
    pending = _Attribute(lambda optimizer: optimizer.pending)
    mesh = _Attribute(lambda optimizer: optimizer.mesh)
    budget = _Attribute(lambda optimizer: optimizer.budget)
    patience = _Attribute(lambda optimizer: optimizer.patience)
    done = _Attribute(lambda optimizer: optimizer.done)
    stop_reason = _Attribute(lambda optimizer: optimizer.stop_reason)
    stop_message = _Attribute(lambda optimizer: optimizer.stop_message)

    @property
    def problem(self) -> Problem:
        """The problem being solved, which an amendment may have changed."""
        # A study that is closed, or damaged, still knows its problem.
        with suppress(StudyError), self._store.transaction(write=False):
            pass
        return self._store.optimizer.problem


def store_of(study: Study) -> Store:
    """For the other adapters, which see more than users do."""
    return study._store


def up_to_date(
    optimizer: Optimizer | Study, write: bool = False
) -> AbstractContextManager[Optimizer]:
    """Nobody else changes a study meanwhile."""
    if isinstance(optimizer, Study):
        return store_of(optimizer).transaction(write)
    return nullcontext(optimizer)
