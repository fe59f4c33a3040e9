"""Finding the header of a run sheet, and what each column is."""

import re
from itertools import islice
from typing import NamedTuple

from asktell_mads import InputError, Problem
from asktell_mads.problem.problem import required_outputs
from asktell_mads.record.evaluations import column_names

from ..files.cells import Cell, Table, letter
from ..files.export import FORMULA_STARTS
from ..files.text import fold
from ..files.values import show, units
from .spellings import same_unit

# Our own columns have keys that no name of the user's can equal.
ID, NOTE, FAILED, REASON, EXPORTED = " id", " note", " failed", " reason", " exported"
ALIASES = {ID: ["id", "trial", "trial id"], FAILED: ["failed"], REASON: ["reason"]}
ALIASES[NOTE] = ["note", "notes", "comment", "comments", "remark", "remarks"]
_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[](.*)[)\]]|(?:/|,| in ) ?(.+))")
_BRACKETS = str.maketrans(
    "\uff08\uff09\uff3b\uff3d\u3010\u3011\uff0f\uff0c", "()[][]/,"
)  # full-width
_SEARCHED_ROWS = 100


class Header(NamedTuple):
    table: Table
    row: int  # its number
    columns: dict[str, int]
    is_export: bool

    def body(self) -> dict[int, list[Cell]]:
        return {number: row for number, row in self.table.rows.items() if number > self.row}


def titles(problem: Problem) -> list[str]:
    """The header that we write."""
    names, unit = column_names(problem), units(problem)
    shown = [f"{name} ({unit[name]})" if unit[name] else name for name in names[1 : 1 + len(unit)]]
    return [names[0], *shown, names[-1]]


def find_headers(problem: Problem, tables: list[Table]) -> tuple[list[Header], list[str]]:
    """That of a text file, or of each tab that has one. Then why other tabs were not read."""
    known = _Names(problem)
    found = [(*_likeliest_row(known, table), table) for table in tables]
    found.sort(key=lambda entry: -entry[0])
    if not found or found[0][0] < 2:
        raise InputError(
            f"no header row was found; expected the columns {', '.join(titles(problem))}"
        )
    headers, unread = [], []
    for count, row, table in found if found[0][2].tab is not None else found[:1]:
        try:
            if count >= 2:
                headers.append(_header(problem, known, table, row))
            elif table.rows:
                unread.append(f"tab {table.tab!r} has none of the study's columns")
        except InputError as error:
            if not headers:
                raise
            unread.append(f"tab {table.tab!r}: {error}")
    return headers, unread


def _likeliest_row(known: "_Names", table: Table) -> tuple[int, int]:
    """How many of the columns it names, and its number."""
    counts = (
        (len({known.match(cell)[0] for cell in row} - {None}), number)
        for number, row in islice(table.rows.items(), _SEARCHED_ROWS)
    )
    return max(counts, key=lambda pair: pair[0], default=(0, 0))


def _header(problem: Problem, known: "_Names", table: Table, row: int) -> Header:
    columns: dict[str, int] = {}
    cells = table.rows[row]
    for index, cell in enumerate(cells):
        name, unit = known.match(cell)
        if name is None:
            continue
        where = f"row {row}, column {letter(index)} ({show(cell)})"
        if name in columns and name in known.units:
            raise InputError(
                f"{where}: {name} is also in column {letter(columns[name])}. Rename one of them; "
                "a repeated reading goes in a row of its own"
            )
        if unit and (declared := known.units.get(name)) and not same_unit(unit, declared):
            raise InputError(f"{where}: the study has {name} in {declared}, so convert the column")
        columns.setdefault(name, index)
    # With ids the settings may be left out, unless one of them may be here under another title.
    strangers = [show(cell) for cell in cells if cell != "" and known.match(cell)[0] is None]
    some_settings = any(variable.name in columns for variable in problem.variables)
    optional = ID in columns and not (strangers and some_settings)
    needed = [] if optional else [variable.name for variable in problem.variables]
    if missing := [name for name in needed + required_outputs(problem) if name not in columns]:
        cure = f"; if it is {' or '.join(map(repr, strangers[:5]))}, rename that" * bool(strangers)
        raise InputError(f"the header in row {row} has no column for {', '.join(missing)}{cure}")
    is_export = columns.pop(EXPORTED, None) is not None and known.origin in cells
    return Header(table, row, columns, is_export)


def split_title(text: str) -> tuple[str, str | None]:
    """The name and the unit in a title such as "yield (%)"."""
    text = " ".join(text.translate(_BRACKETS).split())
    parts = _WITH_UNIT.fullmatch(text)
    return (text, None) if parts is None else (parts[1], parts[2] or parts[3])


class _Names:
    def __init__(self, problem: Problem) -> None:
        self.units = units(problem)
        ours = column_names(problem, "time", "on_front")
        feasible, failed, reason, self.origin, note, *added = ours[-7:]
        self._exact = dict.fromkeys([feasible, self.origin, *added], EXPORTED)
        self._exact |= {ours[0]: ID, failed: FAILED, reason: REASON, note: NOTE}
        self._exact |= {f"{name} ({unit})": name for name, unit in self.units.items() if unit}
        self._exact |= {name: name for name in self.units}
        self._loose = {alias: key for key, aliases in ALIASES.items() for alias in aliases}
        self._loose |= {_loose(f"{name} {unit}"): name for name, unit in self.units.items() if unit}
        self._loose |= {_loose(name): name for name in self.units}

    def match(self, cell: Cell) -> tuple[str | None, str | None]:
        """The column's name, and the unit that its title gives."""
        # A program that took UTF-8 for a Western code page leaves the byte-order mark as letters.
        text = unescaped(show(cell)).removeprefix("ï»¿")[:200]
        if name := self._exact.get(text) or self._loose.get(_loose(text)):
            return name, None
        bare, unit = split_title(text)
        return self._exact.get(bare) or self._loose.get(_loose(bare)), unit


def unescaped(text: str) -> str:
    """Without the apostrophe that keeps text in a CSV file from being a formula."""
    return text[1:] if text[:1] == "'" and text[1:].lstrip(" ").startswith(FORMULA_STARTS) else text


def _loose(text: str) -> str:
    return fold(text.replace("_", " ")).strip("#: ")
