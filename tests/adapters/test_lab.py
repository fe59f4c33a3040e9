"""The prompt, the pictures, and what the lab needs in problem files."""

import io
import re
import subprocess
import sys
from pathlib import Path

import pandas
import pytest
from asktell_mads.adapters import Study, plots
from helpers import drive, extract, extraction

from asktell_mads import Optimizer, Problem, Real


@pytest.fixture
def typing(cli, monkeypatch):
    def type_in(*lines):
        monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(lines)))
        return cli("bench s")

    return type_in


def test_the_prompt(typing, bench):
    shown = typing(
        *["undo", "5l,5", "", "51,5 %", "note a bit cloudy", "Temperature = 41", "0.7"],
        *["later", "failed boiled over"],
        *["600", "undo", "60", "11", "undo", "61", "1.1"],
        "70",
    )
    assert "temperature = 40 °C" in shown and "yield (%):" in shown and "Try again" in shown
    assert [(e.id, e.value, e.note or e.reason) for e in bench.history] == [
        (0, 51.5, "a bit cloudy"),
        (2, None, "boiled over"),
        (3, 61, None),
    ]
    assert (bench.history[0].x[0], [trial.id for trial in bench.pending]) == (41, [1, 4])
    bench.budget = 5
    assert "budget is spent" in typing("-", "9", "1", "1")
    assert [e.id for e in bench.history[3:]] == [1, 4]


def test_a_noisy_mixture_from_a_problem_file(cli):
    Path("p.toml").write_text("""noisy = true
[variables]
oil = { lower = 0, upper = 1, step = 0.05 }
wax = { lower = 0, upper = 0.3, step = 0.05 }
[[linear]]
coefficients = { oil = 1, wax = 1 }
lower = 1
upper = 1""")
    cli("init s p.toml")
    assert all(t.x.sum() == pytest.approx(1) for t in drive(Study.open("s"), count=8))
    assert "standard error" in cli("status s")
    assert "standard_error" in cli("status s --json")


def test_the_report_is_one_page_with_text_as_text(cli, bench):
    cli("report s empty.html")
    drive(bench, extract, count=9)
    bench.fail(bench.ask(), "<script>alert(1)</script>")
    cli("report s report.html")
    page = Path("report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page and "<script" not in page and page.count("<img") >= 4
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_plots_mark_infeasible_and_failed_runs():
    optimizer = Optimizer(extraction())
    for temperature, value in ((30, 1), (80, 2), (90, None)):
        optimizer.add([temperature, 1, 0], value, [temperature / 32] if value else [])
    figures = plots(optimizer)
    assert list(figures) == ["progress", "variables", "constraints", "frame"]
    marked = {
        line.get_label(): list(line.get_xdata()) for line in figures["variables"].axes[0].lines
    }
    assert marked == {"feasible": [30], "infeasible": [80], "failed": [90], "best": [30]}


def test_names_are_never_read_as_formulas_or_taken_for_our_columns():
    optimizer = Optimizer(Problem([Real(r"$\bad$", 0, 1), Real("note", 0, 1)]), budget=3)
    drive(optimizer)
    plots(optimizer)["variables"].savefig(io.BytesIO())
    table = pandas.DataFrame(optimizer.history.rows())
    assert (len(table), table["note"][0], table["note_"][0]) == (3, 0.5, None)


@pytest.mark.parametrize(
    "line", ["report s r.html", "serve s", "ask s --sheet runs.xlsx", "run s --slurm"]
)
def test_a_missing_extra_gets_one_line(bench, line):
    extras = ["flask", "matplotlib", "openpyxl", "submitit"]
    hide = f"import sys; sys.modules.update(dict.fromkeys({extras}))"
    code = f"{hide}; from asktell_mads.adapters.cli.main import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", code, *line.split()], capture_output=True, text=True
    )
    assert re.fullmatch(r"error: .* pip install 'asktell-mads\[(lab|slurm)\]'\n", done.stderr)
    assert bench.pending == []
