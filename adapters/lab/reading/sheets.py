"""A file of runs, as rows by the study's names."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs

from asktell_mads import Choice, Problem
from asktell_mads.problem.problem import output_names, required_outputs

from ...files import values
from ...files.cells import Cell, Table, check_row_count, letter
from ...files.tables import exported_rows, read_tables
from .header import Header, find_headers
from .rows import ID, NOTE, Refusal, Row
from .spellings import bare_number
from .units import same_unit
from .vocabulary import Vocabulary

STAND_IN = "the cheap stand-in"  # as the note of such a trial


@attrs.frozen
class Sheet:
    """A file's bytes, and how to read them."""

    data: bytes
    mark: str | None = None  # the decimal mark, if the user has said
    encoding: str | None = None
    earlier: bool = False  # its ids, if it has any, are not those of this study


class Contents(NamedTuple):
    rows: list[Row]
    remarks: list[str]
    is_export: bool = False  # so that its ids may be those of another study
    calls_them_ids: bool = True


def contents_of(problem: Problem, sheet: Sheet, vocabulary: Vocabulary) -> Contents:
    if exported := exported_rows(sheet.data, problem):
        check_row_count(len(exported))
        rows = [
            Row(f"entry {number}", theirs | {f" {k}": v for k, v in ours.items()}, {}, ".")
            for number, (theirs, ours) in enumerate(exported, 1)
        ]
        return Contents(rows, [], is_export=True)
    headers, unread = headers_in(problem, sheet, vocabulary)
    rows, remarks = [], [f"Not read: {reason}." for reason in unread]
    for header in headers:
        mark = sheet.mark or _decimal_mark(problem, header)
        rows += _rows(problem, header, mark, len(headers) > 1, vocabulary.left_out, remarks)
        if lacking := [name for name in required_outputs(problem) if name not in header.columns]:
            where = f"Tab {header.table.tab!r}" if len(headers) > 1 else "The sheet"
            remarks.append(f"{where} has no column for {', '.join(lacking)}.")
    remarks += on_its_encoding(headers[0].table, (row.text(NOTE) for row in rows))
    return Contents(rows, remarks, headers[0].is_export, headers[0].calls_them_ids)


def headers_in(
    problem: Problem, sheet: Sheet, vocabulary: Vocabulary
) -> tuple[list[Header], list[str]]:
    units = values.units(problem)
    choices = [
        values.show(c) for v in problem.variables if isinstance(v, Choice) for c in v.choices
    ]
    expected = [*units, *filter(None, units.values()), *choices, *vocabulary.titles]
    return find_headers(problem, read_tables(sheet.data, expected, sheet.encoding), vocabulary)


def row_label(table: Table, number: int, name_the_tab: bool) -> str:
    return f"tab {table.tab!r}, " * name_the_tab + f"row {number}"


def row_digest(line: Sequence[Cell]) -> str:
    text = repr([values.show(cell) for cell in line if cell != ""])
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:16]


def on_its_encoding(table: Table, texts: Iterable[str]) -> list[str]:
    foreign = next((text for text in texts if not text.isascii()), None)
    if not (table.guessed_encoding and foreign):
        return []
    return [
        f"Warning: the sheet is not UTF-8, so its encoding is a guess, {table.guessed_encoding}. "
        f"If text such as {foreign!r:.60} is garbled, save the sheet as CSV UTF-8 or give its "
        "encoding, and read it again."
    ]


def broken_line(table: Table, header: int, line: Sequence[Cell]) -> str | None:
    """How a line of a text file has gone wrong, if it has."""
    if (separator := table.separator) is None:
        return None
    width = len(table.rows[header])
    if any(line[width:]) and sum(cell != "" for cell in line[:width]) > 1:
        return (
            f"has more cells than the header: does a number or note hold an unquoted {separator!r}?"
        )
    if any("\n" in str(cell) and str(cell).count(separator) >= width - 1 for cell in line):
        return "has a quotation mark that is never closed"
    return None


