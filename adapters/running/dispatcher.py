"""The jobs of one run: handing them to the executor, and recording how each has ended."""

import math
import queue
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import attrs

from asktell_mads import InputError, Optimizer, Trial
from asktell_mads.problem.results import split_result

from ..study.study import Study, store_of
from .dask import DaskExecutor
from .local import LocalProcesses
from .outcomes import CrashedError, EvaluationError, ExecutorError, Raised, Uncounted, guarded
from .slurm import SlurmExecutor
from .suspicion import Suspicion

_MOST_UNCOUNTED = 1000  # in a row: the budget would never end such a run


@attrs.frozen
class Settings:
    functions: tuple[Callable[[Any], Any], Callable[[Any], Any]]  # the true one and the surrogate
    argument: Callable[[Trial], Any]
    workers: int
    timeout: float
    retries: int
    deadline: float  # for starting a trial


@attrs.define
class _Job:
    trial: Trial
    attempt: int
    since: float  # its submission, and later its start
    started: bool = False


class Dispatcher:
    def __init__(
        self, optimizer: Optimizer | Study, executor: Executor, settings: Settings
    ) -> None:
        self.optimizer, self.executor, self.settings = optimizer, executor, settings
        self.backlog: list[Trial] = []  # ours, but not submitted
        self.attempts: dict[int, int] = {}
        self.jobs: dict[Future[Any], _Job] = {}
        self.finished: queue.SimpleQueue[Future[Any] | None] = queue.SimpleQueue()
        self.suspicion = Suspicion(optimizer)
        self.overdue: set[Future[Any]] = set()  # timed out, and still holding a worker
        self.uncounted = 0  # in a row
        # Not all futures say that they are running, so other executors must show it first.
        self.reports_starts = isinstance(executor, LocalProcesses | SlurmExecutor | DaskExecutor)

    def fill(self) -> bool:
        """Give every free worker a trial. False if there is nothing left to wait for."""
        optimizer, settings = self.optimizer, self.settings
        if time.monotonic() >= settings.deadline:
            return bool(self.jobs) and not optimizer.done
        self.overdue = {future for future in self.overdue if not future.done()}
        while (idle := settings.workers - len(self.jobs) - len(self.overdue)) > 0:
            if not self.backlog:
                self.backlog = optimizer.ask_many(idle)
            if not self.backlog:
                break
            trial = self.backlog[0]
            function = settings.functions[trial.surrogate]
            future = self.executor.submit(guarded, function, settings.argument(trial))
            self.jobs[future] = _Job(
                self.backlog.pop(0), self.attempts.pop(trial.id, 0), time.monotonic()
            )
            future.add_done_callback(self.finished.put)
        return not optimizer.done and bool(self.jobs or not idle or self._awaits_other_drivers())

    def _awaits_other_drivers(self) -> bool:
        return isinstance(self.optimizer, Study) and store_of(self.optimizer).awaits_other_drivers()

    def collect(self, signals: list[int]) -> None:
        """Wait a moment for a result, and record it."""
        try:
            future = self.finished.get(timeout=min(self.settings.timeout / 20, 0.5))
        except queue.Empty:
            future = None
        if future in self.jobs and future is not None and not signals:
            self._record(future)
            del self.jobs[future]
            self.suspicion.judge()
            if self.uncounted >= _MOST_UNCOUNTED:
                raise EvaluationError(f"{self.uncounted} evaluations in a row did not count.")
        if self.settings.timeout < math.inf:
            self._expire()

    def wind_down(self) -> None:
        """Keep what has finished, cancel the rest, and release their trials."""
        # A failure now may be the signal's doing, so only values are kept.
        kept = [f for f in self.jobs if f.done() and not f.cancelled() and not f.exception()]
        for future in self.jobs.keys() - kept:
            self._cancel(future)
        for future in kept:
            if not isinstance(future.result(), Raised):
                self._tell(self.jobs[future].trial, future.result())
        pending = {trial.id for trial in self.optimizer.pending}
        for trial in [*(job.trial for job in self.jobs.values()), *self.backlog]:
            if trial.id in pending:
                self.optimizer.release(trial)

    def _record(self, future: Future[Any]) -> None:
        job = self.jobs[future]
        error = RuntimeError("it was cancelled") if future.cancelled() else future.exception()
        if isinstance(error, ExecutorError):
            raise error
        if isinstance(error, CrashedError):
            outcome = Raised(str(error), suspicious=False)
        elif error is not None:
            cause = f"\n{error.__cause__}" if error.__cause__ else ""
            outcome = Raised(f"{error!r}{cause}", lost=True)
        else:
            outcome = future.result()
        if isinstance(outcome, Raised) and outcome.lost:
            if job.attempt < self.settings.retries:
                self.attempts[job.trial.id] = job.attempt + 1
                self.backlog.append(job.trial)
                return
            if outcome.unstarted:
                raise EvaluationError(
                    f"{outcome.reason}\nThe run stopped, at no cost to the budget."
                )
            outcome = Raised(f"the evaluation was lost {job.attempt + 1} times: {outcome.reason}")
        if failure := outcome if isinstance(outcome, Raised) else self._tell(job.trial, outcome):
            self._fail(job.trial, failure)

    def _tell(self, trial: Trial, result: Any) -> Raised | None:
        optimizer = self.optimizer
        try:
            value, outputs = split_result(optimizer.problem, result)
            is_free = isinstance(result, Uncounted) and not trial.surrogate
            self.uncounted = self.uncounted + 1 if is_free else self.uncounted * trial.surrogate
            if self._is_pending(trial) and is_free:
                optimizer.add(trial.x, value, outputs)
                optimizer.release(trial)
            elif self._is_pending(trial):
                optimizer.tell(trial, value, outputs)
            elif not trial.surrogate:  # someone else has released or answered it meanwhile
                optimizer.add(trial.x, value, outputs, note=f"a late result of trial {trial.id}")
        except InputError as error:
            return Raised(f"the function returned {result!r:.200}: {error}")
        self.suspicion.note_result(trial)
        return None

    def _fail(self, trial: Trial, failure: Raised) -> None:
        if self._is_pending(trial):
            settle = self.optimizer.decline if failure.declined else self.optimizer.fail
            settle(trial, failure.reason)
            if failure.suspicious:
                self.suspicion.note_failure(trial, failure.reason)

    def _is_pending(self, trial: Trial) -> bool:
        return any(pending.id == trial.id for pending in self.optimizer.pending)

    def _expire(self) -> None:
        now, timeout = time.monotonic(), self.settings.timeout
        for future, job in list(self.jobs.items()):
            if not job.started and future.running():
                job.since, job.started, self.reports_starts = now, True, True
            if (
                now - job.since > timeout
                and (job.started or not self.reports_starts)
                and not future.done()
            ):
                self._give_up(future)
                del self.jobs[future]
                self._fail(job.trial, Raised(f"timed out after {timeout:g} s", suspicious=False))

    def _give_up(self, future: Future[Any]) -> None:
        """Where a call cannot be stopped, its worker gets no other, which would only wait."""
        if isinstance(self.executor, LocalProcesses | SlurmExecutor):
            self.executor.abort(future)
        elif not future.cancel():
            self.overdue.add(future)
            if len(self.overdue) == self.settings.workers:
                print(
                    "Waiting: every worker is held by a call that has timed out.", file=sys.stderr
                )

    def _cancel(self, future: Future[Any]) -> None:
        if isinstance(self.executor, LocalProcesses | SlurmExecutor | DaskExecutor):
            self.executor.abort(future)
        else:
            future.cancel()
