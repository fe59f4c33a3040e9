"""Finding the header of a run sheet, and what each column is."""

import re
from typing import NamedTuple

from asktell_mads import InputError, Problem
from asktell_mads.problem.problem import required_outputs
from asktell_mads.record.evaluations import column_names

from ..files.tables import Cell, Table
from ..files.text import fold
from ..files.values import show, units

# Our own columns have keys that no name of the user's can equal.
ID, NOTE, FAILED, REASON = " id", " note", " failed", " reason"
_ALIASES = {ID: ["id", "trial", "trial id"], FAILED: ["failed"], REASON: ["reason"]}
_ALIASES[NOTE] = ["note", "notes", "comment", "comments", "remark", "remarks"]
_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[](.*)[)\]]|(?:/|,| in ) ?(.+))")
_SEARCHED_ROWS = 100


class Header(NamedTuple):
    table: Table
    row: int  # from 0
    columns: dict[str, int]


def titles(problem: Problem) -> list[str]:
    """The header that we write."""
    names, unit = column_names(problem), units(problem)
    shown = [f"{name} ({unit[name]})" if unit[name] else name for name in names[1 : 1 + len(unit)]]
    return [names[0], *shown, names[-1]]


def find_header(problem: Problem, tables: list[Table]) -> Header:
    known = _Names(problem)
    found = []
    for table in tables:
        counts = [
            len({known.match(cell)[0] for cell in row} - {None})
            for row in table.rows[:_SEARCHED_ROWS]
        ]
        if counts:
            found.append((max(counts), table, counts.index(max(counts))))
    most, table, row = max(found, key=lambda entry: entry[0], default=(0, Table([]), 0))
    if most < 2:
        raise InputError(
            f"no header row was found; expected the columns {', '.join(titles(problem))}"
        )
    if table.separator is None and sum(entry[0] == most for entry in found) > 1:
        raise InputError("several sheets of the workbook have these columns: keep only one")
    columns: dict[str, int] = {}
    for index, cell in enumerate(table.rows[row]):
        name, unit = known.match(cell)
        if name is None:
            continue
        where = f"row {row + 1}, column {letter(index)} ({show(cell)})"
        if name in columns and name in known.units:
            raise InputError(f"{where}: {name} is also in column {letter(columns[name])}")
        if unit and (declared := known.units.get(name)) and not same_unit(unit, declared):
            raise InputError(f"{where}: the study has {name} in {declared}")
        columns.setdefault(name, index)
    # With ids the settings may be left out, unless one of them may be here under another title.
    strangers = any(cell != "" and known.match(cell)[0] is None for cell in table.rows[row])
    some_settings = any(variable.name in columns for variable in problem.variables)
    optional = ID in columns and not (strangers and some_settings)
    needed = required_outputs(problem)
    needed += [] if optional else [variable.name for variable in problem.variables]
    if missing := [name for name in needed if name not in columns]:
        raise InputError(f"the header in row {row + 1} has no column for {', '.join(missing)}")
    return Header(table, row, columns)


def same_unit(first: str, second: str) -> bool:
    return (
        len({re.sub(r"[°o] ?(?=[cf]$)|deg(rees?)?|\s", "", fold(unit)) for unit in (first, second)})
        == 1
    )


def letter(index: int) -> str:
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


class _Names:
    def __init__(self, problem: Problem) -> None:
        self.units = units(problem)
        self._exact = {name: name for name in self.units}
        self._exact |= {f"{name} ({unit})": name for name, unit in self.units.items() if unit}
        self._loose = {alias: key for key, aliases in _ALIASES.items() for alias in aliases}
        self._loose |= {_loose(f"{name} {unit}"): name for name, unit in self.units.items() if unit}
        self._loose |= {_loose(name): name for name in self.units}
        ours = column_names(problem)
        self._exact |= {ours[0]: ID, ours[-4]: FAILED, ours[-3]: REASON, ours[-1]: NOTE}

    def match(self, cell: Cell) -> tuple[str | None, str | None]:
        """The column's name, and the unit that its title gives."""
        # A program that took UTF-8 for a Western code page leaves the byte-order mark as letters.
        text = unescaped(show(cell)).removeprefix("ï»¿")[:200]
        if name := self._exact.get(text) or self._loose.get(_loose(text)):
            return name, None
        if parts := _WITH_UNIT.fullmatch(" ".join(text.split())):
            return self._exact.get(parts[1]) or self._loose.get(_loose(parts[1])), parts[
                2
            ] or parts[3]
        return None, None


def unescaped(text: str) -> str:
    """Without the apostrophe that keeps text in a CSV file from being a formula."""
    return text[1:] if text[:1] == "'" and text[1:2] in ("=", "+", "-", "@") else text


def _loose(text: str) -> str:
    return fold(text.replace("_", " ")).strip("#: ")
