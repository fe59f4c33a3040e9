"""Run sheets: trials out to a spreadsheet, and readings back."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from asktell_mads import Choice, InputError, Problem, Trial

from ..files import values
from ..files.export import csv_bytes, write_file
from ..files.tables import MOST_MEGABYTES, read_tables, workbook_bytes
from ..files.text import read_bytes
from ..study.study import Study
from .header import NOTE, Header, find_header, letter, same_unit, titles
from .rows import Row, store, without_unit


def sheet_bytes(problem: Problem, trials: Sequence[Trial], suffix: str) -> bytes:
    blanks = [None] * (1 + len(problem.constraints))
    rows = [
        [t.id, *t.params.values(), *blanks, "the cheap stand-in" if t.surrogate else None]
        for t in trials
    ]
    if suffix.lower() == ".xlsx":
        return workbook_bytes([titles(problem), *rows])
    if suffix.lower() == ".csv":
        return csv_bytes([titles(problem), *rows], mark=True)
    raise InputError("a sheet's name must end in .xlsx or .csv")


def write_sheet(study: Study, trials: Sequence[Trial], path: Path) -> None:
    write_file(study, path, sheet_bytes(study.problem, trials, path.suffix))


def require_replaceable(study: Study, path: Path) -> None:
    """Refuse to write over a file unless it is a sheet whose readings are all stored."""
    if not path.exists():
        return
    # A dry run: leaving the transaction by an error undoes it.
    with suppress(InputError), study._transaction() as optimizer:
        before = len(optimizer._history.record)
        read_sheet(study, read_bytes(path, MOST_MEGABYTES))
        if len(optimizer._history.record) == before:
            return
        raise InputError("it has new readings")
    raise InputError(
        f"{path} may hold readings that are not stored: tell them first, or use another name"
    )


def read_sheet(
    study: Study, data: bytes, mark: str | None = None, encoding: str | None = None
) -> str:
    """Store a sheet's readings, and say what was done. `mark` is the decimal mark, if known."""
    problem, units = study.problem, values.units(study.problem)
    choices = [
        values.show(c) for v in problem.variables if isinstance(v, Choice) for c in v.choices
    ]
    header = find_header(
        problem, read_tables(data, [*units, *filter(None, units.values()), *choices], encoding)
    )
    rows = _rows(header, units)
    summary = store(study, rows, mark or _decimal_mark(header, units))
    guess = header.table.guessed_encoding
    if guess and not all(values.show(row.cells.get(NOTE, "")).isascii() for row in rows):
        warnings.warn(f"the sheet is not UTF-8, and its notes were read as {guess}", stacklevel=2)
    return summary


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
        raise InputError("\n".join(["Nothing was stored.", *faults]))
    return rows


def _decimal_mark(header: Header, units: dict[str, str | None]) -> str | None:
    """The mark that the numbers which can be read in only one way agree on."""
    table, first, columns = header
    unit_at = {index: units.get(name) for name, index in columns.items()}
    texts = [
        without_unit(cell, unit_at.get(index))
        for line in table.rows[first + 1 :]
        for index, cell in enumerate(line)
        if isinstance(cell, str) and index != columns.get(NOTE)
    ]
    readings = [values.readings(text) for text in texts]
    marks = {mark for found in readings if len(found) == 1 for mark in found}
    has_commas = any(found and "," in text for text, found in zip(texts, readings, strict=True))
    if not marks and table.separator in (",", None) and not has_commas:
        return "."  # where commas separate the cells, the decimal mark is a point
    return marks.pop() if len(marks) == 1 else None
