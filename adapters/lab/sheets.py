"""Run sheets: trials out to a spreadsheet, and readings back."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path

import attrs

from asktell_mads import Choice, InputError, Problem, Trial
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names

from ..files import values
from ..files.cells import MOST_MEGABYTES, Cell, check_row_count, letter
from ..files.export import csv_bytes, set_aside, write_file
from ..files.tables import exported_rows, read_tables
from ..files.text import read_bytes
from ..files.workbooks import workbook_bytes
from ..study.study import Study, store_of
from .header import ID, NOTE, Header, find_headers, titles
from .keeper import Batch, store
from .receipt import Receipt, refusal
from .rows import Row
from .settings import last_entered
from .spellings import bare_number, same_unit

_STAND_IN = "the cheap stand-in"


@attrs.frozen
class Sheet:
    """A file's bytes, and how to read them."""

    data: bytes
    mark: str | None = None  # the decimal mark, if the user has said
    encoding: str | None = None
    earlier: bool = False  # its ids, if it has any, are not those of this study


def sheet_bytes(study: Study, trials: Sequence[Trial], suffix: str) -> bytes:
    with store_of(study).transaction(write=False) as optimizer:
        rows: list[Sequence[object]] = [titles(study.problem)]
        blanks = [None] * len(output_names(study.problem))
        for trial in trials:
            params, note = last_entered(optimizer, trial.id)
            cells = _cells_of(study.problem, params)
            rows.append([trial.id, *cells, *blanks, _STAND_IN if trial.surrogate else note])
    if suffix.lower() == ".xlsx":
        return workbook_bytes(rows)
    if suffix.lower() == ".csv":
        return csv_bytes(rows, mark=True)
    raise InputError("a sheet's name must end in .xlsx or .csv")


def _cells_of(problem: Problem, params: dict[str, object]) -> list[object]:
    """To a workbook 1 and 1.0 are one number, so choices that have both are written as text."""
    marked = values.with_choices_as_given(problem, params)
    for v in problem.variables:
        if isinstance(v, Choice) and v.choices.count(params[v.name]) > 1:
            marked[v.name] = values.as_given(params[v.name])
    return list(marked.values())


def write_sheet(study: Study, trials: Sequence[Trial], path: Path) -> Path | None:
    """Write the sheet. One that was there may hold remarks, so it is kept: this returns where."""
    content = sheet_bytes(study, trials, path.suffix)
    kept = set_aside(path) if path.exists() else None
    write_file(path, content)
    return kept


def require_all_stored(study: Study, path: Path) -> None:
    """Refuse to replace a sheet that has readings which the study lacks."""
    if not path.exists():
        return
    sheet = Sheet(read_bytes(path, MOST_MEGABYTES))
    try:
        _headers(study.problem, sheet)
    except InputError:
        return  # not a sheet of this study
    with suppress(InputError), store_of(study).rehearsal() as optimizer:
        before = len(machine_of(optimizer).history.record)
        receipt = read_sheet(study, sheet)
        if len(machine_of(optimizer).history.record) == before and not receipt.incomplete:
            return
    raise InputError(
        f"{path} may hold readings that are not stored: tell them first, or use another name"
    )


def read_sheet(study: Study, sheet: Sheet, correct: bool = False, dry_run: bool = False) -> Receipt:
    """Store a sheet's readings. With `correct`, they may replace stored ones."""
    problem, remarks = study.problem, list[str]()
    if exported := exported_rows(sheet.data, problem):
        check_row_count(len(exported))
        rows = [
            Row(f"entry {number}", theirs | {f" {k}": v for k, v in ours.items()}, {}, True)
            for number, (theirs, ours) in enumerate(exported, 1)
        ]
        batches = [Batch(rows, ".")]
    else:
        headers, unread = _headers(problem, sheet)
        several = len(headers) > 1
        batches = [
            Batch(_rows(problem, header, several), sheet.mark or _decimal_mark(problem, header))
            for header in headers
        ]
        remarks = [f"Not read: {reason}." for reason in unread] + _doubts(headers[0], batches[0])
    if sheet.earlier:
        batches = [Batch(list(map(_without_id, rows)), mark) for rows, mark in batches]
    with store_of(study).rehearsal() if dry_run else nullcontext():
        receipt = store(study, batches, correct=correct, trust_ids=False)
    receipt.remarks += remarks
    return receipt


def _without_id(row: Row) -> Row:
    return row._replace(cells={name: cell for name, cell in row.cells.items() if name != ID})


