"""No wrong number is stored in silence, and nothing that was entered is lost."""

import csv
import io
import json
import re
import zipfile
from pathlib import Path

import pytest
from asktell_mads.adapters import Study
from helpers import BENCH_TOML, drive, tell, workbook

from asktell_mads import Choice, Constraint, Objective, Problem, Real

HEADER = ["id", "yield", "impurity", "note"]
FULL = "id,temperature,passes,solvent,yield,impurity,note\n"


@pytest.fixture
def asked(bench):
    bench.ask_many(6)
    return bench


def readings(study):
    return [(e.id, e.value, *e.constraints.values()) for e in study.history]


def edited(data, edit):
    """A workbook whose first tab's XML has been through `edit`."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            new.writestr(name, edit(text) if name.endswith("sheet1.xml") else text)
    return buffer.getvalue()


def calculated(data, *results):
    """As a spreadsheet saves it, with the result beside each formula."""
    results = iter(results)
    return edited(
        data,
        lambda xml: re.sub(r"</f><v ?/?>(</v>)?", lambda _: f"</f><v>{next(results)}</v>", xml),
    )


@pytest.mark.parametrize(
    ("number_format", "cell"),
    [
        ("0.0%_)", 0.503),
        (r"0.0%;[Red]\-0.0%", 0.503),
        (r"0.0\ %", 0.503),
        ("[$-409]0%* ", 0.503),
        ('0.0" %"', 50.3),
        (r"0.0\%", 50.3),
        ("0.0_%", 50.3),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(cli, asked, number_format, cell):
    tell(cli, workbook([HEADER, [0, cell, 1]], [("B2", number_format)]))
    assert readings(asked) == [(0, 50.3, 1)]


def test_a_percentage_fits_mol_percent_and_is_explained_where_it_does_not_fit(cli, asked):
    message = tell(cli, workbook([HEADER, [0, 50, 0.012]], [("C2", "0.0%")]), status=1)
    assert "percentage" in message and "take away the percent sign or format" in message
    asked.close()
    Path("s").unlink()
    study = Study.create("s", Problem([Real("Pd", 0, 5, unit="mol%")]))
    tell(cli, workbook([["Pd \uff08mol%\uff09", "f"], [0.0275, 1]], [("A2", "0.00%")]))
    assert study.best.params == {"Pd": 2.75}


def test_every_tab_is_read_or_named_and_a_copy_counts_once(cli, asked):
    earlier = [FULL.split(",")[1:6], [33, 2, "water", 20, 1]]
    tabs = {"old": earlier, "copy": earlier, "short": [row[:-1] for row in earlier], "x": [["a"]]}
    summary = tell(cli, workbook([HEADER, [0, 50, 1]], **tabs))
    assert sorted(e.value for e in asked.history) == [20, 50]
    assert "Tab 'short' has no column for impurity" in summary
    assert "tab 'x'" in summary


@pytest.mark.parametrize("id", [0, 77, "JK-12"])
def test_rows_with_numbers_of_their_own_are_refused_until_brought_in_as_earlier_data(
    cli, asked, id
):
    sheet = f"{FULL}{id},88,8,acetone,50,1,"
    assert "--earlier" in tell(cli, sheet, status=1)
    tell(cli, sheet, options="--earlier")
    assert (readings(asked), len(asked.pending)) == ([(6, 50, 1)], 6)


def test_formulas_over_empty_cells_leave_their_runs_pending(cli, asked):
    rows = [
        [0, "=E2/10", "=F2", None, 469, 1.5],
        [1, "=E3/10", "=F3"],
        [2, "=100-G4", 1, None, None, None, "=E4*2"],
        [3, "=SUM(E5,F5)", 1, None, 60],
        [4, "=IFERROR(E6/F6,0)", 1],
    ]
    summary = tell(cli, calculated(workbook([HEADER, *rows]), 46.9, 1.5, 0, 0, 100, 0, 60, 0))
    assert readings(asked) == [(0, 46.9, 1.5), (3, 60, 1)]
    assert "run 1 stays pending: it has no readings. yield: its formula uses E3" in summary
    assert "formulas over empty cells" in tell(cli, "id,yield,impurity\n1,0,0\n2,0,0")


def test_a_good_reading_beside_a_failed_one_is_kept_and_can_be_completed(cli, asked):
    summary = tell(cli, "id,yield,impurity\n0,46.9,NaN\n1,88,failed HPLC\n2,inf,1\n3,70,")
    assert "run 0, failed: impurity was NaN; yield = 46.9 % is kept" in summary
    assert "run 3 has yield = 70 %. It stays pending, and lacks impurity" in summary
    assert [(row["yield"], row["failed"]) for row in asked.history.rows()][:2] == [
        (46.9, True),
        (88, True),
    ]
    assert "still counts as failed" in cli("correct s 1 impurity=0.5") and asked.best is None
    cli("correct s 1 --worked")
    assert (asked.best.id, asked.best.value) == (1, 88)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("<0.01", 0.01),
        ("< 0,5", 0.5),
        ("n.d.", 0),
        ("ND", 0),
        ("<LOD", 0),
        ("trace", 0),
        (">99", 99),
        ("1.5 ± 0.2", 1.5),
        ("1.5+/-.2", 1.5),
        ("ca. 1", 1),
    ],
)
def test_the_usual_spellings_are_read_and_their_text_is_kept(cli, asked, text, value):
    sheet = f"id;yield;impurity;note\n0;50;{text};cloudy"
    assert f"read as {value}" in tell(cli, sheet)
    assert "1 already stored" in tell(cli, sheet)
    cli(f"tell s 1 yield=50 'impurity={text}'")
    assert [(e.constraints["impurity"], text in e.note) for e in asked.history] == [
        (value, True)
    ] * 2


def test_a_reading_beyond_the_scale_does_not_slip_across_a_limit(cli, asked):
    for text in (">1", ">=2", "<5"):
        assert "does not tell whether" in tell(cli, f"id,yield,impurity\n0,50,{text}", status=1)
    tell(cli, "id,yield,impurity\n0,50,>2\n1,50,<2")
    assert [e.feasible for e in asked.history] == [False, True]


def test_a_run_that_is_taken_back_keeps_its_note_and_is_as_planned(cli, asked, monkeypatch):
    cli("tell s 0 yield=5 impurity=1 temperature=43 --note cloudy")
    assert "If it was truly made at temperature = 43 °C" in cli("retract s 0")
    cli("tell s 0 yield=50 impurity=1")
    monkeypatch.setattr("sys.stdin", io.StringIO("undo\n51\n1\nquit"))
    cli("bench s")
    assert [(e.value, e.x[0], e.note) for e in asked.history] == [(51, 40, "cloudy")]


def test_a_changed_row_with_no_id_is_called_a_repeat(cli, bench):
    tell(cli, f"{FULL},33,2,water,87,1,")
    summary = tell(cli, f"{FULL},33,2,water,78,1,")
    assert "repeat of run 0 (yield = 87 %" in summary and "correct run 0 instead" in summary


def test_notes_are_kept_on_stored_and_pending_runs(cli, asked):
    tell(cli, "id,yield,impurity,note\n0,50,1,\n1,,,new bottle\n99,,,")
    tell(cli, "id,yield,impurity,note\n0,50,1,vial cracked")
    cli("ask s --sheet in.csv")
    assert "new bottle" in Path("in.csv").read_text("utf-8")
    with Study.open("s") as study:
        study.tell(1, 60, [1])
    assert [e.note for e in asked.history] == ["vial cracked", "new bottle"]


def test_a_mixture_allows_for_rounding_and_a_real_breach_names_the_sum(cli):
    parts = "\n".join(f"{name} = {{ lower = 0, upper = 1, step = 0.01 }}" for name in "abc")
    sums = "[[linear]]\ncoefficients = { a = 1, b = 1, c = 1 }\nlower = 1\nupper = 1"
    Path("p.toml").write_text(f"[variables]\n{parts}\n{sums}")
    cli("init s p.toml"), cli("ask s -n 3")
    summary = tell(cli, "id,a,b,c,f\n0,0.333,0.333,0.333,5\n1,0.9,0.06,0.04,9\n2,0.5,0.5,0.2,1")
    assert "run 2. a + b + c is 1.2, and must be 1." in summary and "best: run 0" not in summary
    cli("export s all.json")
    assert [e["feasible"] for e in json.loads(Path("all.json").read_text())] == [True, True, False]
    assert Study.open("s").best.id == 0


def test_a_guessed_code_page_gets_a_warning(cli, asked):
    sheet = "id,yield,impurity,note,°C\n0,50,1,мутный раствор,".encode("cp1251")
    assert "encoding is a guess" in tell(cli, sheet)
    assert asked.best.note == "мутный раствор"


def test_the_prompt_asks_about_a_setting_out_of_range(cli, asked, monkeypatch):
    typed = "temperature=1120\nn\ntemperature=95\ny\n50\nn.d.\nquit"
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    assert "1120 °C is outside its range, 20 to 90. Keep it?" in cli("bench s")
    assert [(e.x[0], e.constraints) for e in asked.history] == [(95, {"impurity": 0})]


@pytest.mark.parametrize("name", ["all.csv", "all.json"])
def test_every_export_reads_back_here_and_in_a_new_study(cli, name):
    variables = [Real(n, -1, 1) for n in ("time", "id", "Note", "origin", "=a (b)")]
    problem = Problem(
        [*variables, Choice("failed", ["-", None, 2, "x, y"])],
        [Constraint("feasible", upper=0)],
        objective="reason",
        recorded=["on_front"],
    )
    old, new = Study.create("s", problem, budget=9), Study.create("t", problem)
    old.fail(old.ask(), "=boom", note='two,\n"lines",,,,,,,,,,,,,', recorded={"reason": 3})
    old.tell(old.ask(), None, [float("inf")])
    drive(old, lambda x: (x[0], [x[1]]))
    new.ask()
    cli(f"export s {name}")
    assert "0 answered, 0 added, 9 already" in cli(f"tell s --sheet {name}")
    assert "0 answered, 9 added" in cli(f"tell t --sheet {name}")
    assert "0 answered, 0 added, 9 already" in cli(f"tell t --sheet {name}")
    ours, theirs = (
        [(e.params, e.value, e.constraints, e.note, e.reason) for e in s.history]
        for s in (old, new)
    )
    assert ours == theirs


def test_a_far_formatted_row_is_passed_over_and_a_long_workbook_is_refused(cli, asked):
    data = workbook([HEADER, [0, 50, 1]])
    far = '<row r="1048576"><c r="A1048576" s="0"/></row></sheetData>'
    tell(cli, edited(data, lambda xml: xml.replace("</sheetData>", far)))
    assert readings(asked) == [(0, 50, 1)]
    # Its broken end shows that it is refused before it is parsed.
    many = "".join(f'<row r="{r}"><c><v>1</v></c></row>' for r in range(3, 60_000))
    assert "10000 rows" in tell(
        cli, edited(data, lambda x: x.replace("</sheetData>", many)), status=1
    )


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("passes =", "Pd loading =", 'write "Pd loading"'),
        ("[constraints.impurity]", "[constraints.impureté]", 'write "impureté"'),
        ("step = 0.5", "step = 0,5", "decimal point"),
        ('"maximize"', "maximize", 'write "maximize"'),
        ('"yield"', "\u201cyield\u201d", "plain quotation marks"),
        ("true", "True", "small letters"),
        ("upper = 2.0", "upper = 2 %", "a number stands alone"),
        ("passes =", "solvent =", "given twice"),
    ],
)
def test_a_slip_in_a_problem_file_gets_its_cure(cli, old, new, cure):
    Path("p.toml").write_text(BENCH_TOML.replace(old, new), "utf-8")
    assert cure in cli("init s p.toml", status=1)


def test_a_dry_run_shows_every_row_and_stores_nothing(cli, asked):
    tell(cli, "id,yield,impurity\n0,50,1\n4,1,1")
    before = asked.to_dict()
    sheet = f"{FULL}0,,,,55,1,\n1,,,,60,1,\n2,,,,failed,,\n3,,,,,,\n4,,,,1,1,\n,33,2,water,9,1,"
    shown = tell(cli, sheet, options="--dry-run")
    kinds = re.findall(r"^(\w[\w ]+):\n  row (\d)", shown, re.MULTILINE)
    assert "row 4: run 2, failed" in shown
    assert dict(kinds) == {
        "Changed": "2",
        "Answered": "3",
        "Skipped": "5",
        "Already stored": "6",
        "Added": "7",
    }
    assert "--correct" in tell(cli, sheet, status=1) and asked.to_dict() == before
    assert tell(cli, sheet, options="--correct").splitlines()[0] == shown.splitlines()[0]
    cli("export s all.csv")
    assert [
        r["yield"]
        for r in csv.DictReader(Path("all.csv").read_text().splitlines())
        if r["id"] == "0"
    ] == ["55"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10⁵", 1e5),
        ("2×10⁻³ MPa", 2e-3),
        ("1.2 ± 0.1 ×10^3", 1200),
        ("1.2 ± 0.1 MPa", 1.2),
        ("1.2 ± 0.1 (n=3)", 1.2),
        ("3 mpa", 3),
        ("1.5D+01", 15),
        *((text, None) for text in ("95-100", "1d2", "5²", "1½", "3 mPa", "1.2 ± 0.1 GPa")),
    ],
)
def test_powers_ranges_and_units_are_read_rightly_or_refused(cli, text, value):
    problem = Problem([Real("x", 0, 1)], objectives=[Objective("load", unit="MPa")])
    with Study.create("s", problem) as study:
        study.ask()
        cli(f"tell s 0 'load={text}'", int(value is None))
        assert [e.value for e in study.history] == [value] * (value is not None)


def test_a_row_of_other_units_is_refused(cli, asked):
    sheet = "temperature,passes,solvent,yield,impurity\nK,,,,\n350,2,water,40,1"
    assert "not in K, so convert" in tell(cli, sheet, status=1)


@pytest.mark.parametrize("formula", ["=Runs[[#This Row],[mass]]*2", "=SUM(F:F)", "=mass*2"])
def test_a_zero_from_inputs_that_cannot_be_followed_is_no_reading(cli, asked, formula):
    assert "may be empty" in tell(cli, calculated(workbook([HEADER, [0, formula, 1]]), 0))
    assert not asked.history


def test_every_correction_counts_or_says_that_nothing_differs(cli, asked):
    tell(cli, "id,yield,impurity,note\n0,1234567891,1,not cloudy\n1,failed: spilt,,")
    cli("correct s 0 --note cloudy")
    cli("correct s 0 yield=1234567892")
    cli("correct s 1 --failed burnt")
    cli("correct s 1 impurity=3 --failed burnt")
    first, second = asked.history
    assert (first.note, first.value) == ("cloudy", 1234567892)
    assert (second.reason, second.recorded) == ("burnt", {"impurity": 3})
    assert "nothing differs" in cli("correct s 0 impurity=1")


def test_an_old_sheet_does_not_bring_back_a_slip_that_was_corrected(cli, bench):
    sheet = FULL + ",80,2,water,400,1,"
    tell(cli, sheet)
    cli("correct s 0 yield=40")
    assert "before that was corrected" in tell(cli, sheet)
    assert readings(bench) == [(0, 40, 1)]


def test_an_empty_cell_does_not_erase_a_recorded_output(cli):
    with Study.create("s", Problem([Real("x", 0, 1)], recorded=["haze"])) as study:
        study.ask()
        tell(cli, "id,f,haze\n0,1,7")
        assert "1 already stored" in tell(cli, "id,f,haze\n0,1,")
        tell(cli, "id,f,haze\n0,2,", options="--correct")
        assert [(e.value, e.recorded) for e in study.history] == [(2, {"haze": 7})]


@pytest.mark.parametrize("ends", ["-inf:", "nan:", ":inf"])
def test_a_range_needs_finite_ends(cli, bench, ends):
    assert "finite" in cli(f"amend s --range temperature={ends}", 1)


def test_the_report_survives_the_largest_numbers(cli):
    problem = Problem([Real("x", 0, 1)], objectives=[Objective("a"), Objective("b")])
    with Study.create("s", problem) as study:
        for k in range(12):
            study.tell(study.ask(), {"a": 1.7e308 * (k % 3 - 1), "b": k})
    cli("report s s.html")
    assert "1.7e+308" in Path("s.html").read_text()
