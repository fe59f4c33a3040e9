"""Several objectives, levels, recorded outputs and limits, through each adapter."""

import csv
import io
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import optuna
import pytest
from asktell_mads.adapters import MadsSampler, Study, plots, run

from asktell_mads import Declined, Optimizer, Problem

TOML = """
budget = 12
patience = 50

[objectives]
yield = { goal = "maximize", unit = "%" }
cost = {}

[recorded.ee]
unit = "%"

[variables]
heat = { lower = 20, upper = 140, step = 5 }
flask = { choices = [5, 10, 25, 100], ordered = true, unit = "mL" }
solvent = { choices = ["water", "DMF"] }

[[forbidden]]
Solvent = "WATER"
heat = { Above = 100 }
"""
PROGRAM = "print({heat} / 2, {heat} + {flask}, '-' if {flask} == 10 else 1.5)"


@pytest.fixture
def study(cli):
    command = json.dumps([sys.executable, "-S", "-c", PROGRAM])
    Path("s.toml").write_text(f"{TOML}\n[blackbox]\ncommand = {command}")
    cli("init s.study s.toml")
    with Study.open("s.study") as study:
        yield study


def test_a_program_with_two_objectives_from_the_file_to_the_report(cli, study):
    assert "on the front" in cli("run s.toml")
    front = [e.id for e in study.front]
    assert len(front) > 2 and all(e.x[0] <= 100 or e.x[2] for e in study.history)
    assert {e.recorded["ee"] for e in study.history} == {None, 1.5}
    status = json.loads(cli("status s.study --json"))
    assert [list(e["values"]) for e in status["front"]] == [["yield", "cost"]] * len(front)

    cli("export s.study all.csv")
    rows = list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert {int(row["id"]) for row in rows if row["on_front"] == "true"} == set(front)
    assert "12 already stored" in cli("tell s.study --sheet all.csv")

    figures = plots(study)
    labels = {int(text.get_text()) for text in figures["front"].axes[0].texts}
    assert len(labels) > 2 and labels <= set(front)  # where there is room
    assert 1.5 in figures["recorded"].axes[0].lines[0].get_ydata()
    cli("report s.study report.html")
    table = Path("report.html").read_text("utf-8").partition('aria-label="The front"')[2]
    assert table.partition("</table>")[0].count("<tr>") == 1 + len(front)

    cli("init t.study s.toml --from s.study")
    assert [e.values for e in Study.open("t.study").front] == [e.values for e in study.front]


def test_readings_by_command_sheet_and_prompt(cli, study, monkeypatch):
    cli("ask s.study -n 6")
    cli("tell s.study 0 cost=3 yield=50 ee=90")
    cli("tell s.study 1 yield=40")
    Path("in.csv").write_text("id,Cost\n1,2")
    cli("tell s.study --sheet in.csv")
    cli('decline s.study 2 --reason "no flask"')
    monkeypatch.setattr("sys.stdin", io.StringIO("60\n4\n\ndecline too hot\nquit"))
    cli("bench s.study")
    readings = [[*e.values.values(), *e.recorded.values()] for e in study.front]
    assert readings == [[60, 4, None], [50, 3, 90], [40, 2, None]]
    assert [e.reason for e in study.declined] == ["no flask", "too hot"]
    assert "2 declined; 3 of the budget" in cli("status s.study")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("[recorded.ee]", "[objective]", "both [objective] and [objectives]"),
        ("Above", "over", "unknown key 'over'"),
        ("WATER", "oil", "unknown solvent 'oil'"),
        ("step = 5", "ordered = true", "needs choices"),
        ("patience = 50", "time_limit = 5", "needs a [blackbox]"),
    ],
)
def test_a_mistake_in_the_file_is_named(cli, old, new, complaint):
    Path("p.toml").write_text(TOML.replace(old, new))
    assert complaint in cli("init s p.toml", status=1)


def test_a_time_limit_lets_running_trials_finish_and_the_run_can_go_on():
    def slow(x):
        time.sleep(0.3)
        return [x[0], -x[0]]

    optimizer = Optimizer(Problem.box([0.0], objectives=2), budget=4)
    with ThreadPoolExecutor(2) as pool:
        run(optimizer, slow, executor=pool, time_limit=0.25)
        assert (len(optimizer.front), optimizer.pending, optimizer.done) == (2, [], False)
        assert run(optimizer, slow, executor=pool).done


def test_the_command_line_has_a_time_limit_and_patience(cli, study):
    assert "time limit has passed" in cli("run s.study --time-limit 0.001s")
    cli("run s.study --patience 1 --budget 99")
    assert (study.patience, study.stop_reason) == (1, "patience")


def test_a_function_declines_from_its_own_process():
    def picky(x):
        if x[0] > 0.4:
            raise Declined("too large")
        return x[0]

    done = run(Optimizer(Problem.box([0.5], 0, 1), budget=4), picky)
    assert (len(done.history), done.declined[0].reason) == (4, "too large")


def test_optuna_with_two_directions():
    def objectives(trial):
        x, y = (trial.suggest_float(name, -4, 4) for name in "xy")
        return (x - 1) ** 2 + y * y, -((x + 1) ** 2) - y * y

    study = optuna.create_study(directions=["minimize", "maximize"], sampler=MadsSampler(seed=0))
    study.optimize(objectives, 30)
    assert sum(abs(trial.params["y"]) < 0.2 for trial in study.best_trials) > 12
