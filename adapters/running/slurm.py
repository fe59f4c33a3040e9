"""Slurm as a standard executor."""

import os
import re
import shutil
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import InputError
from asktell_mads.problem.errors import positive

from . import sbatch
from .outcomes import CrashedError, ExecutorError

_OWN_FAULTS = {"OUT_OF_MEMORY", "TIMEOUT"}
_ACCIDENTS = {"BOOT_FAIL", "CANCELLED", "DEADLINE", "NODE_FAIL", "PREEMPTED", "REVOKED"}
_ENDED = _OWN_FAULTS | _ACCIDENTS | {"COMPLETED", "FAILED", "GONE"}
_SLOW_DISK_SECONDS = 60  # a shared file system may show the result of a completed job this late
_SQUEUE_SHARE, _SQUEUE_PAUSE = 0.05, 60  # of the time so far, and seconds at most, between calls
_PASSING = re.compile(r"submit ?(job|limit)|MaxJob|temporar|try again|contact|timed out", re.I)
_LASTING = re.compile(r"PerJob|MaxWall|Min\w+Not")  # limits on one job's size
_LONGEST_PAUSE, _GIVE_UP_AFTER = 60, 24 * 3600  # seconds, while Slurm refuses jobs


@attrs.define
class _Task:
    call: Callable[[], Any]
    folder: Path  # its own, since Slurm's job ids come round again
    job: Any = None  # until Slurm has accepted it
    ended_at: float | None = None


class SlurmExecutor(Executor):
    """Runs each task as one Slurm job, and looks for their results every `poll` seconds.

    It asks `squeue` as often at first, and in a long run once a minute.
    `folder` holds the jobs' files, so the nodes must see it; those of lost jobs are kept.
    `resources` are submitit's names for `sbatch` options: `time` (minutes, or "02:00:00"),
    `partition`, `cpus_per_task`, `mem`, `account`, `qos`, `setup`, `additional_parameters`...
    """

    def __init__(
        self, folder: str | os.PathLike[str] = "slurm-jobs", *, poll: float = 2.0, **resources: Any
    ) -> None:
        self._folder, self._poll = Path(folder).absolute(), positive(poll, "poll")
        self._resources = sbatch.checked_resources(resources)
        sbatch.submitter(self._folder, self._resources)  # refuses unknown resources
        self._tasks: dict[Future[Any], _Task] = {}
        self._lock = threading.RLock()
        self._watcher: threading.Thread | None = None
        self._has_accepted = False
        self._refused_since: float | None = None
        self._next_try = self._next_squeue = 0.0
        self._began = time.monotonic()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Submit one job, now or once Slurm has room. Its future fails if the job is lost."""
        future: Future[Any] = Future()
        task = _Task(partial(_in_a_job, fn, args, kwargs), self._folder / uuid.uuid4().hex[:12])
        with self._lock:
            self._try_to_submit(task)
            self._tasks[future] = task
            if self._watcher is None:
                self._watcher = threading.Thread(target=self._watch, daemon=True)
                self._watcher.start()
        future.add_done_callback(self.abort)
        return future

    def abort(self, future: Future[Any]) -> None:
        """Cancel a future's job, even if it is running."""
        with self._lock:
            if task := self._tasks.pop(future, None):
                if task.job is not None:
                    sbatch.cancel(task.job.job_id)
                if not future.cancel():
                    future.set_exception(RuntimeError("its Slurm job was cancelled"))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the jobs, or cancel them."""
        for future in list(self._tasks) if cancel_futures else ():
            self.abort(future)
        if wait and (watcher := self._watcher):
            watcher.join()

    def _try_to_submit(self, task: _Task) -> None:
        """A refusal will pass if it says so, or if Slurm has taken such a job before."""
        if (now := time.monotonic()) < self._next_try:
            return
        try:
            task.job = sbatch.submitter(task.folder, self._resources)(task.call)
        except RuntimeError as error:
            shutil.rmtree(task.folder, ignore_errors=True)
            passing = self._has_accepted or (
                _PASSING.search(str(error)) and not _LASTING.search(str(error))
            )
            waited = now - (self._refused_since or now)
            if not passing or waited > _GIVE_UP_AFTER:
                raise ExecutorError(f"Slurm refused the job: {error}") from None
            if self._refused_since is None:
                print(f"Waiting: Slurm refused a job. {str(error).strip()}", file=sys.stderr)
                self._refused_since = now
            self._next_try = now + min(max(waited / 2, self._poll), _LONGEST_PAUSE)
        else:
            self._has_accepted, self._refused_since = True, None

    def _watch(self) -> None:
        while True:
            time.sleep(self._poll)
            with self._lock:
                if not (watched := {f: task.job for f, task in self._tasks.items()}):
                    self._watcher = None
                    return
            states = self._states_if_due()
            with self._lock:
                for future, job in watched.items():
                    if (task := self._tasks.get(future)) and job is None:
                        self._submit_again(future, task)
                    elif task:
                        state = "UNKNOWN" if states is None else states.get(job.job_id, "GONE")
                        self._update(future, task, state)

    def _states_if_due(self) -> dict[str, str] | None:
        """Each call burdens Slurm's controller, and its manual asks for as few as will do."""
        if (now := time.monotonic()) < self._next_squeue:
            return None
        self._next_squeue = now + min(_SQUEUE_SHARE * (now - self._began), _SQUEUE_PAUSE)
        return sbatch.job_states()

    def _submit_again(self, future: Future[Any], task: _Task) -> None:
        try:
            self._try_to_submit(task)
        except (InputError, OSError) as error:
            del self._tasks[future]
            future.set_exception(ExecutorError(str(error)))

    def _update(self, future: Future[Any], task: _Task, state: str) -> None:
        job = task.job
        if job.paths.result_pickle.exists():
            del self._tasks[future]
            if future.running() or future.set_running_or_notify_cancel():
                try:
                    future.set_result(job.result())
                except Exception as error:
                    future.set_exception(error)
                else:
                    shutil.rmtree(task.folder, ignore_errors=True)
        elif state in _ENDED:
            task.ended_at = task.ended_at or time.monotonic()
            patience = _SLOW_DISK_SECONDS if state in ("COMPLETED", "GONE") else 0
            if time.monotonic() - task.ended_at >= patience:
                del self._tasks[future]
                reason = f"Slurm job {job.job_id} ended as {state}; see {job.paths.stderr}"
                if not future.cancelled():
                    kind = CrashedError if state in _OWN_FAULTS else RuntimeError
                    future.set_exception(kind(reason))
        elif state == "RUNNING" and not future.running():
            future.set_running_or_notify_cancel()


def _in_a_job(fn: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    """submitit ignores SIGTERM, so a cancelled job would report its dying program as a result."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    return fn(*args, **kwargs)
