"""`run` on real MPI ranks, a real Dask cluster and real Slurm."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from asktell_mads.adapters import Program, SlurmExecutor, Study, run
from helpers import ROOT, is_alive, mpiexec, needs_slurm, posix_only, square, wait_for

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


@posix_only
@pytest.mark.filterwarnings("ignore")
def test_no_program_on_dask_outlives_its_run(tmp_path):
    from distributed import Client, LocalCluster

    optimizer, pid = square(budget=1), tmp_path / "pid"
    program = Program(
        optimizer.problem, ["sh", "-c", f"echo $$ > {pid}; exec sleep 600"], folder=tmp_path
    )
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **loopback) as cluster, Client(cluster) as client:
        run(optimizer, program, executor=client.get_executor(pure=False), workers=1, timeout=2)
        wait_for(lambda: not is_alive(int(pid.read_text())), seconds=10)
    assert "timed out" in optimizer.history[0].reason


@posix_only
@pytest.mark.filterwarnings("ignore")
def test_on_dask_a_slow_or_deadly_trial_fails_alone_and_no_workers_are_reported(capsys):
    from distributed import Client, LocalCluster

    def function(trial):
        if trial.id == 3:
            os._exit(1)
        time.sleep(4 if trial.id == 1 else 0)
        return 1.0

    def add_a_worker_once_asked():
        wait_for(lambda: "no workers" in capsys.readouterr().err)
        cluster.scale(1)

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    once = {"scheduler_kwargs": {"allowed_failures": 0}, "threads_per_worker": 1}
    with LocalCluster(n_workers=0, **loopback, **once) as cluster, Client(cluster) as client:
        threading.Thread(target=add_a_worker_once_asked).start()
        options = {"executor": client.get_executor(pure=False), "argument": "trial"}
        slow = run(square(budget=3), function, workers=3, timeout=2, **options)
        deadly = run(
            square(budget=5), lambda t: 1.0 if t.id == 1 else function(t), workers=1, **options
        )
    assert [e.id for e in slow.history if e.failed] == [1]
    assert [(e.id, "killed" in e.reason) for e in deadly.history if e.failed] == [(3, True)]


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


@needs_slurm
def test_a_job_gets_no_early_signal_and_none_of_the_launchers_variables(tmp_path, monkeypatch):
    for name, value in {"SLURM_MEM_PER_CPU": "10", "SQUEUE_NAMES": "other"}.items():
        monkeypatch.setenv(name, value)

    def function(x):
        script = ["scontrol", "write", "batch_script", os.environ["SLURM_JOB_ID"], "-"]
        assert "--signal=URG@0" in subprocess.check_output(script, text=True)
        return float("SLURM_MEM_PER_CPU" in os.environ)

    with SlurmExecutor(tmp_path, poll=0.2, time="00:02:00", mem="100M") as executor:
        optimizer = run(square(budget=1), function, executor=executor, workers=1, retries=0)
    assert optimizer.best.value == 0


@needs_slurm
def test_a_cancelled_program_runs_again_at_no_cost(tmp_path):
    script = "mkdir {folder}/tried && scancel $SLURM_JOB_ID && sleep 600; echo 7"
    optimizer = square(budget=1)
    program = Program(optimizer.problem, ["sh", "-c", script], folder=tmp_path)
    with SlurmExecutor(tmp_path / "slurm-jobs", poll=0.2) as executor:
        run(optimizer, program, executor=executor, workers=1)
    assert [e.value for e in optimizer.history] == [7]


@needs_slurm
def test_a_refused_job_waits_and_an_old_result_is_never_read(tmp_path, capsys):
    def scontrol(*words):
        subprocess.run(["scontrol", *words], check=True)

    name = f"small{os.getpid()}"  # the cluster may have served these tests before
    scontrol("create", f"PartitionName={name}", "Nodes=ALL")
    try:
        with SlurmExecutor(tmp_path, poll=0.2, partition=name) as executor:
            first = executor.submit(lambda: int(os.environ["SLURM_JOB_ID"]))
            scontrol("update", f"PartitionName={name}", "State=DRAIN")
            second = executor.submit(lambda: 2)
            for id in range(first.result(), first.result() + 50):
                (tmp_path / f"{id}_0_result.pkl").write_bytes(pickle.dumps(("success", -1)))
            scontrol("update", f"PartitionName={name}", "State=UP")
            assert second.result() == 2
    finally:
        scontrol("update", f"PartitionName={name}", "State=INACTIVE")
    assert "Waiting: Slurm refused a job" in capsys.readouterr().err


@needs_slurm
def test_resources_of_every_type_on_the_command_line(cli):
    Path("p.toml").write_text("""budget = 1
variables.a.start = 3
blackbox.command = ["sh", "-c", "echo $SLURM_NTASKS >> {folder}/calls; echo $READY"]""")
    resources = "'setup=export READY=4' additional_parameters=comment=x exclusive=false"
    cli(f"run p.toml --slurm {resources} ntasks_per_node=2")
    assert (Study.open("p.study").best.value, Path("calls").read_text()) == (4, "2\n")
    assert "array" in cli("run p.toml --slurm additional_parameters=array=1-3", 1)


@needs_slurm
def test_squeue_is_asked_less_and_less_often(tmp_path, monkeypatch):
    counter = tmp_path / "squeue"
    counter.write_text(
        f'#!/bin/sh\ndate +%s.%N >> {tmp_path}/calls; exec {shutil.which("squeue")} "$@"'
    )
    counter.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with SlurmExecutor(tmp_path / "jobs", poll=0.01) as executor:
        executor.submit(time.sleep, 5).result()
    times = [float(line) for line in (tmp_path / "calls").read_text().split()]
    assert times[-1] - times[-4] > 0.1 * (times[-4] - times[0])
