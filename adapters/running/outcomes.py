"""What runs inside a worker, and the ways in which an evaluation can go wrong."""

import threading
import traceback
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from asktell_mads import Declined, InputError
from asktell_mads.problem.results import Readings
from asktell_mads.problem.scenarios import WorstCase

_LAST_WISHES: list[tuple[int, Callable[[], None]]] = []  # each with its thread


class EvaluationError(RuntimeError):
    """The function is likely at fault: its first evaluations all raised, or it cannot start."""


class TrialFailedError(Exception):
    """This point cannot be evaluated. The message is the whole reason: no traceback is kept."""

    def __init__(self, reason: str, outputs: Mapping[str, float] | None = None) -> None:
        super().__init__(reason)
        self.outputs = {} if outputs is None else outputs  # what it measured all the same


class TimedOutError(TrialFailedError):
    pass


class LostError(TrialFailedError):
    """Something outside ended the evaluation, so it may succeed another time."""


class UnstartedError(LostError):
    """The program is missing, or cannot be run. That is no point's fault."""


class ExecutorError(InputError):
    """The executor can run nothing more. That is no trial's fault."""


class Uncounted(dict[str, float]):
    """Outputs that cost no budget."""


class UncountedWorstCase(Uncounted, WorstCase):
    pass


class CrashedError(Exception):
    """The evaluation brought its own process down, and would do so again."""


@contextmanager
def when_orphaned(action: Callable[[], None]) -> Iterator[None]:
    """Have `action` done if, meanwhile, a worker's driver dies, or a signal ends the run."""
    _LAST_WISHES.append(wish := (threading.get_ident(), action))
    try:
        yield
    finally:
        _LAST_WISHES.remove(wish)


def end_programs(threads: Container[int] | None = None) -> None:
    """Do what `when_orphaned` has been given, in these threads or in all."""
    for thread, action in _LAST_WISHES[::-1]:  # a process goes before its folder
        if threads is None or thread in threads:
            action()


class Raised(NamedTuple):
    """An exception as text, since not every exception survives pickling."""

    reason: str
    suspicious: bool = True  # it could be a fault in the function, not in the point
    declined: bool = False
    lost: bool = False
    unstarted: bool = False
    outputs: Readings = ()  # what it measured all the same


def guarded(function: Callable[[Any], Any], argument: Any) -> Any:
    """Keeps the function's own exceptions apart from those that mean a lost worker."""
    try:
        return function(argument)
    except Declined as refusal:
        return Raised(str(refusal), suspicious=False, declined=True)
    except TrialFailedError as error:
        return Raised(
            str(error),
            suspicious=not isinstance(error, TimedOutError),
            lost=isinstance(error, LostError),
            unstarted=isinstance(error, UnstartedError),
            outputs=error.outputs,
        )
    except (Exception, SystemExit):
        return Raised(traceback.format_exc())
