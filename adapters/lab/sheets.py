"""Run sheets: trials out to a spreadsheet, and readings back."""

import itertools
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from asktell_mads import Choice, InputError, Problem, Trial
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names

from ..files import values
from ..files.export import csv_bytes, write_file
from ..files.tables import MOST_MEGABYTES, read_tables, workbook_bytes
from ..files.text import read_bytes
from ..study.study import Study, store_of
from .header import ID, NOTE, Header, find_header, letter, same_unit, titles
from .rows import Row, refusal, store, without_unit


def sheet_bytes(problem: Problem, trials: Sequence[Trial], suffix: str) -> bytes:
    blanks = [None] * len(output_names(problem))
    rows = [
        [t.id, *t.params.values(), *blanks, "the cheap stand-in" if t.surrogate else None]
        for t in trials
    ]
    if suffix.lower() == ".xlsx":
        return workbook_bytes([titles(problem), *rows])
    if suffix.lower() == ".csv":
        return csv_bytes([titles(problem), *rows], mark=True)
    raise InputError("a sheet's name must end in .xlsx or .csv")


def write_sheet(study: Study, trials: Sequence[Trial], path: Path) -> Path | None:
    """Write the sheet. One that was there may hold remarks, so it is kept: this returns where."""
    content, kept = sheet_bytes(study.problem, trials, path.suffix), None
    if path.exists():
        names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(1))
        kept = path.rename(next(name for name in names if not name.exists()))
    write_file(path, content)
    return kept


def require_all_stored(study: Study, path: Path) -> None:
    """Refuse to replace a sheet that has readings which the study lacks."""
    if not path.exists():
        return
    data = read_bytes(path, MOST_MEGABYTES)
    try:
        _header(study.problem, data, None)
    except InputError:
        return  # not a sheet of this study
    # A dry run: leaving the transaction by an error undoes it.
    with (
        suppress(InputError),
        warnings.catch_warnings(action="ignore"),
        store_of(study).transaction() as optimizer,
    ):
        before = len(machine_of(optimizer).history.record)
        read_sheet(study, data)
        if len(machine_of(optimizer).history.record) == before:
            return
        raise InputError("it has new readings")
    raise InputError(
        f"{path} may hold readings that are not stored: tell them first, or use another name"
    )


def read_sheet(
    study: Study, data: bytes, mark: str | None = None, encoding: str | None = None
) -> str:
    """Store a sheet's readings, and say what was done. `mark` is the decimal mark, if known."""
    header, units = _header(study.problem, data, encoding), values.units(study.problem)
    rows = _rows(header, units)
    summary = store(study, rows, mark or _decimal_mark(header, study.problem))
    guess = header.table.guessed_encoding
    if guess and not all(values.show(row.cells.get(NOTE, "")).isascii() for row in rows):
        warnings.warn(f"the sheet is not UTF-8, and its notes were read as {guess}", stacklevel=2)
    return summary


def _header(problem: Problem, data: bytes, encoding: str | None) -> Header:
    units = values.units(problem)
    choices = [
        values.show(c) for v in problem.variables if isinstance(v, Choice) for c in v.choices
    ]
    return find_header(
        problem, read_tables(data, [*units, *filter(None, units.values()), *choices], encoding)
    )


def _rows(header: Header, units: dict[str, str | None]) -> list[Row]:
    table, first, columns = header
    places = {name: f"column {letter(index)} ({name.strip()})" for name, index in columns.items()}
    rows, faults = [], []
    for number, line in enumerate(table.rows[first + 1 :], first + 2):
        cells = {name: line[i] for name, i in columns.items() if i < len(line) and line[i] != ""}
        only_units = all(
            same_unit(str(cell).strip("()[]-"), units.get(name) or "") or cell == "-"
            for name, cell in cells.items()
        )
        if line == table.rows[first] or (only_units and number == first + 2):
            continue
        if table.separator and any(line[len(table.rows[first]) :]) and len(cells) > 1:
            faults.append(
                f"row {number} has more cells than the header: "
                f"does a number or note hold an unquoted {table.separator!r}?"
            )
        if table.separator and any(
            "\n" in str(cell) and str(cell).count(table.separator) >= len(columns) - 1
            for cell in line
        ):
            faults.append(f"row {number} has a quotation mark that is never closed")
        rows.append(Row(f"row {number}", cells, places))
    if faults:
        raise refusal(faults)
    return rows


def _decimal_mark(header: Header, problem: Problem) -> str | None:
    """The mark that the numbers which can be read in only one way agree on."""
    (table, first, columns), units = header, values.units(problem)
    names, outputs = {index: name for name, index in columns.items()}, output_names(problem)
    point_is_usual = table.separator in (",", None)
    marks, has_commas = set[str](), False
    for line in table.rows[first + 1 :]:
        asked = ID in columns and line[columns[ID] : columns[ID] + 1] not in ([], [""])
        for index, cell in enumerate(line):
            name = names.get(index, "")
            if not isinstance(cell, str) or name == NOTE:
                continue
            found = values.readings(without_unit(cell, units.get(name)))
            has_commas |= bool(found) and "," in cell
            # A point proves nothing in a foreign column, where 20.12 may be a date, nor where we
            # wrote it ourselves.
            ours = name in units and name not in outputs and asked and point_is_usual
            if len(found) == 1 and ("," in found or (name in units and not ours)):
                marks |= found.keys()
    if not marks and point_is_usual and not has_commas:
        return "."
    return marks.pop() if len(marks) == 1 else None
