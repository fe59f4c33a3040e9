"""Sheets that belong to a problem: its candidates, and the descriptors of a choice's items."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from asktell_mads import Choice, InputError
from asktell_mads.problem.candidates import MOST_CANDIDATES
from asktell_mads.problem.variables import Variable

from . import values
from .cells import Cell, Table, WithUnit, allowing_rows, letter
from .tables import read_tables
from .text import fold, read_bytes

MOST_MEGABYTES = 50
_SEARCHED_ROWS = 100  # for the header
_TELLING_CELLS = 20_000  # among which the decimal mark is sought
_UNIT = re.compile(r"(.+?) ?[(\[\uff08]([^()\[\]]+)[)\]\uff09]")
_PLAIN = {mark: re.compile(rf"-?\d+([{mark}]\d+)?([eE][-+]?\d+)?", re.ASCII) for mark in ".,"}


class Catalogue:
    """The rows below the header, which is the first row that has the most of these `names`."""

    def __init__(self, path: Path, names: Sequence[str], expected: Sequence[str] = ()) -> None:
        self._name, self._names = path.name, names
        with self._naming_the_file(), allowing_rows(MOST_CANDIDATES + _SEARCHED_ROWS):
            tables = read_tables(read_bytes(path, MOST_MEGABYTES), [*names, *expected])
            heads = (
                (self._likeness(table, number), table, number)
                for table in tables
                for number in islice(table.rows, _SEARCHED_ROWS)
            )
            _, self._table, first = max(heads, key=lambda head: head[0], default=(0, Table({}), 0))
            if len(self._table.rows) < 2:
                raise InputError("it needs a row of titles, and rows below that")
        self.titles = [_text(cell) for cell in self._table.rows[first]]
        self._rows = {number: row for number, row in self._table.rows.items() if number > first}
        self._units = {
            k: m[2] for k, title in enumerate(self.titles) if (m := _UNIT.fullmatch(title))
        }

    def column_of(self, name: str, unit: str | None = None) -> int:
        exact = [k for k, title in enumerate(self.titles) if title == name]
        found = exact or [k for k, title in enumerate(self.titles) if _is_called(title, name)]
        with self._naming_the_file():
            if len(found) != 1:
                how = "more than one column" if found else "no column"
                raise InputError(f"it has {how} for {name}; its titles are {self.titles!r:.200}")
            written = _UNIT.fullmatch(title := self.titles[found[0]])
            if unit and written and fold(title) != fold(name) and fold(written[2]) != fold(unit):
                raise InputError(f"the problem has {name} in {unit}, so convert the column {title}")
        self._units |= {found[0]: unit} if unit else {}
        return found[0]

    def texts(self, column: int) -> list[str]:
        return [_text(cell) for cell in self._cells(column)]

    def items(self, column: int) -> list[str]:
        """Its distinct texts. Na is sodium."""
        return [t for t in dict.fromkeys(self.texts(column)) if t.isalpha() or not _is_blank(t)]

    def has_words(self, column: int) -> bool:
        """Whether most of it is no numbers. A few words among those are slips, to be refused."""
        cells = [
            cell for cell in islice(self._cells(column), _TELLING_CELLS) if not _is_blank(cell)
        ]
        words = sum(type(cell) is str and not values.readings(cell) for cell in cells)
        return words > len(cells) / 2

    def numbers(self, column: int) -> list[float | None]:
        return self._read(column, None)

    def settings(self, variable: Variable, column: int) -> list[Any]:
        return self._read(column, variable if isinstance(variable, Choice) else None)

    def _read(self, column: int, choice: Choice | None) -> list[Any]:
        known: dict[Cell, Any] = {}
        for number, cell in zip(self._rows, cells := self._cells(column), strict=True):
            try:
                if cell not in known:
                    known[cell] = self._value(cell, self.titles[column], choice)
            except InputError as error:
                place = f"{self._name}, row {number}, column {letter(column)}"
                raise InputError(f"{place}: {error}") from None
        return [known[cell] for cell in cells]

    def _value(self, cell: Cell, title: str, choice: Choice | None) -> Any:
        if _is_blank(cell) and not (choice and cell in choice.choices):
            return None
        if choice is not None:
            return values.setting(choice, _text(cell), "." if type(cell) is float else self._mark)
        if isinstance(cell, float | WithUnit):
            return cell.number if isinstance(cell, WithUnit) else cell
        if self._mark and _PLAIN[self._mark].fullmatch(cell):  # many times quicker
            return float(cell.replace(",", "."))
        return values.number(cell, title, self._mark)

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of the numbers that can be read in only one way, if they agree."""
        cells = (cell for row in self._rows.values() for cell in row if isinstance(cell, str))
        texts = islice((cell for cell in cells if "," in cell or "." in cell), _TELLING_CELLS)
        numbers = {text: found for text in texts if (found := values.readings(text))}
        marks = {mark for found in numbers.values() if len(found) == 1 for mark in found}
        if not marks and self._table.separator != ";" and not any("," in text for text in numbers):
            return "."
        return marks.pop() if len(marks) == 1 else None

    def _cells(self, column: int) -> list[Cell]:
        """Without the column's unit, after a number."""
        cells = [row[column] if column < len(row) else "" for row in self._rows.values()]
        if (unit := self._units.get(column)) is None:
            return cells
        with_unit = re.compile(rf"(?<=\d)\s?{re.escape(unit)}$")
        return [with_unit.sub("", cell) if type(cell) is str else cell for cell in cells]

    def _likeness(self, table: Table, number: int) -> tuple[int, int, int]:
        """Of that row to a header: how many names it has, how many words, and how many cells."""
        titles = [_text(cell) for cell in table.rows[number]]
        names = sum(any(_is_called(title, name) for title in titles) for name in self._names)
        # The first title may be empty, as pandas writes it.
        words = (not values.readings(title) for k, title in enumerate(titles) if title or not k)
        return names, sum(words), len(titles)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None


