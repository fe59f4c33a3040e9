"""One column of numbers from a file: residuals, simulated values, or the data of a fit."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell_mads import InputError
from asktell_mads.arrays import Floats
from asktell_mads.problem.problem import MOST_RESIDUALS

from .cells import unambiguous
from .text import decode, fold
from .values import program_number
from .workbooks import is_workbook, read_workbook

MOST_MEGABYTES = 50
_MOST_LINES = MOST_RESIDUALS + 1000  # with titles and comments
_COMMENT = re.compile(r"\s*(#|//|!|%)")
_DECIMAL_COMMA = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s()\[\]]+[)\]])?')  # with its unit
_WITH_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")

Column = str | int | None  # a title, or a number from 1


class Line(NamedTuple):
    number: int
    cells: list[str]


class Series:
    """The rows of numbers in a file, below any titles."""

    def __init__(self, data: bytes, expected: Sequence[Column] = ()) -> None:
        lines = _lines_of(data, [name for name in expected if isinstance(name, str)])
        first = next((k for k, line in enumerate(lines) if _is_data(line, lines[-1])), None)
        if first is None:
            raise InputError("it has no rows of numbers")
        self._rows = [line for line in lines[first:] if not _COMMENT.match(line.cells[0])]
        self._width = max(len(row.cells) for row in self._rows)
        self._headers = [[_COMMENT.sub("", c, 1).strip() for c in h.cells] for h in lines[:first]]
        if self._has_row_numbers():
            self._rows = [Line(number, cells[1:]) for number, cells in self._rows]
            self._width -= 1
            self._headers[-1] = self._headers[-1][-self._width :]

    def _has_row_numbers(self) -> bool:
        """As pandas and R write them: in a first column that has no title."""
        titles = self._headers[-1] if self._headers else []
        is_untitled = titles[:1] == [""] or len(titles) == self._width - 1 > 0
        firsts = [row.cells[0] for row in self._rows]
        counts = ([str(k) for k in range(start, start + len(firsts))] for start in (0, 1))
        return self._width > 1 and is_untitled and firsts in counts

    @property
    def has_several_columns(self) -> bool:
        return self._width > 1 and len(self._rows) > 1

    def has(self, column: Column) -> bool:
        return not isinstance(column, str) or self._index_of(column) is not None

    def values(self, column: Column, count: int | None = None) -> Floats:
        """By default the only column, or the second of two, or else all `count` numbers."""
        rows = self._rows
        # Half of a table of times and values has as many numbers as the whole should have values.
        is_table = self._width == 2 or any(len(titles) == self._width for titles in self._headers)
        is_wrapped = sum(len(row.cells) for row in rows) == count and not is_table
        is_wrapped |= len(rows) == 1
        if column is None and is_wrapped and len(rows) != count:
            return np.array([_number(row, k) for row in rows for k in range(len(row.cells))])
        index = self._chosen(column)
        values = np.array([_number(row, index) for row in rows])
        by_mark = {mark: row for row in rows for mark in ".," if mark in row.cells[index]}
        if len(by_mark) > 1:
            point, comma = (f"{by_mark[m].cells[index]} (row {by_mark[m].number})" for m in ".,")
            raise InputError(f"it has both {point} and {comma}: drop any thousands separators")
        return values

    def row_number(self, index: int) -> int:
        return self._rows[min(index, len(self._rows) - 1)].number

    def abscissas(self) -> Floats | None:
        """The first column, if there are more and it has numbers, such as the times."""
        numbers = [_parsed(row.cells[0]) for row in self._rows]
        return None if self._width < 2 or None in numbers else np.array(numbers)

    def _chosen(self, column: Column) -> int:
        if column is None and self._width > 2:
            raise InputError(f"it has {self._width} columns: say which is meant, with column")
        if isinstance(column, int) and not 1 <= column <= self._width:
            raise InputError(f"it has no column {column}, only 1 to {self._width}")
        if not isinstance(column, str):
            return (column or self._width) - 1
        if (index := self._index_of(column)) is None:
            titles = ", ".join(self._headers[-1]) if self._headers else "none"
            raise InputError(f"it has no column {column!r}; its titles are: {titles:.200}")
        return index

    def _index_of(self, title: str) -> int | None:
        for cells in reversed(self._headers):
            titles = [fold(cell) for cell in cells if cell or len(cells) == self._width]
            for spelt in (titles, [_WITH_UNIT.sub("", text) for text in titles]):
                if spelt.count(fold(title)) > 1:
                    raise InputError(f"it has two columns called {title!r}")
                if fold(title) in spelt and len(spelt) == self._width:
                    return spelt.index(fold(title))
        return None


def _lines_of(data: bytes, expected: list[str]) -> list[Line]:
    if is_workbook(data):
        tabs = [tab for tab in read_workbook(data) if tab.rows]
        if len(tabs) > 1:
            raise InputError("it has several tabs: keep only the one with the data")
        rows = [
            (number, list(map(_as_text, row))) for tab in tabs for number, row in tab.rows.items()
        ]
    else:
        if len(texts := decode(data, expected)[0].split("\n")) > 2 * _MOST_LINES:
            raise InputError(f"it has more than the limit of {MOST_RESIDUALS} rows")
        rows = list(enumerate(_split(texts), 1))
    lines = [Line(number, _without_empty_end(cells)) for number, cells in rows if any(cells)]
    if len(lines) > _MOST_LINES:
        raise InputError(f"it has more than the limit of {MOST_RESIDUALS} rows")
    return lines


def _split(texts: list[str]) -> list[list[str]]:
    """By the separator that the last rows have. Any comma that is left is a decimal mark."""
    filled = [text.strip() for text in texts if text.strip(",;\t ") and not _COMMENT.match(text)]
    rows = [text for text in filled if re.match(r"[-+−\"]?[\d.]|.*\d\"?$", text)]
    sample = rows[-100:]
    common = [mark for mark in "\t;|" if 2 * sum(mark in row for row in sample) > len(sample)]
    separator = common[0] if common else None
    if separator is None and "," in "".join(sample) and not _has_decimal_commas(filled, rows):
        separator = ","
    if separator is None:
        return [[word.strip('"') for word in _WORD.findall(text)] for text in texts]
    try:
        return [
            [c.strip() for c in next(csv.reader([text], delimiter=separator))] for text in texts
        ]
    except csv.Error as error:
        raise InputError(f"it cannot be split into cells: {error}") from None


def _has_decimal_commas(filled: list[str], rows: list[str]) -> bool:
    """Whether `1,5` is one number. Only a header, or a row without a comma, can tell."""
    rows = [row for row in rows if not re.search(r"[^\W\deE]", row)]
    if not rows or not all(_DECIMAL_COMMA.fullmatch(word) for row in rows for word in row.split()):
        return False
    titles = filled[: filled.index(rows[0])]
    if any(" " in row or "," not in row for row in rows) or (titles and "," not in titles[-1]):
        return True
    if not titles:
        raise InputError(f"{rows[0]!r} could be one number or two: put a title above each column")
    return False


def _is_data(line: Line, last: Line) -> bool:
    """Titles may hold numbers too, but not where the rows below have them."""
    numbers, below = ([_parsed(cell) is not None for cell in each.cells] for each in (line, last))
    if _COMMENT.match(line.cells[0]) or not any(numbers):
        return False
    return all(numbers) or numbers[0] or not (below[0] or len(numbers) != len(below))


def _without_empty_end(cells: list[str]) -> list[str]:
    return cells[: max(k for k, cell in enumerate(cells) if cell) + 1]


def _as_text(cell: str | float) -> str:
    return unambiguous(cell) if isinstance(cell, float) else cell.strip()


def _parsed(text: str) -> float | None:
    return program_number(text.replace(",", ".").replace("−", "-"))


def _number(row: Line, index: int) -> float:
    text = row.cells[index] if index < len(row.cells) else ""
    if (value := _parsed(text)) is None:
        found = f"{text!r:.40}" if text else "nothing"
        raise InputError(f"row {row.number} has {found} in column {index + 1}, and not a number")
    return value
