"""Telling a faulty function from points that cannot be evaluated.

A typo makes every evaluation raise, and would spend the budget in a moment. So the failures with
which a run begins are *suspects*, until one evaluation works. If there are too many, they are taken
back and the run stops.
"""

import re
import warnings

from asktell_mads import Optimizer, Trial
from asktell_mads.optimizer import machine_of

from ..study.study import Study, up_to_date
from .outcomes import EvaluationError

_FEWEST = 5  # suspects that stop a run


class Suspicion:
    def __init__(self, optimizer: Optimizer | Study) -> None:
        self._optimizer = optimizer
        self._suspects: list[tuple[Trial, str]] | None = []  # None once the function has worked
        self._cheap_failures: int | None = 0  # likewise, of the surrogate
        with up_to_date(optimizer) as inner:
            history = machine_of(inner).history
            worked = max((e.id for e in history.evaluations if not e.failed), default=-1)
            taken_back = [e for e in history.retracted.values() if e.failed and e.id > worked]
            failures = [e for e in history.evaluations if e.failed and e.id < worked]
        # Each stop doubles the number, so that a start among bad points does not stop it for ever.
        self._enough = _FEWEST + len(taken_back)
        self._usual = {_kind_of(failure.reason or "") for failure in failures}

    def note_result(self, trial: Trial) -> None:
        if trial.surrogate:
            self._cheap_failures = None
        else:
            self._suspects = None

    def note_failure(self, trial: Trial, reason: str) -> None:
        if self._suspects is not None and _kind_of(reason) not in self._usual:
            self._suspects.append((trial, reason))
        if trial.surrogate and self._cheap_failures is not None:
            self._cheap_failures += 1
            if self._cheap_failures == _FEWEST:
                message = (
                    f"the surrogate has failed at each of its first {_FEWEST} points: {reason}"
                )
                warnings.warn(message, stacklevel=1)

    def judge(self) -> None:
        """Raises `EvaluationError` if the function itself is likely at fault."""
        self._blame_the_function(at_least=self._enough)

    def judge_at_the_end(self) -> None:
        """The budget may have run out before there were enough suspects."""
        self._blame_the_function(at_least=1 if self._optimizer.best is None else _FEWEST)

    def _blame_the_function(self, at_least: int) -> None:
        if self._suspects is None or len(self._suspects) < at_least:
            return
        for trial, _ in self._suspects:
            self._optimizer.retract(trial)
            self._optimizer.release(trial)
        (trial, reason), count = self._suspects[0], len(self._suspects)
        which = f"The first {count} evaluations all" if count > 1 else "The only evaluation"
        raise EvaluationError(
            f"{which} went wrong, so the run stopped, at no cost to the budget. If the fault is "
            f"that of those points, run it again, and it tries more. At {trial.params}:\n{reason}"
        )


def _kind_of(reason: str) -> str:
    """Its last line, without the numbers, which differ from point to point."""
    return re.sub(r"[-+]?[\d.]+(e[-+]?\d+)?", "", reason.strip().rpartition("\n")[2])
