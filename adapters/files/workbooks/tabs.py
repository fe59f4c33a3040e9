"""A workbook's cells, read as their user sees them: 50.3%, and not 0.503."""

import datetime
import re
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple

from asktell_mads import InputError

from ..cells import Cell, Table, WithUnit, filled_rows, unambiguous
from ..values import readings, show
from .formulas import Formulas

_MOST_UNPACKED = 50 * 2**20
_DECORATION = re.compile(r'"[^"]*"|\\.|[_*].|\[[^]]*]')  # the parts of a format that scale nothing
_SUFFIX = re.compile(r'[0#?]((?:"[^"]*"|\\.| )+)$|General((?:"[^"]*"|\\.| )+)$')


class Stored(NamedTuple):
    """A cell as its file has it."""

    value: Any = None
    number_format: str = ""
    formula: str | None = None
    is_struck: bool = False


class Merged(NamedTuple):
    """Rows of one column that show one cell. All count from 0."""

    rows: range
    column: int


class Tab(NamedTuple):
    rows: list[list[Stored]]
    merged: Sequence[Merged]
    hidden: set[int]  # rows


def require_small(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
        raise InputError("the workbook unpacks to more than the limit of 50 MB")


def tables_of(tabs: dict[str, Tab]) -> list[Table]:
    formulas, tables = Formulas({name: tab.rows for name, tab in tabs.items()}), []
    for name, (rows, merged, hidden) in tabs.items():
        cells: list[list[Cell]] = [
            [formulas.in_place_of(name, r, c) or _as_seen(cell) for c, cell in enumerate(row)]
            for r, row in enumerate(rows)
        ]
        for span, column in merged:
            first, *others = cells[span.start : span.stop] or [[]]
            for row in (row for row in others if column < len(first) and any(c != "" for c in row)):
                row += [""] * (column + 1 - len(row))
                row[column] = first[column]
        marks = {r + 1: "hidden" for r in hidden}
        marks |= {
            r + 1: "struck through" for r, row in enumerate(rows) if any(c.is_struck for c in row)
        }
        tables.append(Table(filled_rows(cells), tab=name, marks=marks))
    return tables


def _as_seen(cell: Stored) -> Cell:
    value, plain_format = cell.value, _DECORATION.sub("", cell.number_format)
    if value is None:
        return ""
    if isinstance(value, datetime.time | datetime.timedelta):
        return _on_a_clock(value, cell.number_format.lower())
    if isinstance(value, str) and "%" in plain_format and readings(value):
        return f"{value} as text, in a cell formatted as a percentage"  # which could mean either
    if isinstance(value, bool) or not isinstance(value, int | float):
        return show(value).strip()
    # A format has parts for positive and negative numbers and for zero, and any may be a percent.
    parts = plain_format.split(";")
    if "%" in (parts[1] if value < 0 and len(parts) > 1 else parts[0]):
        return f"{unambiguous(100 * value)}%"
    suffix = _SUFFIX.search(cell.number_format.split(";")[0])
    unit = re.sub(r'["\\]', "", suffix[1] or suffix[2]).strip() if suffix else ""
    return WithUnit.of(float(value), unit) if re.search(r"[^\W\d]|%", unit) else float(value)


def _on_a_clock(value: datetime.time | datetime.timedelta, number_format: str) -> str:
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    clock = f"{minutes // 60}:{minutes % 60:02}"
    return f"{clock}:{seconds:02}" if seconds or "s" in number_format else clock
