"""One external process, with limits on its time and output. It does not outlive this one."""

import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from .outcomes import LostError, TimedOutError, TrialFailedError, UnstartedError, when_orphaned

MOST_OUTPUT = 2**20  # bytes on standard output
_MOST_ERRORS = 100 * 2**20  # and on standard error
_KEPT_ERRORS = 2000
# Ended from outside: by SIGHUP, SIGINT, SIGKILL or SIGTERM, or so a shell reports the last two.
_STOPPED = (-1, -2, -9, -15, 137, 143)
# What tells an MPI program that it is a rank of the job that started us.
LAUNCHERS_VARIABLES = re.compile(
    r"PMIX?_|HYDI?_|HYDRA_(?!LAUNCHER|BOOTSTRAP|IFACE)|MPI_LOCAL|MPIR_CVAR_CH3_INTERFACE|PRTE_"
    r"|OMPI_(?!MCA_|ALLOW_)|OMPI_MCA_(ess|orte|pmix|initial_wdir|num_procs)"
)


class Finished(NamedTuple):
    output: str
    errors: str  # their end


def run_process(command: list[str], folder: Path, timeout: float | None) -> Finished:
    """Raises `TrialFailedError`, with the end of standard error, unless it succeeds."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:

        def last_errors() -> str:
            errors.seek(max(_size(errors) - _KEPT_ERRORS, 0))
            return errors.read().decode(errors="replace").strip()

        try:
            process = _started(command, cwd=folder, stdout=output, stderr=errors)
            _wait(process, timeout, output, errors)
        except TrialFailedError as error:
            raise type(error)(f"{error}\n{last_errors()}".strip()) from None
        output.seek(0)
        return Finished(output.read().decode("utf-8-sig", "replace"), last_errors())


def _started(command: list[str], **options: Any) -> "subprocess.Popen[bytes]":
    environment = {k: v for k, v in os.environ.items() if not LAUNCHERS_VARIABLES.match(k)}
    options |= {"stdin": subprocess.DEVNULL, "start_new_session": True, "env": environment}
    try:
        try:
            return subprocess.Popen(command, **options)
        except OSError as error:
            if error.errno != errno.ENOEXEC or sys.platform == "win32":
                raise
            return subprocess.Popen(["/bin/sh", *command], **options)  # it has no #! line
    except ValueError as error:  # a value that no argument can hold
        raise TrialFailedError(f"cannot start {command[0]}: {error}") from None
    except OSError as error:
        cause = error.strerror
        if error.errno == errno.ENOENT and os.path.isfile(command[0]):
            cause = "the interpreter in its #! line is missing, or it has Windows line ends"
        raise UnstartedError(f"cannot start {command[0]}: {cause}") from None


def _wait(
    process: "subprocess.Popen[bytes]", timeout: float | None, output: IO[bytes], errors: IO[bytes]
) -> None:
    started, status = time.monotonic(), None
    try:
        with _guarded(process):
            while status is None:
                with suppress(subprocess.TimeoutExpired):
                    status = process.wait(0.05)
                if _size(output) > MOST_OUTPUT or _size(errors) > _MOST_ERRORS:
                    raise TrialFailedError("output past the limit of 1 MB (errors: 100 MB)")
                if status is None and timeout and time.monotonic() - started > timeout:
                    raise TimedOutError(f"timed out after {timeout:g} s")
    finally:
        if status != 0:
            _kill_tree(process)
    if status:
        kind = LostError if status in _STOPPED else TrialFailedError
        raise kind(f"the program ended with exit status {status}")


@contextmanager
def _guarded(process: "subprocess.Popen[bytes]") -> Iterator[None]:
    """However we die, our end of a pipe closes, and a waiting shell then kills its group."""
    with when_orphaned(lambda: _kill_tree(process)):
        if sys.platform == "win32":
            yield
            return
        script = f"read line || {{ kill -s KILL -- -{process.pid}; pkill -KILL -s {process.pid}; }}"
        quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(
            ["/bin/sh", "-c", script], stdin=subprocess.PIPE, start_new_session=True, **quiet
        ) as guard:
            try:
                yield
            finally:
                guard.kill()


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size


def _kill_tree(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        descendants = []  # some may have sessions of their own
        with suppress(psutil.Error):
            if process.returncode is None:  # or else its id may be another's by now
                descendants = psutil.Process(process.pid).children(recursive=True)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        for descendant in descendants:
            with suppress(psutil.Error):
                descendant.kill()
        for pid in psutil.pids():  # `timeout` and `mpiexec` make groups of their own in its session
            with suppress(ProcessLookupError, PermissionError):
                if pid and os.getsid(pid) == process.pid:
                    os.kill(pid, signal.SIGKILL)
    process.wait()
