"""Jobs die, and the study goes on: notes, expiry and late results."""

import json
import os
import random
import shutil
import subprocess
import sys
from collections import Counter
from datetime import timedelta
from functools import partial
from pathlib import Path

import pytest
from asktell_mads.adapters import Study
from helpers import ROOT, bowl, needs_slurm, tell, wait_for

from asktell_mads import InputError, Integer, Optimizer, Problem, testing

AT_ONCE = 1e-6  # seconds: it has passed by the next call


def pending(cli):
    return json.loads(cli("status s --json"))["pending"]


def test_status_shows_each_pending_trials_age_and_note(cli, bench):
    cli("ask s --expires 2h --note 'job 4711'"), cli("ask s"), cli("correct s 1 --note 'job 4712'")
    first, second = pending(cli)
    assert (first["note"], second["note"], second["expires_in"]) == ("job 4711", "job 4712", None)
    assert first["age"] + first["expires_in"] == pytest.approx(7200, abs=5)
    assert " s; expires in 120 min; job 4711)" in cli("status s")
    cli("tell s 0 yield=1 impurity=1")
    assert bench.history[0].note == "job 4711"


@pytest.mark.parametrize("expires", [5400, "1.5h", "1h30m", "1 hour 30 mins", "1:30:00"])
def test_a_time_is_read_as_people_and_schedulers_write_it(cli, bench, expires):
    bench.ask(expires=expires)
    (job,) = pending(cli)
    assert job["age"] + job["expires_in"] == pytest.approx(5400, abs=60)


@pytest.mark.parametrize("expires", ["soon", "1h30", "1:30", "5ms", 0, -1, timedelta(0), True])
def test_a_bad_time_hands_out_nothing(bench, expires):
    with pytest.raises(InputError, match="expires"):
        bench.ask(expires=expires)
    assert bench.pending == []


def test_a_setting_that_expires_twice_fails_until_its_result_comes(cli, bench):
    bench.budget = 1
    first, second = bench.ask(expires=AT_ONCE), bench.ask(expires=AT_ONCE, note="job 2")
    assert (second.params, "expired" in cli("status s")) == (first.params, True)
    assert "budget" in cli("ask s", 3)
    assert [(e.id, "expired twice" in e.reason) for e in bench.history] == [(1, True)]
    cli("tell s 1 yield=5 impurity=1")
    assert [(e.value, e.note) for e in bench.history] == [(5, "job 2")]
    assert "another result" in cli("tell s 1 yield=6 impurity=1", 1)
    tell(cli, "id,yield,impurity\n0,5,1"), cli("tell s 0 yield=5 impurity=1")
    assert [e.id for e in bench.history] == [1, 0]
    assert "passed the budget by 1" in cli("status s")
    cli("report s report.html")
    assert "expired" in Path("report.html").read_text("utf-8")


def test_a_plain_release_stays_free(cli, bench):
    for id in range(4):
        cli("ask s --expires 1h"), cli(f"release s {id}" if id % 2 else "release s --older-than 0s")
    assert (bench.history, bench.pending) == ([], [])


def test_a_late_result_of_a_trial_outside_the_new_bounds_is_never_the_best(cli, bench):
    cli("ask s")
    Path("q.toml").write_text(
        Path("p.toml").read_text("utf-8").replace("20", "50").replace("start = 40, ", ""), "utf-8"
    )
    cli("init t q.toml --from s"), cli("tell t 0 yield=99 impurity=1")
    assert (len(Study.open("t").history), Study.open("t").best) == (1, None)


class Model:
    """What a study of jobs should hold, kept by plain rules."""

    def __init__(self, budget):
        self.budget, self.trials, self.pending, self.overdue = budget, {}, set(), set()
        self.results, self.timed_out, self.strikes = {}, set(), set()

    def expire(self):
        for id in sorted(self.overdue & self.pending):
            self.pending.remove(id)
            if self.setting(id) in self.strikes:
                self.answer(id, None)
                self.timed_out.add(id)
            else:
                self.strikes.add(self.setting(id))

    def answer(self, id, value):
        self.results[id] = value
        self.pending.discard(id)
        self.timed_out.discard(id)
        self.strikes.discard(self.setting(id))

    def setting(self, id):
        return tuple(self.trials[id].x)

    def used(self):
        return len(self.results) + len(self.pending)


