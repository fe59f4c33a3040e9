"""What earlier releases stored opens, whole. No fixture here is ever written again."""

import json
import shutil
import sqlite3
import subprocess
import sys
import warnings
from contextlib import closing
from pathlib import Path

import pytest
from asktell_mads.adapters import Study
from asktell_mads.adapters.files.export import as_json
from helpers import ROOT, drive, posix_only, tell

from asktell_mads import InputError, Optimizer, Strategy, SurrogateUse, presets, testing
from asktell_mads.barriers import Filter, Progressive
from asktell_mads.directions import Coordinate, LowerTriangular
from asktell_mads.searches import (
    VNS,
    Exchange,
    Jump,
    LatinHypercube,
    ModelSearch,
    Search,
    Speculative,
)

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("file", ["state-1.json", "study-1.study"])
def test_every_released_format_opens_whole_and_goes_on(file, tmp_path):
    copy = Path(shutil.copy(FIXTURES / file, tmp_path))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The algorithm's working state")  # it may be rebuilt
        run = (
            Study.open(copy)
            if copy.suffix == ".study"
            else Optimizer.from_dict(json.loads(copy.read_text("utf-8")))
        )
    expected = json.loads((FIXTURES / "contents-1.json").read_text("utf-8"))
    assert [as_json(evaluation) for evaluation in run.history] == expected["history"]
    assert [trial.id for trial in run.pending] == expected["pending"]
    problem = run.problem
    assert (problem.maximize, problem.unit, problem.linear[0].upper, problem.variables[1].log) == (
        True,
        "%",
        12,
        True,
    )
    assert (problem.variables[3].choices, problem.constraints[1].hard, run.budget) == (
        ("é", 2, 0.5, True),
        True,
        30,
    )
    run.fail(run.pending[0])
    drive(run, lambda x: (x[0], [0, 0]))
    assert run.stop_reason == "budget"


@pytest.mark.filterwarnings("ignore:The algorithm's working state")
@pytest.mark.parametrize("file", ["state-2.json", "study-2.study"])
def test_format_2_opens_whole_and_goes_on(file, tmp_path):
    copy = Path(shutil.copy(FIXTURES / file, tmp_path))
    is_study = copy.suffix == ".study"
    run = Study.open(copy) if is_study else Optimizer.from_dict(json.loads(copy.read_text("utf-8")))
    expected = json.loads((FIXTURES / "contents-2.json").read_text("utf-8"))
    for name in ("history", "front", "declined"):
        assert [as_json(evaluation) for evaluation in getattr(run, name)] == expected[name]
    assert [trial.params for trial in run.pending] == expected["pending"]
    problem = run.problem
    assert (problem.objectives[0].maximize, problem.recorded[0].unit) == (True, "%")
    assert (problem.variables[1].ordered, problem.variables[1].unit, run.patience) == (
        True,
        "mL",
        25,
    )
    assert problem.forbidden == ({"solvent": ["water"], "heat": {"above": 100}},)
    assert finish(run).stop_reason == "budget"


def test_the_problem_file_of_format_2(cli):
    cli(f"init s '{FIXTURES / 'problem-2.toml'}'")
    study = Study.open("s")
    assert (len(study.problem.objectives), len(study.problem.forbidden), study.patience) == (
        2,
        1,
        25,
    )
    assert study.ask().params == {"heat": 80, "flask": 25, "solvent": "water"}


@posix_only
@pytest.mark.filterwarnings("ignore:The algorithm's working state")
def test_a_study_of_a_nomad_file_from_format_2_resumes_from_that_file(cli):
    for name in ("param.txt", "beam.py"):
        shutil.copy(ROOT / "examples/beam" / name, ".")
    shutil.copy(FIXTURES / "nomad-2.study", "param.study")
    before = Study.open("param.study").history
    cli("run param.txt --budget 8")
    after = Study.open("param.study").history
    assert (len(before), len(after), after[:5]) == (5, 8, list(before))


@pytest.mark.filterwarnings("ignore:The algorithm's working state")
def test_an_amended_study_of_format_3_opens_with_its_readings_and_its_sheet(cli):
    study = Study.open(shutil.copy(FIXTURES / "amended-3.study", "s"))
    expected, state = (
        json.loads((FIXTURES / f"{name}-3.json").read_text("utf-8"))
        for name in ("amended", "amended-state")
    )
    for run in (study, Optimizer.from_dict(state)):
        assert [as_json(evaluation) for evaluation in run.history] == expected["history"]
        assert [trial.params for trial in run.pending] == expected["pending"]
    assert "0 added, 3 already stored" in tell(cli, expected["sheet"])
    cli("tell s 4 impurity=1")
    assert study.history[-1].values == {"crude": 60, "impurity": 1}


@pytest.mark.filterwarnings("ignore:The algorithm's working state")
@pytest.mark.parametrize("file", ["state-3.json", "study-3.study"])
def test_format_3_opens_whole_and_goes_on(file, tmp_path):
    copy = Path(shutil.copy(FIXTURES / file, tmp_path))
    is_study = copy.suffix == ".study"
    run = Study.open(copy) if is_study else Optimizer.from_dict(json.loads(copy.read_text("utf-8")))
    expected = json.loads((FIXTURES / "contents-3.json").read_text("utf-8"))
    assert [as_json(evaluation) for evaluation in run.history] == expected["history"]
    assert [trial.id for trial in run.pending] == expected["pending"]
    run.ask()  # in the study, a deadline has long passed
    assert (expected["pending"][0] in [trial.id for trial in run.pending]) != is_study
    assert finish(run).stop_reason == "budget"


