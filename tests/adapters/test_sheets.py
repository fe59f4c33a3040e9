"""Run sheets, as people and spreadsheets really save them."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from asktell_mads.adapters import Study
from helpers import saved_by_libreoffice, tell, workbook

from asktell_mads import Choice, Problem, Real

CLEAN = """temperature,passes,solvent,yield,impurity,note
41.5,2,water,50.125,0.5,déjà vu
60,3,éthanol,1234.5,2.25,
88,7,acetone,failed,,boiled
"""
STORED = [
    ([41.5, 2, 0], 50.125, {"impurity": 0.5}, "déjà vu"),
    ([60, 3, 1], 1234.5, {"impurity": 2.25}, None),
    ([88, 7, 2], None, {}, "boiled"),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def stored(study):
    return [(e.x.tolist(), e.value, e.constraints, e.note) for e in study.history]


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman")
    },
    "semicolons": EUROPEAN,
    "grouped": "sep=;\r\n" + EUROPEAN.replace("1234", "1.234").replace("\n", "\r\n"),
    "spaced groups": EUROPEAN.replace("1234", "1\u202f234"),
    "quoted commas": "\n".join(
        ",".join(f'"{c}"' for c in line.split(";")) for line in EUROPEAN.splitlines()
    ),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "case and spaces": CLEAN.replace(",", " , ")
    .replace("water", "WATER")
    .replace("yield", "Yield")
    .replace("failed", "FAILED"),
    "units": CLEAN.replace("temperature", "Temperature [°C]")
    .replace("yield", "yield / %")
    .replace("41.5", "41.5 °C"),
    "title and blanks": "Extraction, yield,,\n\n" + CLEAN.replace("\n", "\n,,,,,\n"),
    "other columns": "\n".join(
        ",".join(["x", *line.split(",")[::-1]]) for line in CLEAN.splitlines()
    ),
    "workbook": workbook(
        [
            ["Runs"],
            [],
            CLEAN.split()[0].split(","),
            [41.5, 2, "water", 0.50125, 0.5, "déjà vu"],
            ["60", 3, "éthanol", 1234.5, "2,25"],
            [88, 7, "acetone", "failed", None, "boiled"],
        ],
        [("D4", "0.0%")],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same_and_only_once(cli, bench, form):
    tell(cli, FORMS[form])
    assert stored(bench) == STORED
    assert "3 already stored" in tell(cli, CLEAN)
    assert stored(bench) == STORED


def test_a_further_row_is_a_replicate(cli, bench):
    tell(cli, CLEAN)
    for _ in range(2):
        tell(cli, CLEAN + CLEAN.splitlines()[1])
        assert stored(bench) == [*STORED, STORED[0]]


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_a_sheet_goes_out_and_comes_back(cli, bench, name):
    cli(f"ask s -n 4 --sheet {name}")
    if name.endswith("csv"):
        rows = [line.split(",") for line in Path(name).read_text("utf-8-sig").splitlines()]
    else:
        rows = [list(row) for row in openpyxl.load_workbook(name).active.values]
    assert rows[0] == [
        "id",
        "temperature (°C)",
        "passes",
        "solvent",
        "yield (%)",
        "impurity",
        "note",
    ]
    rows[1][4:], rows[2][4], rows[3][1], rows[3][4:6] = (
        [50, 1, "fine"],
        "failed: spilt",
        33.3,
        [60, 1],
    )
    rows.append([*rows[1][:4], 51, 1])
    Path(name).write_bytes(workbook(rows))
    assert "not stored" in cli(f"ask s --sheet {name}", status=1)
    summary = cli(f"tell s --sheet {name}")
    assert summary.startswith("3 answered, 1 added, 0 already stored, 1 still pending.\n")
    assert "made at temperature = 33.3 °C (not " in summary and "run 1, failed: spilt" in summary
    assert "4 already stored" in cli(f"tell s --sheet {name}")
    assert [(e.id, e.value, e.reason) for e in bench.history] == [
        (0, 50, None),
        (1, None, "spilt"),
        (2, 60, None),
        (4, 51, None),
    ]
    assert (bench.best.params["temperature"], [trial.id for trial in bench.pending]) == (33.3, [3])
    rows[1][4] = 99
    assert "--correct" in tell(cli, workbook(rows), status=1)
    cli(f"ask s --sheet {name}")
    assert Path(name.replace("runs", "runs-1")).exists()
    cli("export s all.csv")
    assert "0 answered, 0 added, 4 already" in cli("tell s --sheet all.csv")


def test_every_bad_cell_is_named_and_nothing_is_stored(cli, bench):
    bench.ask()
    rows = [
        "0,,,,50,1",
        ",warm,2.5,oil,50,1",
        ",40,2,water,5O,",
        ",40,,water,50,1",
    ]
    message = tell(
        cli, "\n".join(["id,temperature,passes,solvent,yield,impurity", *rows]), status=1
    )
    places = [line.partition(" (")[0] for line in message.splitlines()[1:]]
    assert places == [
        f"row {row}, column {column}" for row, column in ["3B", "3C", "3D", "4E", "5C"]
    ]
    assert (bench.history, len(bench.pending)) == ([], 1)


def bomb():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(51 * 2**20))
    return buffer.getvalue()


HEADER = CLEAN.split()[0].split(",")
REFUSED = {
    "ambiguous": lambda: "temperature;passes;solvent;yield;impurity\n40;2;water;1,234;1",
    "1.25 or 1250": lambda: (
        "temperature;passes;solvent;yield;impurity;date\n55;2;water;50;1,250;20.12"
    ),
    "no column for temperature": lambda: "id,Temp,passes,solvent,yield,impurity\n0,77,2,water,50,1",
    "yes, no or empty": lambda: CLEAN.replace("note", "failed"),
    "in °C": lambda: CLEAN.replace("temperature", "temperature (K)"),
    "no column for impurity": lambda: CLEAN.replace("impurity", "purity"),
    "also in column": lambda: CLEAN.replace("note", "Yield"),
    "more cells": lambda: CLEAN.replace("41.5", "41,5"),
    "never closed": lambda: CLEAN.replace("déjà", '"déjà'),
    "no header": lambda: b"\x89PNG\r\n" + bytes(range(1, 256)),
    "2026": lambda: workbook([HEADER, [40, 2, "water", datetime.date(2026, 5, 1), 1]]),
    "=1+1": lambda: workbook([HEADER, [40, 2, "water", "=1+1", "=1+1"]]),
    "damaged": lambda: FORMS["workbook"][:300],
    "5 MB": lambda: bytes(6 * 2**20),
    "50 MB": bomb,
    "10000 rows": lambda: CLEAN * 2600,
}


@pytest.mark.parametrize("complaint", REFUSED)
def test_what_is_unclear_or_too_large_is_refused(cli, bench, complaint):
    assert complaint in tell(cli, REFUSED[complaint](), status=1)
    assert bench.history == []


def test_our_own_points_do_not_decide_the_users_decimal_mark(cli, bench):
    bench.ask()
    assert "ambiguous" in tell(cli, 'id,temperature,yield,impurity\n0,55.5,50,"1,250"', status=1)


def test_a_sheet_means_the_same_sorted_and_in_a_study_made_from_this_one(cli, bench):
    bench.ask_many(3)
    header, *rows = "id,yield,impurity", "1,50,1", "1,20,1.5", "2,30,1"
    tell(cli, "\n".join([header, *rows]))
    assert "3 already stored" in tell(cli, "\n".join([header, *rows[::-1]]))
    cli("init t p.toml --from s"), cli("ask t -n 2")
    Path("in.csv").write_text("\n".join([header, *rows, "0,40,1"]))
    assert cli("tell t --sheet in.csv").startswith("0 answered, 1 added, 3 already stored, 2 still")


def test_no_command_writes_over_readings_or_a_study(cli, bench):
    Path("filled.csv").write_text(CLEAN, "utf-8")
    assert "not stored" in cli("export s filled.csv", status=1)
    cli("init t p.toml")
    assert "never overwritten" in cli("report s t", status=1)


def test_a_setting_out_of_bounds_gets_a_remark(cli, bench):
    assert "never the best: run 0." in tell(cli, CLEAN.replace("41.5", "415"))


def test_the_decimal_mark_can_be_given(cli, bench):
    tell(cli, REFUSED["ambiguous"](), options="--decimal comma")
    assert bench.best.value == 1.234


def test_the_code_page_is_found_from_the_problems_own_words(cli):
    study = Study.create("s", Problem([Choice("среда", ["вода", "спирт"])]))
    tell(cli, "\n".join(["среда;f;note", "спирт;1;мутно"]).encode("cp1251"))
    assert (study.best.params, study.best.note) == ({"среда": "спирт"}, "мутно")


@pytest.mark.parametrize(("name", "saved_as"), [("runs.xlsx", "csv"), ("runs.csv", "xlsx")])
def test_types_ids_and_text_survive_libreoffice(cli, name, saved_as):
    variables = [
        Real("x", 0, 1, start=1 / 3),
        Choice("on", [True, False]),
        Choice("=tag", ["=1+1", "007"]),
        Choice("size", [0.5, 2]),
    ]
    study = Study.create("s", Problem(variables))
    cli(f"ask s -n 6 --sheet {name}")
    asked, saved = study.pending, saved_by_libreoffice(name, saved_as)
    rows = (
        [line.split(",") for line in saved.read_text().splitlines()]
        if saved_as == "csv"
        else list(openpyxl.load_workbook(saved, data_only=True).active.values)
    )
    tell(
        cli,
        workbook(
            [
                [f"'{c}" if str(c).startswith("=") else c for c in row[:5]] + [1 if i else "f"]
                for i, row in enumerate(rows)
            ]
        ),
    )
    assert [(e.id, repr(e.params)) for e in study.history] == [
        (t.id, repr(t.params)) for t in asked
    ]
