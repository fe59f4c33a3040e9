"""`run`: keep an executor's workers busy with an optimizer's trials."""

import math
import queue
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from typing import Any, Literal, TypeVar

import attrs

from asktell_mads import InputError, Optimizer, Trial
from asktell_mads.problem.errors import positive, unknown, whole
from asktell_mads.problem.problem import is_box
from asktell_mads.problem.results import check_surrogate, split_result

from ..study.study import Study, store_of
from .interruption import deferred_signals
from .local import LocalProcesses
from .outcomes import CrashedError, EvaluationError, Raised, guarded
from .progress import Progress
from .slurm import SlurmExecutor

AnyOptimizer = TypeVar("AnyOptimizer", bound=Optimizer | Study)
_ARGUMENTS: dict[str, Callable[[Trial], Any]] = {
    "x": lambda trial: trial.x.copy(),
    "params": lambda trial: trial.params,
    "trial": lambda trial: trial,
}
_SUSPICIOUS_COUNT = 5  # if this many raise before any returns, the function itself is at fault


def run(
    optimizer: AnyOptimizer,
    fun: Callable[[Any], Any],
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    timeout: float | None = None,
    surrogate: Callable[[Any], Any] | None = None,
    argument: Literal["x", "params", "trial"] | None = None,
    retries: int = 2,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> AnyOptimizer:
    """Evaluate trials, `workers` at a time, until the optimizer or study is done, and return it.

    `fun` returns f, (f, constraints), or a dict of the outputs by name. It gets `trial.x` for a
    box problem and `trial.params` otherwise, unless `argument` says. It runs on `executor`, by
    default in local processes. An exception, a crash or `timeout` seconds fail that trial. A trial
    whose worker is lost is tried `retries` more times. If the first five all raise, they are taken
    back and `EvaluationError` shows why. `fun` may raise `Declined` to decline its trial.

    After `time_limit` seconds no trial is started, and it returns once those that run have
    finished. Ctrl-C and SIGTERM keep what has finished. Either way, call it again to go on.
    """
    if not isinstance(optimizer, Optimizer | Study):
        raise InputError(f"optimizer must be an Optimizer or a Study, not {optimizer!r:.60}")
    if isinstance(executor, type) or not (executor is None or hasattr(executor, "submit")):
        raise InputError(f"executor must be an instance of an Executor, not {executor!r:.60}")
    if not callable(fun):
        raise InputError(f"fun must be a function, not {fun!r:.60}")
    check_surrogate(optimizer.problem, surrogate)
    if argument is None:
        argument = "x" if is_box(optimizer.problem) else "params"
    if argument not in _ARGUMENTS:
        raise unknown("argument", argument, _ARGUMENTS)
    if workers is None:
        workers = 1 if executor is None else _capacity(executor)
    settings = _Settings(
        (fun, surrogate or fun),
        _ARGUMENTS[argument],
        whole(workers, "workers", 1),
        math.inf if timeout is None else positive(timeout, "timeout"),
        whole(retries, "retries", 0),
        math.inf if time_limit is None else time.monotonic() + positive(time_limit, "time_limit"),
    )
    with ExitStack() as stack:
        driver = _Driver(optimizer, executor or stack.enter_context(LocalProcesses()), settings)
        signals = stack.enter_context(deferred_signals(lambda: driver.finished.put(None)))
        if isinstance(optimizer, Study):
            driver.backlog = stack.enter_context(store_of(optimizer).driven())
        else:
            driver.backlog = optimizer.pending
        bar = stack.enter_context(closing(Progress(optimizer, progress)))
        stack.callback(driver.wind_down)
        while not signals and driver.fill():
            driver.collect(signals)
            bar.update()
        if not signals and optimizer.best is None:
            driver.blame_the_function(at_least=1)
    return optimizer


def _capacity(executor: Executor) -> int:
    count: int | None = getattr(executor, "num_workers", None) or getattr(
        executor, "_max_workers", None
    )
    if count is None:
        raise InputError(
            "workers must be given: how many evaluations this executor should run at once"
        )
    return count


@attrs.frozen
class _Settings:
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


class _Driver:
    def __init__(
        self, optimizer: Optimizer | Study, executor: Executor, settings: _Settings
    ) -> None:
        self.optimizer, self.executor, self.settings = optimizer, executor, settings
        self.backlog: list[Trial] = []  # ours, but not submitted
        self.attempts: dict[int, int] = {}
        self.jobs: dict[Future[Any], _Job] = {}
        self.finished: queue.SimpleQueue[Future[Any] | None] = queue.SimpleQueue()
        self.suspects: list[tuple[Trial, str]] | None = []  # None once the function has worked
        # Dask's futures never say that they are running, so other executors must show it first.
        self.reports_starts = isinstance(executor, LocalProcesses | SlurmExecutor)

    def fill(self) -> bool:
        """Give every free worker a trial. False if there is nothing left to wait for."""
        optimizer, settings = self.optimizer, self.settings
        if time.monotonic() >= settings.deadline:
            return bool(self.jobs) and not optimizer.done
        while len(self.jobs) < settings.workers:
            if not self.backlog:
                self.backlog = optimizer.ask_many(settings.workers - len(self.jobs))
            if not self.backlog:
                break
            trial = self.backlog[0]
            function = settings.functions[trial.surrogate]
            future = self.executor.submit(guarded, function, settings.argument(trial))
            self.jobs[future] = _Job(
                self.backlog.pop(0), self.attempts.pop(trial.id, 0), time.monotonic()
            )
            future.add_done_callback(self.finished.put)
        return not optimizer.done and bool(self.jobs or self._awaits_other_drivers())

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
            self.blame_the_function(at_least=_SUSPICIOUS_COUNT)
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

    def blame_the_function(self, at_least: int) -> None:
        if self.suspects and len(self.suspects) >= at_least:
            for trial, _ in self.suspects:
                self.optimizer.retract(trial)
                self.optimizer.release(trial)
            trial, reason = self.suspects[0]
            raise EvaluationError(
                f"The first {len(self.suspects)} evaluations all went wrong, so the run stopped "
                f"and they were not counted. At {trial.params}:\n{reason}"
            )

    def _record(self, future: Future[Any]) -> None:
        job = self.jobs[future]
        error = RuntimeError("it was cancelled") if future.cancelled() else future.exception()
        if isinstance(error, CrashedError):
            outcome = Raised(str(error), suspicious=False)
        elif error is not None and job.attempt < self.settings.retries:
            self.attempts[job.trial.id] = job.attempt + 1
            self.backlog.append(job.trial)
            return
        elif error is not None:
            cause = f"\n{error.__cause__}" if error.__cause__ else ""
            outcome = Raised(f"the evaluation was lost {job.attempt + 1} times: {error!r}{cause}")
        else:
            outcome = future.result()
        if failure := outcome if isinstance(outcome, Raised) else self._tell(job.trial, outcome):
            self._fail(job.trial, failure)

    def _tell(self, trial: Trial, result: Any) -> Raised | None:
        optimizer = self.optimizer
        try:
            value, outputs = split_result(optimizer.problem, result)
            if self._is_pending(trial):
                optimizer.tell(trial, value, outputs)
            elif not trial.surrogate:  # someone else has released or answered it meanwhile
                optimizer.add(trial.x, value, outputs, note=f"a late result of trial {trial.id}")
        except InputError as error:
            return Raised(f"the function returned {result!r:.200}: {error}")
        if not trial.surrogate:
            self.suspects = None
        return None

    def _fail(self, trial: Trial, failure: Raised) -> None:
        if self._is_pending(trial):
            settle = self.optimizer.decline if failure.declined else self.optimizer.fail
            settle(trial, failure.reason)
            if failure.suspicious and self.suspects is not None:
                self.suspects.append((trial, failure.reason))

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
                self._cancel(future)
                del self.jobs[future]
                self._fail(job.trial, Raised(f"timed out after {timeout:g} s", suspicious=False))

    def _cancel(self, future: Future[Any]) -> None:
        if isinstance(self.executor, LocalProcesses | SlurmExecutor):
            self.executor.abort(future)
        else:
            future.cancel()
