"""The findings on the page, in the report and in the downloads."""

import csv
import io
import json
import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from asktell_mads.adapters import Study
from asktell_mads.adapters.lab.showing.digits import with_error
from asktell_mads.adapters.lab.showing.insights.findings import Findings
from asktell_mads.adapters.lab.web import create_app
from helpers import serving
from playwright.sync_api import expect

from asktell_mads import Choice, Constraint, Objective, Optimizer, Problem, Real

SOLVENTS = ["water", "tetrahydrofuran (dry, fresh)", "tetrahydrofuran (dry, bottled)"]
A4_WIDTH = 680  # pixels, within the margins


def client_of(study):
    return create_app(study, "127.0.0.1", None).test_client()


@pytest.fixture
def cliff(cli):
    """Hot runs fail, slow stirring breaks a limit, and one run was declined."""
    problem = Problem(
        [Real("heat", 20, 100, unit="°C"), Real("stirring", 1, 9), Choice("solvent", SOLVENTS)],
        [Constraint("lumps", upper=2)],
        objectives=[Objective("yield", maximize=True, unit="%")],
        forbidden=[{"solvent": "water", "heat": {"above": 70}}],
    )
    with Study.create("s", problem, budget=5) as study:
        study.decline(study.ask(), "no flask")
        for k, (heat, stirring) in enumerate(
            np.random.default_rng(0).uniform([20, 1], [100, 9], (36, 2))
        ):
            solvent = SOLVENTS[k % 3 or int(heat > 70)]
            product = math.nan if heat > 85 else heat + 5 * (solvent == "water")
            study.add(
                {"heat": heat, "stirring": stirring, "solvent": solvent}, product, [8 / stirring]
            )
        yield study


def texts_in(picture):
    return re.findall(r"<text[^>]*>([^<]*)</text>", picture.text)


def test_maps_and_curves_mark_what_fails_breaks_a_limit_or_is_forbidden(cliff):
    client, zones = client_of(cliff), {"likely to fail", "likely to break a limit", "not allowed"}
    curves, maps = (texts_in(client.get(f"/plots/{name}-0.svg")) for name in ("effects", "map"))
    assert zones <= set(curves) and zones | {"failed", "declined"} <= set(maps)
    assert len({text for text in curves if text.startswith("tetra")}) == 2


def test_one_variable_may_be_chosen_for_the_maps(cliff, cli):
    labels = texts_in(client_of(cliff).get("/plots/map-0.svg?across=&up=1"))
    assert (labels.count("stirring"), labels.count("heat (°C)")) == (2, 1)
    cli("report s r.html --map stirring")
    assert "one variable or two" in cli("report s r.html --map heat stirring solvent", 1)


def test_the_downloads_have_the_declined_runs_the_units_and_the_best(cliff, cli):
    client = client_of(cliff)
    data = client.get("/results.csv").data
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))
    assert [row["reason"] for row in rows if row["declined"] == "true"] == ["no flask"]
    assert [int(row["id"]) for row in rows if row["best"] == "true"] == [cliff.best.id]
    assert rows[0]["units"] == "heat: °C; yield: %"
    assert json.loads(client.get("/results.json").data)[-1]["declined"]
    Path("all.xlsx").write_bytes(client.get("/results.xlsx").data)
    titles, *cells = openpyxl.load_workbook("all.xlsx").active.values
    assert {"heat (°C)", "yield (%)", "best"} <= set(titles) and len(cells) == 37
    Path("all.csv").write_bytes(data)
    for file in ("all.csv", "all.xlsx"):
        cli(f"tell s --sheet {file}")
    assert (len(cliff.history), len(cliff.declined)) == (36, 1)


def test_the_report_has_the_ranges_the_rules_and_its_date(cliff):
    before = datetime.now(UTC).date()
    report = client_of(cliff).get("/report.html").text
    assert any(f"Report of {day}" in report for day in (before, datetime.now(UTC).date()))
    assert "20 to 100" in report and "solvent = water and heat &gt; 70" in report
    assert re.search(r"Of the 7 runs with heat = 8\d\.\d+ °C or more, 7 gave no result", report)


