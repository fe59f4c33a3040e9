"""Slurm's commands: submitting one job through submitit, asking after jobs, and cancelling."""

import getpass
import os
import re
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asktell_mads import InputError

from ..extras import needs
from ..programs.process import LAUNCHERS_VARIABLES

# These describe the job that we ourselves may run in, or narrow what a command looks at.
_LEAKS = re.compile(r"SLURM_(?!CONF|JWT|CLUSTERS)|SLURMD_|SRUN_|SQUEUE_|SCANCEL_|SUBMITIT_(?!PRE)")
_TASK_COUNTS = ("nodes", "ntasks", "ntasks_per_node")


def checked_resources(given: dict[str, Any]) -> dict[str, Any]:
    """With what `run` relies on: no requeueing, no early end, and one call in each job."""
    resources = {
        name: value for name, value in given.items() if name == "use_srun" or value is not False
    }
    for name in ("setup", "teardown", "srun_args"):
        if isinstance(resources.get(name), str):
            resources[name] = [resources[name]]
    if not isinstance(extra := resources.get("additional_parameters", {}), dict):
        raise InputError(
            f"additional_parameters must map sbatch's options to values, not {extra!r}"
        )
    # submitit takes a signal before the time limit as the end. SIGURG is ignored by default.
    ours = {"no-requeue": True} | ({} if "signal_delay_s" in given else {"signal": "URG@0"})
    every = {name.replace("-", "_"): value for name, value in (resources | extra).items()}
    if "array" in every:
        raise InputError("each trial is one job, and cannot be an array")
    if any(str(every.get(name, 1)) != "1" for name in _TASK_COUNTS):
        resources["use_srun"] = False  # the function starts its own tasks, with srun or mpiexec
    extra = ours | {name: value for name, value in extra.items() if value is not False}
    return {"job_name": "asktell-mads", "time": None} | resources | {"additional_parameters": extra}


def submitter(folder: Path, resources: dict[str, Any]) -> Callable[..., Any]:
    """It submits a call, and returns submitit's job."""
    with needs("slurm"):
        import submitit

    class Executor(submitit.SlurmExecutor):
        def _make_submission_command(self, submission_file_path: Path) -> list[str]:
            unset = [word for name in os.environ if _is_leak(name) for word in ("-u", name)]
            return ["env", *unset, "sbatch", str(submission_file_path)]

        def _num_tasks(self) -> int:
            return 1

    try:
        executor = Executor(folder)
        executor.update_parameters(**resources)
    except (RuntimeError, ValueError, NameError, TypeError) as error:
        raise InputError(f"Slurm cannot be used: {error}") from None
    return executor.submit


def job_states() -> dict[str, str] | None:
    """None if Slurm does not answer. `squeue` works without accounting, which `sacct` needs."""
    listing = _output_of("squeue", "-h", "-a", "-t", "all", "-u", getpass.getuser(), "-o", "%i %T")
    return (
        None if listing is None else dict(line.partition(" ")[::2] for line in listing.splitlines())
    )


def cancel(job_id: str) -> None:
    _output_of("scancel", job_id)


def _output_of(*command: str) -> str | None:
    environment = {name: value for name, value in os.environ.items() if not _is_leak(name)}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60, env=environment
        ).stdout
    except (subprocess.SubprocessError, OSError):
        return None


def _is_leak(name: str) -> bool:
    return bool(_LEAKS.match(name) or LAUNCHERS_VARIABLES.match(name))
