"""Keeping wrong values out of a run whose evaluations disturb each other.

`interference` finds out whether they do. If so, the results of all that ran beside another are
taken back, at no cost to the budget, and the run goes on with one evaluation at a time.
"""

import warnings
from collections.abc import Callable
from typing import Any

from asktell_mads import Optimizer, Trial
from asktell_mads.optimizer import machine_of

from ..programs.program import Program, runs_side_by_side, varied, workspace_of
from ..programs.workspace import new_token
from ..study.study import Study, store_of, up_to_date
from .interference import Checks, Interference
from .outcomes import EvaluationError

Function = Callable[[Any], Any]
_CURE = (
    "To run them in parallel, have the program write only in its working folder, without "
    "in_folder (for a NOMAD file, see convert), or name its files after its input file."
)


class Guard:
    """It stands between a run and its function. Only a `Program` is watched."""

    def __init__(self, optimizer: Optimizer | Study, true: Function, cheap: Function) -> None:
        self._optimizer, token = optimizer, new_token()
        self._functions = [
            varied(f, token=token) if isinstance(f, Program) else f for f in (true, cheap)
        ]
        self._programs = [f for f in self._functions if isinstance(f, Program)]
        self._interference = Interference(optimizer, self._programs[0]) if self._programs else None
        self._beside_ours: set[int] = set()  # trials that ran beside another of this run
        self._beside_others: set[int] = set()  # or beside one of another run
        self._exposed: list[int] = []  # the ids of their results
        self._checks: Checks | None = None
        self._to_check: Trial | None = None
        self._cause: str | None = None  # of a disturbance that is still to be acted on
        self.is_serial = False

    @property
    def is_checking(self) -> bool:
        """Whether the job that runs is a check, whose result is not to be stored."""
        return self._checks is not None

    def function_for(self, trial: Trial) -> Function:
        function = self._functions[trial.surrogate]
        if isinstance(function, Program) and self.is_checking:
            return varied(function, at_once=1, keep=None)
        if isinstance(function, Program) and self.is_serial:
            return varied(function, at_once=1)
        return function

    def note_running(self, trials: list[Trial]) -> None:
        if self._interference is None or self.is_checking:
            return
        if not self.is_serial and (len(trials) > 1 or any(map(runs_side_by_side, self._programs))):
            self._beside_ours.update(trial.id for trial in trials)
        if self._shares_the_study():
            self._beside_others.update(trial.id for trial in trials)

    def note_added(self, trial: Trial, id: int) -> None:
        """Its result was stored under another id."""
        if trial.id in self._beside_ours or trial.id in self._beside_others:
            self._exposed.append(id)

    def note_outcome(self, trial: Trial, outcome: Any) -> None:
        if self._interference is None:
            return
        if self._shares_the_study():
            self._beside_others.add(trial.id)
        self.note_added(trial, trial.id)
        if trial.id in self._beside_ours:
            self._interference.note(trial, outcome)
        elif self._beside_others:  # other runs cannot be made to wait for a check
            self._cause = self._interference.fixed_file()

    def wants_quiet(self) -> bool:
        """Whether no trial should start, since some are to be checked."""
        return bool(self._interference and self._interference.suspects)

    def trial_to_check(self) -> Trial | None:
        """To be evaluated with nothing else running."""
        if self._checks is None and self._interference is not None:
            self._checks = self._interference.checks()
            self._to_check = next(self._checks)
        return self._to_check

    def note_check(self, outcome: Any) -> None:
        assert self._checks is not None
        try:
            self._to_check = self._checks.send(outcome)
        except StopIteration as verdict:
            self._checks, self._to_check, self._cause = None, None, verdict.value

    def takes_back(self) -> bool:
        """Act on a disturbance, if one has been found."""
        if (cause := self._cause) is None:
            return False
        count = self._retract(self._exposed)
        self._cause, self._exposed, self.is_serial = None, [], True
        self._beside_ours, self._beside_others = set(), set()
        found = (
            f"evaluations that run at once disturb each other: {cause}. {count} results were taken "
            "back, at no cost to the budget. Any from an earlier parallel run may be wrong too."
        )
        if self._shares_the_study():
            raise EvaluationError(f"{found} This run leaves the study to the others. {_CURE}")
        warnings.warn(f"{found} It goes on with one at a time. {_CURE}", stacklevel=1)
        return True

    def report_doubts(self) -> None:
        """At an end that has come before the checks."""
        if self._interference and self._interference.is_in_doubt():
            ids = " and ".join(map(str, {s.trial.id: None for s in self._interference.suspects}))
            warnings.warn(
                "evaluations that ran at once may have disturbed each other, and the run ended "
                f"before it could check: evaluate trial {ids} again, alone, and compare",
                stacklevel=1,
            )

    def clear_up(self) -> None:
        for program in self._programs:
            workspace_of(program).clear_up()

    def _shares_the_study(self) -> bool:
        optimizer = self._optimizer
        return isinstance(optimizer, Study) and store_of(optimizer).has_other_live_runs()

    def _retract(self, ids: list[int]) -> int:
        """The earliest last, since the search picks up from there."""
        with up_to_date(self._optimizer, write=True) as inner:
            history = machine_of(inner).history
            stored = [id for id in dict.fromkeys(reversed(ids)) if id in history.results]
            for id in stored:
                inner.retract(id)
                if id in history.trials:
                    inner.release(id)
        return len(stored)