def test_what_if_in_the_browser(browser, cliff):
    with serving() as address:
        (page := browser.new_page()).goto(f"{address}learnt")
        page.get_by_role("link", name="What if I ran this?").click()
        page.get_by_label("stirring").fill("<b>")
        page.get_by_role("button", name="Predict").click()
        expect(page.get_by_role("alert")).to_contain_text("stirring must be a number")
        page.get_by_label("stirring").fill("1,5")
        page.get_by_role("button", name="Predict").click()
        expect(page.get_by_role("status")).to_contain_text("meeting the limit is under 5%")
    assert len(cliff.history) == 36 and not cliff.pending


def test_the_report_of_many_variables_fits_on_a4(browser, cli):
    variables = [Real(f"concentration_of_additive_{k}", 0, 1, unit="mol/L") for k in range(12)]
    with Study.create(
        "s", Problem(variables, objectives=[*map(Objective, ["yield", "cost"])])
    ) as study:
        for x in np.random.default_rng(0).random((5, 12)):
            study.add(x, x[:2] / 7, note="a remark that runs on and on " * 4)
    cli("report s r.html")
    page = browser.new_page(viewport={"width": A4_WIDTH, "height": 1000})
    page.emulate_media(media="print")
    page.goto(Path("r.html").absolute().as_uri())
    ends = page.eval_on_selector_all(
        "th, td, img", "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert len(ends) > 100 and max(ends) <= A4_WIDTH + 1
    expect(page.get_by_role("columnheader", name="additive_11")).to_have_count(2)


def test_a_run_on_the_front_whose_reading_breaks_a_limit_is_marked(cli):
    limits, objectives = [Constraint("impurity", upper=2)], [*map(Objective, ["waste", "cost"])]
    with Study.create(
        "s", Problem([Real("x", 0, 1)], limits, objectives=objectives, noisy=True)
    ) as s:
        for x in (0, 0.5, 1):
            for reading in (2.2, 1.2, 1.6, 1.3):
                s.add([x], [x, 1 - x], [reading])
        page = client_of(s).get("/results").text
    assert "<th>impurity</th>" in page.split('id="front"')[1].split("</table>")[0]
    assert "impurity read 2.2, which breaks its limit" in page
    assert "impurity read 2.2" in cli("status s")


@pytest.mark.parametrize("reading", [1.0, math.nan])
def test_the_end_of_a_campaign_is_plain_to_see(cli, reading):
    with Study.create("s", Problem([Real("x", 0, 1)]), budget=1) as study:
        trial = study.ask()
        assert "as no start was given" in (page := client_of(study).get("/").text)
        assert 'class="card ending"' not in page
        study.tell(trial, reading)
        page = client_of(study).get("/").text
    assert "<h2>The budget of 1 run is spent.</h2>" in page and "raise the budget" in page
    assert ("add it as a run of your own" in page) == math.isnan(reading)


def test_the_share_explained_is_the_one_that_the_plot_shows():
    run = Optimizer(Problem([Real("x", 0, 1)]))
    for k in range(15):
        run.add([k / 14], k + 5 * (k == 7))
    trust = Findings(run).lessons[0].trust
    odd = np.abs(trust.measured - trust.predicted).argmax()
    assert (trust.measured[odd], trust.predicted[odd]) == pytest.approx((12, 7), abs=0.6)
    misses = ((trust.measured - trust.predicted) ** 2).mean()
    assert trust.explained == pytest.approx(1 - misses / trust.measured.var())


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (91.138, 0.59, "91.1 ± 0.6"),
        (91.138, 0.14, "91.14 ± 0.14"),
        (91138, 590, "91100 ± 600"),
        (-0.01, 4, "0 ± 4"),
        (1.2345e-9, 4e-11, "1.23e-09 ± 4e-11"),
        (0.25, 0, "0.25"),
    ],
)
def test_an_estimate_has_the_digits_that_count(value, error, shown):
    assert with_error(value, error) == shown