def candidates_in(catalogue: Catalogue, variables: Sequence[Variable]) -> dict[str, list[Any]]:
    return {v.name: catalogue.settings(v, catalogue.column_of(v.name, v.unit)) for v in variables}


def descriptors_in(path: Path, name: str, choices: Sequence[Any]) -> dict[Any, dict[str, Any]]:
    """By item. Items are in the column with the variable's name, or else in the first.

    Columns of words, such as a formula or a supplier, are left out.
    """
    sheet = Catalogue(path, [name], [values.as_given(choice) for choice in choices])
    own = sheet.column_of(name) if any(_is_called(title, name) for title in sheet.titles) else 0
    columns = {
        title: sheet.numbers(k)
        for k, title in enumerate(sheet.titles)
        if title and k != own and sheet.items(k) and not sheet.has_words(k)
    }
    for twice in (title for title in columns if sheet.titles.count(title) > 1):
        raise InputError(f"{path.name} has more than one column {twice!r}")
    rows: dict[Any, dict[str, Any]] = {}
    variable = Choice(name, choices) if choices else None
    for row, text in enumerate(texts := sheet.texts(own)):
        if text and (item := _item_of(variable, text)) is not None:
            if values.as_given(item) != text and values.as_given(item) in texts:
                continue  # it is another item, as CO is beside Co
            if item in rows:
                raise InputError(f"{path.name} has two rows for {text!r}")
            rows[item] = {title: column[row] for title, column in columns.items()}
    return rows


def _item_of(variable: Choice | None, text: str) -> Any:
    """None for an item that the problem does not use."""
    try:
        return values.setting(variable, text) if variable else text
    except InputError:
        return None


def _is_called(title: str, name: str) -> bool:
    bare = match[1] if (match := _UNIT.fullmatch(title)) else title
    return fold(name.replace("_", " ")) in (fold(t.replace("_", " ")) for t in (title, bare))


def _is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 5 and cell.lower() in values.BLANKS


def _text(cell: Cell) -> str:
    text = values.show(cell).replace("\xa0", " ")
    return text[1:] if text[:1] == "'" and text[1:].startswith(values.FORMULA_STARTS) else text
