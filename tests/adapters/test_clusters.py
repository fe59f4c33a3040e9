"""`run` on real MPI ranks, a real Dask cluster and real Slurm."""

import os
import signal
import subprocess
import sys
import time

import pytest
from asktell_mads.adapters import SlurmExecutor, run
from helpers import ROOT, mpiexec, needs_slurm, posix_only, square, wait_for

from asktell_mads import InputError


@pytest.mark.parametrize("launch", [[], ["-m", "mpi4py.futures"]])
def test_the_mpi_example(launch):
    output = mpiexec(3, sys.executable, *launch, ROOT / "examples" / "mpi.py")
    assert "500 evaluations on 2 ranks" in output
    assert float(output.split()[-1]) < 12  # from 18


@posix_only
@pytest.mark.filterwarnings("ignore")
def test_dask_with_an_exception_and_a_killed_worker(tmp_path):
    from distributed import Client, LocalCluster

    def function(trial):
        if trial.id == 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / (trial.id - 4)

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        executor = client.get_executor(pure=False)
        with pytest.raises(InputError, match="workers"):
            run(square(budget=12), function, executor=executor)
        optimizer = run(square(budget=12), function, executor=executor, workers=2, argument="trial")
    assert (len(optimizer.history), [e.id for e in optimizer.history if e.failed]) == (12, [4])
    assert (tmp_path / "killed").exists()


def queued(name):
    return subprocess.check_output(
        ["squeue", "-h", "-n", name, "-t", "PD,R", "-o", "%i"], text=True
    ).split()


@needs_slurm
def test_slurm_notices_cancelled_killed_and_hung_jobs(tmp_path):
    def function(trial):
        first_try = not (mark := tmp_path / f"tried-{trial.id}").exists()
        mark.touch()
        if trial.id == 1 and first_try:
            subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]], check=True)
            time.sleep(600)
        if trial.id == 2 and first_try:
            os.kill(os.getpid(), signal.SIGKILL)
        if trial.id == 3:
            time.sleep(600)
        return float(os.environ["SLURM_CPUS_PER_TASK"])

    with SlurmExecutor(
        tmp_path / "jobs", poll=0.2, job_name="faults", cpus_per_task=1, time=30
    ) as executor:
        optimizer = run(
            square(budget=6), function, executor=executor, workers=4, timeout=15, argument="trial"
        )
    assert {e.id: e.value for e in optimizer.history} == {0: 1, 1: 1, 2: 1, 3: None, 4: 1, 5: 1}
    assert queued("faults") == []


@needs_slurm
def test_sigterm_cancels_the_slurm_jobs(tmp_path):
    script = """
import time
from asktell_mads import Optimizer, Problem
from asktell_mads.adapters import SlurmExecutor, run
executor = SlurmExecutor(poll=0.2, job_name="interrupted")
run(Optimizer(Problem.box([1])), lambda x: time.sleep(600), executor=executor, workers=2)
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as driver:
        wait_for(lambda: len(queued("interrupted")) == 2)
        driver.terminate()
    assert (driver.returncode, queued("interrupted")) == (143, [])


@needs_slurm
def test_a_misspelt_resource_is_named(tmp_path):
    with pytest.raises(InputError, match="partiton"):
        SlurmExecutor(tmp_path, partiton="debug")