def _rows(
    problem: Problem,
    header: Header,
    mark: str | None,
    name_the_tab: bool,
    left_out: set[str],
    remarks: list[str],
) -> list[Row]:
    table, first, columns, is_export, former_units = header
    units = values.units(problem) | former_units
    places = {name: f"column {letter(index)} ({name.strip()})" for name, index in columns.items()}
    rows, faults, titles = [], [], table.rows[first]
    for position, (number, line) in enumerate(header.body().items()):
        label = row_label(table, number, name_the_tab)
        cells = {name: line[i] for name, i in columns.items() if i < len(line) and line[i] != ""}
        if not position:  # a title may be merged over the row of units
            cells = {name: cell for name, cell in cells.items() if cell != titles[columns[name]]}
        only_units = all(
            same_unit(str(cell).strip("()[]-"), units.get(name) or "") or cell == "-"
            for name, cell in cells.items()
        )
        if line == titles or (only_units and not position) or not cells:
            continue
        if left_out and row_digest(line) in left_out:
            remarks.append(f"Not read: {label}, which was left out when the study was set up.")
            continue
        faults += [
            f"{label}, {places[name]}: the study has {name} in {units[name]}, not in "
            f"{cells[name]}, so convert the column"
            for name in (() if position else _in_other_units(cells, units))
        ]
        if not is_export and (fault := broken_line(table, first, line)):
            faults.append(f"{label} {fault}")
        if cells.get(NOTE) == STAND_IN:
            del cells[NOTE]
        if number in table.marks:
            remarks.append(
                f"Warning: {label} is {table.marks[number]}, and is read like any other. "
                "If it should not count, delete it, or take its run back."
            )
        rows.append(Row(label, cells, places, mark, table.tab, former_units))
    if faults:
        raise Refusal(faults)
    return rows


def _in_other_units(cells: Mapping[str, Cell], units: Mapping[str, str | None]) -> list[str]:
    """If this is a row of units, the columns whose unit is not the study's."""
    written = {name: str(cell).strip("()[]") for name, cell in cells.items() if name in units}
    if ID in cells or any(len(text) > 7 or text[:1].isdigit() for text in written.values()):
        return []
    if any(map(values.readings, written.values())):
        return []
    is_remark = len(written) == 1 and all(len(text) > 3 for text in written.values())
    declared = {name: unit for name in written if (unit := units[name]) and not is_remark}
    return [
        n for n, unit in declared.items() if written[n] != "-" and not same_unit(written[n], unit)
    ]


def _decimal_mark(problem: Problem, header: Header) -> str | None:
    table, columns, units = header.table, header.columns, values.units(problem)
    names, outputs = {index: name for name, index in columns.items()}, output_names(problem)
    numbers = []
    for line in header.body().values():
        asked = ID in columns and line[columns[ID] : columns[ID] + 1] not in ([], [""])
        for index, cell in enumerate(line):
            if isinstance(cell, str) and (name := names.get(index, "")) != NOTE:
                # A point proves nothing in a foreign column, where 20.12 may be a date, nor where
                # we wrote it ourselves.
                is_ours = name not in outputs and asked and table.separator in (",", None)
                numbers.append((bare_number(cell, units.get(name)), name in units and not is_ours))
    return agreed_mark(numbers, table.separator)


def agreed_mark(numbers: Iterable[tuple[str, bool]], separator: str | None) -> str | None:
    """The decimal mark of the numbers that can be read in only one way.

    Each text comes with whether a point in it would tell.
    """
    marks, has_commas = set[str](), False
    for text, point_tells in numbers:
        found = values.readings(text)
        has_commas |= bool(found) and "," in text
        if len(found) == 1 and ("," in found or point_tells):
            marks |= found.keys()
    if not marks and separator == "," and not has_commas:
        return "."
    return marks.pop() if len(marks) == 1 else None
