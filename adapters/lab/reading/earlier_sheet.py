"""A sheet of earlier results, read before there is a study that could say what to expect."""

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from asktell_mads import InputError

from ...files import values
from ...files.cells import Cell, Table, letter
from ...files.tables import read_tables
from ...files.text import fold
from .header import title_in
from .sheets import Sheet, agreed_mark, broken_line, on_its_encoding, row_digest, row_label
from .spellings import bare_number, unit_in
from .units import is_usual_unit

_SEARCHED_ROWS = 30
_SUMMARY = re.compile(
    r"(mean|average|avg|median|total|sum|sd|st(an)?d(ard)?\.? ?dev(iation)?|stdev"
    r"|mittelwert|summe|moyenne|media)[.:]?"
)


class Column(NamedTuple):
    title: str
    place: str  # as in "column D"
    unit: str | None  # from a row of units


class Line(NamedTuple):
    label: str
    tab: str | None
    cells: dict[int, Cell]  # by their columns, as the whole sheet counts them
    digest: str
    fault: str | None = None
    is_no_run: str | None = None  # what it is instead

    def __str__(self) -> str:
        return "; ".join(map(values.show, self.cells.values()))


class EarlierSheet:
    """The tabs that have much the same columns count as one table."""

    def __init__(self, sheet: Sheet) -> None:
        self.columns: list[Column] = []
        self.lines: list[Line] = []
        self.remarks: list[str] = []
        tabs = self._tabs(read_tables(sheet.data, [], sheet.encoding))
        for table, header in tabs:
            self._read(table, header, name_the_tab=len(tabs) > 1)
        self._mark_summaries()
        runs = [line for line in self.lines if not line.is_no_run]
        texts = [cell for line in runs for cell in line.cells.values() if isinstance(cell, str)]
        numbers = [bare_number(text, unit_in(text)) for text in texts]
        table = tabs[0][0]
        self.mark = sheet.mark or agreed_mark(((text, True) for text in numbers), table.separator)
        self.remarks += on_its_encoding(table, [*(column.title for column in self.columns), *texts])

    def cells_of(self, column: int) -> list[Cell]:
        return [
            row.cells[column] for row in self.lines if column in row.cells and not row.is_no_run
        ]

    def _tabs(self, tables: list[Table]) -> list[tuple[Table, int]]:
        """Each with the number of its header row."""
        found = [(*_likeliest_header(table), table) for table in tables if table.rows]
        count, header, main = max(found, key=lambda entry: entry[0], default=(0, 0, Table({})))
        if count < 2:
            raise InputError("no row with the columns' names was found in that file")
        if main.tab is None:
            return [(main, header)]
        titles, tabs = {fold(title_in(cell)) for cell in main.rows[header]} - {""}, []
        for _, number, table in found:
            if 2 * len(titles & {fold(title_in(cell)) for cell in table.rows[number]}) > len(
                titles
            ):
                tabs.append((table, number))
            else:
                self.remarks.append(f"Not read: tab {table.tab!r}, which has other columns.")
        return tabs

    def _read(self, table: Table, header: int, name_the_tab: bool) -> None:
        titles, body = table.rows[header], {n: r for n, r in table.rows.items() if n > header}
        first = next(iter(body), None)
        units = body.pop(first) if first and _is_row_of_units(body[first], titles) else []
        width = len(titles) if table.separator else max(map(len, [titles, *body.values()]))
        places, used = {}, set[int]()
        for index in range(width):
            title, unit = (
                title_in(row[index]) if index < len(row) else "" for row in (titles, units)
            )
            if title or any(row[index : index + 1] not in ([], [""]) for row in body.values()):
                unit = unit.strip("()[]-") if unit != title else ""
                places[index] = self._place(
                    Column(title, f"column {letter(index)}", unit or None), used
                )
        for number, row in body.items():
            if row != titles:
                label = row_label(table, number, name_the_tab)
                cells = {k: row[i] for i, k in places.items() if i < len(row) and row[i] != ""}
                fault = broken_line(table, header, row)
                remark = "a remark" if len(cells) < 2 and not fault else None
                self.lines.append(Line(label, table.tab, cells, row_digest(row), fault, remark))
                self.remarks += [
                    f"Warning: {label} is {m}." for m in [table.marks.get(number)] if m
                ]

    def _place(self, column: Column, used: set[int]) -> int:
        """That of an earlier tab's column with this title, or else a new one."""
        known = (k for k, other in enumerate(self.columns) if _is_same(column, other))
        if (k := next((k for k in known if k not in used), None)) is None:
            k = len(self.columns)
            self.columns.append(column)
        used.add(k)
        return k

    def _mark_summaries(self) -> None:
        counts = Counter((k, cell) for line in self.lines for k, cell in line.cells.items())
        for n, line in enumerate(self.lines):
            words = (cell for k, cell in line.cells.items() if counts[k, cell] == 1)
            is_short = len(line.cells) < len(self.columns) or n >= len(self.lines) - 3
            if is_short and any(isinstance(w, str) and _SUMMARY.fullmatch(fold(w)) for w in words):
                self.lines[n] = line._replace(is_no_run="a summary of other rows")


def _likeliest_header(table: Table) -> tuple[int, int]:
    """How many words it has, in columns that go on below it, and its number."""
    rows, best = list(islice(table.rows.items(), 2 * _SEARCHED_ROWS)), (0, next(iter(table.rows)))
    for k, (number, row) in enumerate(rows[:_SEARCHED_ROWS]):
        below = {i for _, other in rows[k + 1 :] for i, cell in enumerate(other) if cell != ""}
        words = [
            i for i, cell in enumerate(row) if _is_word(cell) and (i in below or len(rows) == 1)
        ]
        best = (len(words), number) if len(words) > best[0] else best
    return best


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and cell != "" and not values.readings(cell) and not unit_in(cell)


def _is_row_of_units(row: list[Cell], titles: list[Cell]) -> bool:
    cells = [values.show(c) for c, title in zip(row, titles, strict=False) if c not in ("", title)]
    units = [cell for cell in cells if is_usual_unit(cell.strip("()[]"))]
    has_numbers = any(cell[:1].isdigit() for cell in cells)
    return bool(units) and not has_numbers and all(len(cell) < 12 for cell in cells)


def _is_same(first: Column, second: Column) -> bool:
    return (fold(first.title), first.unit) == (fold(second.title), second.unit)