@posix_only
def test_the_problem_file_of_format_3(cli):
    shutil.copy(FIXTURES / "problem-3.toml", ".")
    Path("deck.txt").write_text("mass = {width} and {load} sags by {id}")
    cli("run problem-3.toml --budget 1")
    assert Study.open("problem-3.study").best.scenarios["wind"] == {"mass": 2, "sag": 0}


def test_the_released_problem_file_format(cli):
    cli(f"init s '{FIXTURES / 'problem-1.toml'}'")
    study = Study.open("s")
    assert (study.budget, study.problem.noisy, study.problem.surrogate) == (30, True, True)
    assert study.ask().params == {"a": 2.5, "rate": 0.01, "n": 4, "kind": 2}


class Midpoint(Search):
    def propose(self, view):
        return [(view.center + view.history[0].x) / 2]


SAVED = json.loads((FIXTURES / "strategies-1.json").read_text("utf-8"))
COMPOSED = {
    "progressive": presets.orthomads(barrier=Progressive(0.2), max_size=0.4, opportunistic=False),
    "pattern": presets.gps(
        basis=[[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, -1, -1]], dynamic_order=False
    ),
    "searches": Strategy(
        directions=LowerTriangular(True),
        barrier=Filter(),
        searches=[
            LatinHypercube(6, 1),
            Jump(3, 0.2),
            Exchange(),
            VNS(0.05, stop_distance=0.01, max_points=9),
            ModelSearch(metric=False),
        ],
        surrogate=SurrogateUse(first_run=5, screen=True),
    ),
    "groups": presets.psd_mads(workers=2, groups=[["a", "b"], [2]], recombine=True),
}


def finish(run):
    while not run.done:
        run.ask()
        run.tell(trial := run.pending[0], *testing.rough_function(run.problem, trial.x))
    return run


@pytest.mark.parametrize("name", sorted(SAVED.keys() - {"own"}))
def test_a_released_state_goes_on_with_the_strategy_that_it_was_saved_with(name):
    strategy = COMPOSED.get(name) or SAVED[name]["facts"]["preset"]
    with pytest.warns(UserWarning, match="rebuilt"):
        found, given = (Optimizer.from_dict(SAVED[name], strategy=s) for s in (None, strategy))
    assert found.to_dict()["facts"]["record"] == SAVED[name]["facts"]["record"]
    assert finish(found).history == finish(given).history
    assert len(found.history) == 60


def test_a_released_default_goes_on_as_the_present_default():
    with pytest.warns(UserWarning, match="rebuilt"):
        run = finish(Optimizer.from_dict(SAVED["default"]))
    assert "global" in {evaluation.origin for evaluation in run.history}


def test_a_released_study_goes_on_with_its_composed_strategy(tmp_path):
    with pytest.warns(UserWarning, match="rebuilt"):
        study = Study.open(shutil.copy(FIXTURES / "composed-1.study", tmp_path))
        state = Optimizer.from_dict(SAVED["searches"], strategy=COMPOSED["searches"])
    with study:
        assert finish(study).history == finish(state).history


def test_a_released_state_with_a_part_of_the_users_needs_that_part():
    with pytest.raises(InputError, match="Midpoint"):
        Optimizer.from_dict(SAVED["own"])
    strategy = Strategy(directions=Coordinate(True), searches=[Midpoint(), Speculative()])
    with pytest.warns(UserWarning, match="rebuilt"):
        run = Optimizer.from_dict(SAVED["own"], strategy=strategy)
    assert "Midpoint" in {evaluation.origin for evaluation in finish(run).history[16:]}


KILLED_WHILE_MIGRATING = """
import os, sys, warnings
from asktell_mads.adapters.study.study import Study, store_of
warnings.simplefilter("ignore")
study = Study.open(sys.argv[1])
trial = study.pending[0]
sql = store_of(study).database.sql
sql.execute("PRAGMA cache_size = 0")  # so that half-done work reaches the file
sql.set_trace_callback(lambda statement: statement.startswith(sys.argv[2]) and os._exit(9))
study.decline(trial)
"""


@pytest.mark.filterwarnings("ignore:The algorithm's working state")
@pytest.mark.parametrize("format", [1, 2])
@pytest.mark.parametrize("statement", ["PRAGMA user_version =", "INSERT", "COMMIT", "never"])
def test_a_kill_in_the_migration_leaves_the_old_study_or_the_new(format, statement, tmp_path):
    copy = shutil.copy(FIXTURES / f"study-{format}.study", tmp_path)
    done = subprocess.run([sys.executable, "-c", KILLED_WHILE_MIGRATING, copy, statement])
    expected = json.loads((FIXTURES / f"contents-{format}.json").read_text("utf-8"))
    with Study.open(copy) as study, closing(sqlite3.connect(copy)) as sql:
        assert [as_json(evaluation) for evaluation in study.history] == expected["history"]
        declined = len(study.declined) - len(expected.get("declined", []))
        found = done.returncode, sql.execute("PRAGMA user_version").fetchone(), declined
    assert found == ((0, (3,), 1) if statement == "never" else (9, (format,), 0))