CASES = {
    "default": ("default", Problem.box([1.0, 1.0], -2, 2)),
    "orthomads": ("orthomads", Problem.box([1.0, 1.0], -2, 2)),
    "psd_mads": ("psd_mads", Problem.box([1.0] * 4, -2, 2)),
    "noisy": ("default", Problem.box([1.0, 1.0], -2, 2, noisy=True)),
    "few settings": ("default", Problem([Integer("a", 0, 3), Integer("b", 0, 2)])),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("case", CASES)
def test_asks_expiries_releases_and_late_and_repeated_tells_in_any_order(tmp_path, case, seed):
    (strategy, problem), rng, model = CASES[case], random.Random(seed), Model(budget=16)
    Study.create(tmp_path / "s", problem, budget=model.budget, strategy=strategy, seed=seed).close()
    handles = [Study.open(tmp_path / "s") for _ in range(2)]

    def ask(study, count, expires):
        model.expire()
        for trial in study.ask_many(count, expires=expires):
            model.trials[trial.id] = trial
            model.pending.add(trial.id)
            model.overdue |= {trial.id} if expires == AT_ONCE else set()
            assert model.used() <= model.budget

    def check(study):
        assert sorted((e.id, e.value) for e in study.history) == sorted(model.results.items())
        assert {trial.id for trial in study.pending} == model.pending
        if study.done and (beyond := len(model.results) - model.budget) > 0:
            assert f"passed the budget by {beyond}." in study.stop_message

    for _ in range(50):
        study, action = rng.choice(handles), rng.choice("aaatttrfo")
        id = rng.choice([*model.trials, *model.pending, *model.pending] or [None])
        if action == "a" or id is None:
            ask(study, rng.randint(1, 3), rng.choice([AT_ONCE, AT_ONCE, "1h", None]))
        elif action == "o":
            handles[0] = Study.open(tmp_path / "s")
        elif action == "r" and id not in model.results:
            study.release(id)
            model.pending.discard(id)
        elif action in "tf":
            value = bowl(model.trials[id].x) if action == "t" else None
            report = partial(study.fail, id) if value is None else partial(study.tell, id, value)
            if id not in model.results or id in model.timed_out:
                report()
                model.answer(id, value)
            elif model.results[id] == value:
                report()
            else:
                with pytest.raises(InputError):
                    report()
        check(rng.choice(handles))

    for id in model.pending - model.overdue:
        study.release(id)
        model.pending.remove(id)
    for _ in range(6 * model.budget):  # from here on, every job dies
        if not study.done:
            ask(study, 3, AT_ONCE)
    check(study)
    assert study.done
    assert Optimizer.from_dict(study.to_dict()).history == study.history


def test_the_watcher_follows_a_late_result():
    optimizer, watcher = Optimizer(Problem.box([1.0, 1.0]), strategy="orthomads"), testing.Watcher()
    watcher.check(optimizer)
    trial = optimizer.ask()
    for call in (optimizer.release, optimizer.fail, optimizer.retract, optimizer.release):
        watcher.check(optimizer)
        call(trial)
    assert optimizer.ask().params == trial.params
    watcher.check(optimizer)


@needs_slurm
def test_a_job_array_with_a_third_of_its_tasks_killed_spends_its_budget_and_ends(cli):
    shutil.copytree(ROOT / "examples/job_array", "beam", ignore=shutil.ignore_patterns("*.study"))
    script = Path("beam/beam.awk").read_text()
    # Slurm signals a task's processes one by one, and awk must not finish if its child is first.
    wait = 'if (system("until [ -e go ]; do sleep .1; done")) exit 143'
    slow = '{ print $0 >> "started"; fflush(); ' + wait + " }\n"
    Path("beam/started").touch()
    Path("beam/beam.awk").write_text(slow + script)
    cli("init beam/s beam/beam.toml")
    study, rng = Study.open("beam/s"), random.Random(0)
    study.budget = 18
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    submit = ["sbatch", "--parsable", "--array=1-6", ROOT / "examples/job_array/task.sh", "s", "8s"]
    array = subprocess.check_output(
        submit, cwd="beam", env=os.environ | {"PATH": path}, text=True
    ).strip()
    try:
        wait_for(lambda: Path("beam/started").read_text().count("\n") >= 4)
        jobs = json.loads(cli("status beam/s --json"))["pending"]
        killed = rng.sample(sorted(job["note"].split()[1] for job in jobs), 2)
        subprocess.run(["scancel", *killed], check=True)
        wait_for(lambda: not subprocess.check_output(["squeue", "-h", "-j", ",".join(killed)]))
        Path("beam/go").touch()
        wait_for(lambda: not subprocess.check_output(["squeue", "-h", "-j", array]), 150)
    finally:
        subprocess.run(["scancel", array], check=True)
    record = study.to_dict()["facts"]["record"]
    assert study.stop_reason == "budget" and any(entry["event"] == "expire" for entry in record)
    assert len(study.history) == 18 or "passed the budget" in study.stop_message
    assert max(Counter(entry["id"] for entry in record if entry["event"] == "result").values()) == 1
    for result in study.history:
        assert result.value == pytest.approx(0.0157 * result.x.prod(), rel=1e-5)
    assert len(Path("beam/started").read_text().splitlines()) <= len(study.history) + len(killed)