def _doubts(header: Header, batch: Batch) -> list[str]:
    notes = (values.show(row.cells.get(NOTE, "")) for row in batch.rows)
    foreign, guess = (
        next((n for n in notes if not n.isascii()), None),
        header.table.guessed_encoding,
    )
    if not (guess and foreign):
        return []
    return [
        f"Warning: the sheet is not UTF-8, so its encoding is a guess, {guess}. If a note such as "
        f"{foreign!r:.60} is garbled, save the sheet as CSV UTF-8 or give its encoding, and "
        "read it again."
    ]


def _headers(problem: Problem, sheet: Sheet) -> tuple[list[Header], list[str]]:
    units = values.units(problem)
    choices = [
        values.show(c) for v in problem.variables if isinstance(v, Choice) for c in v.choices
    ]
    expected = [*units, *filter(None, units.values()), *choices]
    return find_headers(problem, read_tables(sheet.data, expected, sheet.encoding))


def _rows(problem: Problem, header: Header, name_the_tab: bool) -> list[Row]:
    (table, first, columns, is_export), units = header, values.units(problem)
    places = {name: f"column {letter(index)} ({name.strip()})" for name, index in columns.items()}
    rows, faults = [], []
    for position, (number, line) in enumerate(header.body().items()):
        cells = {name: line[i] for name, i in columns.items() if i < len(line) and line[i] != ""}
        only_units = all(
            same_unit(str(cell).strip("()[]-"), units.get(name) or "") or cell == "-"
            for name, cell in cells.items()
        )
        if line == table.rows[first] or (only_units and not position) or not cells:
            continue
        if not position and (other := _in_other_units(cells, units)):
            faults += [
                f"row {number}, {places[name]}: the study has {name} in {units[name]}, not in "
                f"{cells[name]}, so convert the column"
                for name in other
            ]
        if table.separator and any(line[len(table.rows[first]) :]) and len(cells) > 1:
            faults.append(
                f"row {number} has more cells than the header: "
                f"does a number or note hold an unquoted {table.separator!r}?"
            )
        if table.separator and not is_export and _runs_on(line, table.separator, len(columns)):
            faults.append(f"row {number} has a quotation mark that is never closed")
        if cells.get(NOTE) == _STAND_IN:
            del cells[NOTE]
        label = f"tab {table.tab!r}, " * name_the_tab + f"row {number}"
        rows.append(Row(label, cells, places, is_export))
    if faults:
        raise refusal(faults)
    return rows


def _in_other_units(cells: Mapping[str, Cell], units: Mapping[str, str | None]) -> list[str]:
    """If this is a row of units, the columns whose unit is not the study's."""
    written = {name: str(cell).strip("()[]") for name, cell in cells.items() if name in units}
    if ID in cells or any(len(text) > 7 or values.readings(text) for text in written.values()):
        return []
    is_remark = len(written) == 1 and all(len(text) > 3 for text in written.values())
    declared = {name: unit for name in written if (unit := units[name]) and not is_remark}
    return [
        n for n, unit in declared.items() if written[n] != "-" and not same_unit(written[n], unit)
    ]


def _runs_on(line: Sequence[object], separator: str, columns: int) -> bool:
    """Whether a cell has swallowed the next row."""
    return any("\n" in str(cell) and str(cell).count(separator) >= columns - 1 for cell in line)


def _decimal_mark(problem: Problem, header: Header) -> str | None:
    """The mark that the numbers which can be read in only one way agree on."""
    (table, _, columns, _), units = header, values.units(problem)
    names, outputs = {index: name for name, index in columns.items()}, output_names(problem)
    point_is_usual = table.separator in (",", None)
    marks, has_commas = set[str](), False
    for line in header.body().values():
        asked = ID in columns and line[columns[ID] : columns[ID] + 1] not in ([], [""])
        for index, cell in enumerate(line):
            name = names.get(index, "")
            if not isinstance(cell, str) or name == NOTE:
                continue
            found = values.readings(bare_number(cell, units.get(name)))
            has_commas |= bool(found) and "," in cell
            # A point proves nothing in a foreign column, where 20.12 may be a date, nor where we
            # wrote it ourselves.
            ours = name in units and name not in outputs and asked and point_is_usual
            if len(found) == 1 and ("," in found or (name in units and not ours)):
                marks |= found.keys()
    if not marks and point_is_usual and not has_commas:
        return "."
    return marks.pop() if len(marks) == 1 else None
