"""Slurm as a standard executor, through submitit."""

import getpass
import os
import subprocess
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import InputError
from asktell_mads.problem.errors import positive

from ..extras import needs

_ENDED = {"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL"}
_ENDED |= {"OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT", "GONE"}
_SLOW_DISK_SECONDS = 60  # a shared file system may show the result of a completed job this late


@attrs.define
class _Task:
    job: Any
    ended_at: float | None = None


class SlurmExecutor(Executor):
    """Runs each task as one Slurm job, and asks `squeue` about them every `poll` seconds.

    `folder` holds the jobs' files, so the nodes must see it; those of lost jobs are kept.
    `resources` are submitit's names for `sbatch` options: `time` (minutes), `partition`,
    `cpus_per_task`, `mem`, `gpus_per_node`, `account`, `qos`, `setup`, `additional_parameters`...
    """

    def __init__(
        self, folder: str | os.PathLike[str] = "slurm-jobs", *, poll: float = 2.0, **resources: Any
    ) -> None:
        with needs("slurm"):
            import submitit
        self._poll = positive(poll, "poll")
        # The driver does the retrying, and no limit of submitit's may cut an evaluation short.
        extra = {"no-requeue": True} | resources.pop("additional_parameters", {})
        defaults = {"job_name": "asktell-mads", "time": None, "additional_parameters": extra}
        try:
            self._slurm = submitit.SlurmExecutor(Path(folder).absolute())
            self._slurm.update_parameters(**defaults | resources)
        except (RuntimeError, ValueError, NameError) as error:
            raise InputError(f"Slurm cannot be used: {error}") from None
        self._tasks: dict[Future[Any], _Task] = {}
        self._lock = threading.RLock()
        self._watcher: threading.Thread | None = None

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Submit one job. Its future fails if the job is cancelled, preempted or killed."""
        future: Future[Any] = Future()
        try:
            task = _Task(self._slurm.submit(fn, *args, **kwargs))
        except RuntimeError as error:
            raise InputError(f"Slurm refused the job: {error}") from None
        with self._lock:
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
                subprocess.run(["scancel", task.job.job_id], capture_output=True, check=False)
                if not future.cancel():
                    future.set_exception(RuntimeError(f"Slurm job {task.job.job_id} was cancelled"))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the jobs, or cancel them."""
        for future in list(self._tasks) if cancel_futures else ():
            self.abort(future)
        if wait and (watcher := self._watcher):
            watcher.join()

    def _watch(self) -> None:
        while True:
            time.sleep(self._poll)
            with self._lock:
                if not (watched := list(self._tasks)):
                    self._watcher = None
                    return
            states = _job_states()
            with self._lock:
                for future in watched:
                    if task := self._tasks.get(future):
                        state = "UNKNOWN" if states is None else states.get(task.job.job_id, "GONE")
                        self._update(future, task, state)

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
                    for file in job.paths.folder.glob(f"{job.job_id}_*"):
                        file.unlink(missing_ok=True)
        elif state in _ENDED:
            task.ended_at = task.ended_at or time.monotonic()
            patience = _SLOW_DISK_SECONDS if state in ("COMPLETED", "GONE") else 0
            if time.monotonic() - task.ended_at >= patience:
                del self._tasks[future]
                reason = f"Slurm job {job.job_id} ended as {state}; see {job.paths.stderr}"
                if not future.cancelled():
                    future.set_exception(RuntimeError(reason))
        elif state == "RUNNING" and not future.running():
            future.set_running_or_notify_cancel()


def _job_states() -> dict[str, str] | None:
    """None if Slurm does not answer. `squeue` works without accounting, which `sacct` needs."""
    command = ["squeue", "-h", "-a", "-t", "all", "-u", getpass.getuser(), "-o", "%i %T"]
    try:
        listing = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60)
    except (subprocess.SubprocessError, OSError):
        return None
    return dict(line.partition(" ")[::2] for line in listing.stdout.splitlines())
