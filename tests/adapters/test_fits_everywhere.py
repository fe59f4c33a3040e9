"""Fits and setpoints through programs, files, the command line and the lab."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from asktell_mads.adapters import Program, Study, plots, run
from helpers import ROOT, posix_only, serving, tell, workbook
from playwright.sync_api import expect

from asktell_mads import InputError, Optimizer, Problem, Real

HOURS = np.arange(1, 9)
LEVELS = (5 * np.exp(-HOURS / 3) + np.random.default_rng(0).normal(0, 0.02, 8)).round(3)
ROWS = list(zip(HOURS.tolist(), LEVELS.tolist(), strict=True))
SIMULATOR = """BEGIN {
    print "hour level" > "out.txt"
    for (t = 1; t <= 8; t++) printf "%d %.9g\\n", t, dose * exp(-t / life) > "out.txt"
    print "load =", dose
}"""
FIT = """
budget = 30
variables.dose = { lower = 0, upper = 10 }
variables.life = { lower = 0.5, upper = 20, unit = "h" }
constraints.load.upper = 9

[blackbox]
command = ["awk", "-v", "dose={dose}", "-v", "life={life}", "-f", "model.awk"]
outputs = "named"
residuals_file = "out.txt"
data = "data.csv"
column = "level"
"""
RECIPE = """
budget = 20
variables.acid = { lower = 0, upper = 10, step = 0.1 }
variables.dye = { lower = 0, upper = 2, step = 0.01 }
setpoints.pH = { value = 5.5, scale = 0.1 }
setpoints.colour = { value = 40, scale = 2, unit = "%" }
"""


def table(separator, header="hour{}level\n"):
    return header.format(separator) + "".join(f"{t}{separator}{y}\n" for t, y in ROWS)


@posix_only
def test_a_program_is_calibrated_against_a_file_of_data(cli):
    Path("fit.toml").write_text(FIT)
    Path("model.awk").write_text(SIMULATOR)
    Path("data.csv").write_text(table(","))
    cli("run fit.toml")
    status = json.loads(cli("status fit.study --json"))
    assert [*status["best"]["params"].values()] == pytest.approx([5, 3], abs=0.1)
    assert 0.01 < status["parameter_errors"]["life"] < 0.05
    assert status["parameter_correlations"]["dose"]["life"] < -0.5
    assert "± 0.0" in cli("status fit.study")
    assert "assume that the fit has converged" in cli("status fit.study")

    # Its residuals survive every way of changing a study.
    best = status["best"]
    cli(f"correct fit.study {best['id']} --note checked")
    assert "cannot be typed" in cli(f"correct fit.study {best['id']} misfit=0.5", 1)
    cli("amend fit.study --limit load=:8")
    cli("export fit.study again.toml")
    cli("init again.study again.toml --from fit.study")
    cli("export again.study best.csv --residuals")
    assert np.loadtxt("best.csv", delimiter=",", skiprows=1)[:, 1].tolist() == best["residuals"]
    cli("report fit.study fit.html")
    assert "The residuals of the best fit" in Path("fit.html").read_text("utf-8")
    with Study.open("fit.study") as study:
        assert study.parameter_errors() == status["parameter_errors"]
        assert plots(study)["residuals"].axes[0].lines[0].get_ydata().tolist() == best["residuals"]


@posix_only
def test_results_against_other_data_are_never_mixed(cli):
    Path("fit.toml").write_text(FIT.replace("budget = 30", "budget = 3"))
    Path("model.awk").write_text(SIMULATOR)
    Path("data.csv").write_text(table(","))
    cli("run fit.toml")
    Path("data.csv").write_text(table(";"))  # the same numbers
    Path("job.txt").write_text(table(" "))
    assert "misfit = 0" in cli("add fit.study dose=5 life=3 load=1 --simulated job.txt")
    for changed in (table(",").replace(f"{LEVELS[2]}", "7"), table(",") + "9,0.2\n"):
        Path("data.csv").write_text(changed)
        for command in ("run fit.toml", "run fit.study", "init new fit.toml --from fit.study"):
            assert "other values or errors than data.csv" in cli(command, 1)


def residuals_against(data, simulated="0 0 0 0 0 0 0 0", **options):
    Path("data").write_bytes(data if isinstance(data, bytes) else data.encode())
    Path("simulated").write_text(simulated)
    problem = Problem([Real("a", 0, 1)], residuals=8)
    program = Program(problem, ["sh", "-c", "cat simulated; : {a}"], data="data", **options)
    return program({"a": 0})["f"]


SAVED = {
    "one column": "".join(f"{y}\n" for y in LEVELS),
    "no header": table(",", ""),
    "tabs": table("\t"),
    "spaces and comments": "# from the gauge\n" + table("   ", "# hour{}level\n") + "# end\n",
    "german": table(";").replace(".", ","),
    "one german column": "Pegel\n" + "".join(f"{y}\n" for y in LEVELS).replace(".", ","),
    "title, units and gaps": "Run 7,\n,\n" + table(",", "Hour{}LEVEL\nh,m\n\n") + ",\n",
    "dates": "day,level (m)\n" + "".join(f"2024-01-0{t},{y}\n" for t, y in ROWS),
    "pandas": ",hour,level\n" + "".join(f"{t - 1},{t},{y}\n" for t, y in ROWS),
    "R": '"hour" "level"\n' + "".join(f'"{t}" {t} {y}\n' for t, y in ROWS),
    "utf-16": table("\t").replace("\n", "\r\n").encode("utf-16"),
    "workbook": workbook([["Gauge"], ["hour", "level"], *ROWS]),
}


@posix_only
@pytest.mark.parametrize("name", SAVED)
def test_data_are_read_as_people_save_them(name, cli):
    column = {"one column": None, "one german column": None, "no header": 2}.get(name, "level")
    assert (-residuals_against(SAVED[name], column=column)).tolist() == LEVELS.tolist()


@posix_only
def test_errors_weigh_the_residuals(cli):
    data = "hour,level,sd\n" + "".join(f"{t},{y},0.5\n" for t, y in ROWS)
    wrapped = "1 1 1\n1 1 1\n1.0D+00 1"
    residuals = residuals_against(data, wrapped, column=2, error_column="sd")
    assert residuals.tolist() == pytest.approx((1 - LEVELS) / 0.5)


@posix_only
@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (
            table(",").replace(f"3,{LEVELS[2]}", "3,"),
            {"column": 2},
            "row 4 has nothing in column 2",
        ),
        (table(",").replace(f"1,{LEVELS[0]}", "1,n.d."), {"column": 2}, "row 2 has 'n.d.'"),
        (table(","), {"column": "height"}, "no column 'height'; its titles are: hour, level"),
        (table(",") + "9,1\n", {"column": 2}, "9 rows, and the problem 8"),
        ("1,5\n2,5\n" * 4, {}, "could be one number or two"),
        (table(","), {}, "several columns"),
        ("a;b\n1;1.234\n" + "2;0,5\n" * 7, {"column": 2}, "thousands"),
        ("1 2 0\n" * 8, {"column": 2, "error_column": 3}, "above 0"),
        ("1\n" * 300_000, {}, "limit of 100000 rows"),
        ("", {}, "no rows of numbers"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_data_are_refused_before_any_run(data, options, cause, cli):
    with pytest.raises(InputError, match=cause):
        residuals_against(data, **options)


@posix_only
@pytest.mark.parametrize(
    ("simulated", "cause"),
    [
        ("1\n" * 7, "7 values, not 8"),
        ("1\n" * 7 + "****\n", r"row 8 has '\*\*\*\*'"),
        ("".join(f"{t - 1} 1\n" for t in HOURS), "has 0 where that of the data has 1"),
        ("1 5\n2 4\n3 3\n4 2\n", "4 values, not 8"),
        ("1\n" * 7 + "nan\n", "value 8 is nan"),
    ],
    ids=["short", "stars", "other times", "half written", "nan"],
)
def test_a_bad_simulation_fails_its_trial(simulated, cause, cli):
    with pytest.raises(Exception, match=cause) as raised:
        residuals_against(table(","), simulated, column="level")
    assert not isinstance(raised.value, InputError)


@posix_only
def test_years_that_are_off_by_one_fail_the_trial(cli):
    data, simulated = ("".join(f"{first + k} 1\n" for k in range(8)) for first in (2001, 2002))
    with pytest.raises(Exception, match="has 2002 where that of the data has 2001"):
        residuals_against(data, simulated, column=2)


def test_run_takes_a_function_of_residuals():
    optimizer = Optimizer(Problem.box([1, 1], residuals=2), budget=20)
    assert run(optimizer, lambda x: x - [2, 3]).best.x == pytest.approx([2, 3])


def test_a_job_tells_a_file_of_residuals(cli):
    Path("p.toml").write_text("residuals = 3\nvariables.a.start = 1\nconstraints.c.upper = 0")
    cli("init s p.toml")
    cli("ask s")
    Path("r.txt").write_text("1\n2\n")
    assert "r.txt: it has 2 values, not 3" in cli("tell s 0 --residuals r.txt c=0", 1)
    assert "cannot be typed" in cli("tell s 0 misfit=3 c=0", 1)
    Path("r.txt").write_text("1\n2\n-2\n")
    assert "give c with the residuals" in cli("tell s 0 --residuals r.txt", 1)
    cli("tell s 0 a=1.5")
    for _ in "twice":
        cli("tell s 0 --residuals r.txt c=-1")
    cli("correct s 0 --failed")
    cli("correct s 0 --residuals r.txt")
    with Study.open("s") as study:
        (result,) = study.history
    assert (result.value, result.constraints, result.params) == (9, {"c": -1}, {"a": 1.5})


def test_setpoints_in_sheets_and_amendments(cli):
    Path("p.toml").write_text(RECIPE)
    cli("init s p.toml")
    cli("ask s -n 4 --sheet runs.csv")
    assert "dye,pH,colour (%)" in Path("runs.csv").read_text("utf-8-sig")
    tell(cli, "id,ph,Colour\n0,5.8,41\n1,6.5,30\n2,<5.5,40\n3,5.5,")
    assert "pH is 0.3 above the wanted 5.5: 3 times its scale of 0.1." in cli("status s")
    assert "colour is 1 % above the wanted 40 %: within its scale of 2." in cli("status s")
    cli("tell s 3 colour=60")
    cli("export s all.csv")
    tell(cli, Path("all.csv").read_bytes())
    cli("amend s --setpoint pH=6.5+-0.1 --setpoint colour=30±2")
    status = json.loads(cli("status s --json"))
    assert (status["evaluations"], status["best"]["id"], status["best"]["value"]) == (4, 1, 0)
    assert status["setpoints"]["pH"]["met"]
    assert "a value and a scale" in cli("amend s --setpoint pH=6.5", 1)
    cli("amend s --target misfit=1")
    assert "target value was reached" in cli("status s")
    assert "cannot be maximized or minimized too" in cli("amend s --goal pH=maximize", 1)
    cli("amend s --goal colour=maximize --limit pH=:6")
    assert "colour = 60" in cli("status s")


def test_a_campaign_of_setpoints_in_the_browser(browser, cli):
    with serving() as address:
        page = browser.new_page(viewport={"width": 400, "height": 900})
        page.goto(address)
        for label, text in {"name": "acid", "lowest": "0", "highest": "10"}.items():
            page.get_by_role("group", name="Setting 1").get_by_label(label, exact=True).fill(text)
        output = page.get_by_role("group", name="Measurement 1")
        expect(output.get_by_label("wanted")).to_be_hidden()
        output.get_by_label("what it is").select_option("setpoint")
        for label, text in {"name": "pH", "wanted": "5,5", "give or take": "0"}.items():
            output.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Review the set-up").click()
        expect(output).to_contain_text("must be above 0")
        output.get_by_label("give or take").fill("0.1")
        page.get_by_role("button", name="Review the set-up").click()
        expect(page.locator("main")).to_contain_text("pH is brought to 5.5, give or take 0.1")
        page.get_by_role("button", name="Create the study").click()
        expect(page.get_by_role("button", name="Create the study")).to_be_hidden()
        cli("ask s")
        page.goto(address)
        page.get_by_role("group", name="Run 0").get_by_label("pH").fill("5.3")
        page.get_by_role("button", name="Save readings").click()
        expect(page.locator(".best")).to_contain_text("pH is 0.2 below the wanted 5.5")
        page.goto(f"{address}amend")
        page.get_by_role("group", name="pH").get_by_label("wanted").fill("5.3")
        page.get_by_role("group", name="pH").get_by_label("wanted").press("Enter")
        page.get_by_role("button", name="Confirm").click()
        expect(page.get_by_role("button", name="Confirm")).to_be_hidden()
        page.goto(f"{address}results")
        expect(page.locator("main")).to_contain_text("misfit")
        assert "pH is at the wanted 5.3" in cli("status s")


@pytest.mark.parametrize("name", ["fit-3.study", "setpoints-3.study"])
def test_stored_fits_open_whole(name, cli, recwarn):
    shutil.copy(ROOT / "tests" / "fixtures" / name, "s")
    with Study.open("s") as study:
        assert [e.failed for e in study.history] == [False, True, False]
        assert (study.best.value, study.best.residuals.tolist()) == (5, [1, -2])
        assert study.ask() is not None
