"""Finding the header of a run sheet, and what each column is."""

from itertools import islice
from typing import NamedTuple

from asktell_mads import InputError, Problem
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.record.evaluations import column_names

from ...files.cells import Cell, Table, letter
from ...files.text import fold
from ...files.values import readings, show, units
from .rows import FAILED, ID, NOTE, REASON, unescaped
from .units import names_and_units, same_unit, split_title
from .vocabulary import Vocabulary

_EXPORTED = " exported"
_OUR_IDS = ["id", "trial", "trial id"]
_ALIASES = {
    ID: [*_OUR_IDS, "run", "run id", "run no", "run no.", "run number"],
    NOTE: ["note", "notes", "comment", "comments", "remark", "remarks"],
    FAILED: ["failed"],
    REASON: ["reason"],
}
_SEARCHED_ROWS = 100


class Header(NamedTuple):
    table: Table
    row: int  # its number
    columns: dict[str, int]
    is_export: bool
    former_units: dict[str, str]  # of the columns whose titles have a label from before a change

    def body(self) -> dict[int, list[Cell]]:
        return {number: row for number, row in self.table.rows.items() if number > self.row}

    @property
    def calls_them_ids(self) -> bool:
        """A column "run" may as well count the runs of an old notebook."""
        return ID in self.columns and not _is_called_run(
            self.table.rows[self.row][self.columns[ID]]
        )


def titles(problem: Problem) -> list[str]:
    """The header that we write."""
    names, unit = column_names(problem), units(problem)
    entered = [*(variable.name for variable in problem.variables), *output_names(problem)]
    shown = [f"{name} ({unit[name]})" if unit[name] else name for name in entered]
    return [names[0], *shown, names[-1]]


def title_in(cell: Cell) -> str:
    # A program that took UTF-8 for a Western code page leaves the byte-order mark as letters.
    return unescaped(show(cell)).removeprefix("ï»¿")[:200]


def find_headers(
    problem: Problem, tables: list[Table], vocabulary: Vocabulary
) -> tuple[list[Header], list[str]]:
    """That of a text file, or of each tab that has one. Then why other tabs were not read."""
    known = _Names(problem, vocabulary)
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
                _require_columns(problem, known, header := _header(known, table, row))
                headers.append(header)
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


def _header(known: "_Names", table: Table, row: int) -> Header:
    columns, former = dict[str, int](), dict[str, str]()
    cells = table.rows[row]
    for index, cell in sorted(enumerate(cells), key=lambda pair: _is_called_run(pair[1])):
        name, unit = known.match(cell)
        if name is None:
            continue
        where = f"row {row}, column {letter(index)} ({show(cell)})"
        if name in columns and name in known.units:
            raise InputError(
                f"{where}: {name} is also in column {letter(columns[name])}. Rename one of them; "
                "a repeated reading goes in a row of its own"
            )
        declared, written = known.units.get(name), split_title(title_in(cell))[1] or unit or ""
        if any(same_unit(written, old) for old in known.vocabulary.former_units.get(name, ())):
            former[name] = written
        elif unit and declared and not same_unit(unit, declared):
            raise InputError(f"{where}: the study has {name} in {declared}, so convert the column")
        columns.setdefault(name, index)
    is_export = columns.pop(_EXPORTED, None) is not None and known.origin in cells
    return Header(table, row, columns, is_export, former)


def _require_columns(problem: Problem, known: "_Names", header: Header) -> None:
    """A column may be left out, unless it may be here under another title."""
    vocabulary, columns, body = known.vocabulary, header.columns, header.body().values()
    for name in columns:
        if (heir := vocabulary.titles.get(fold(name)) or name) not in columns:
            raise InputError(
                f"the column {name} could also be {heir}, which once had that name: rename it to "
                f"{heir}, or else add an empty column {heir}"
            )
    strangers = {
        index: show(cell)
        for index, cell in enumerate(header.table.rows[header.row])
        if cell != "" and not known.match(cell)[0] and fold(title_in(cell)) not in vocabulary.titles
    }
    settings = [v.name for v in problem.variables if v.name not in vocabulary.defaults]
    if ID in columns and not (strangers and any(name in columns for name in settings)):
        settings = []
    cells = (show(row[index]) for index in strangers for row in body if index < len(row))
    outputs = [name for name in required_outputs(problem) if name not in vocabulary.optional]
    has_none = not any(name in columns for name in known.units.keys() - known.variables)
    if not (has_none or any(map(readings, cells))):
        outputs = []
    if missing := [name for name in settings + outputs if name not in columns]:
        guesses = " or ".join(map(repr, list(strangers.values())[:5]))
        cure = f"; if it is {guesses}, rename that" * bool(strangers)
        cure += ". If it was not measured, add an empty column" * (missing[-1] in outputs)
        raise InputError(
            f"the header in row {header.row} has no column for {', '.join(missing)}{cure}"
        )


class _Names:
    def __init__(self, problem: Problem, vocabulary: Vocabulary) -> None:
        self.units, self.vocabulary = units(problem), vocabulary
        self.variables = {variable.name for variable in problem.variables}
        ours = column_names(problem, "time", "on_front")
        feasible, failed, reason, self.origin, note, *added = ours[-7:]
        self._exact = dict.fromkeys([feasible, self.origin, *added], _EXPORTED)
        self._exact |= {ours[0]: ID, failed: FAILED, reason: REASON, note: NOTE}
        self._exact |= {f"{name} ({unit})": name for name, unit in self.units.items() if unit}
        self._exact |= {name: name for name in self.units}
        self._loose = {alias: key for key, aliases in _ALIASES.items() for alias in aliases}
        self._loose |= {_loose(f"{name} {unit}"): name for name, unit in self.units.items() if unit}
        self._loose |= {_loose(name): name for name in self.units}

    def match(self, cell: Cell) -> tuple[str | None, str | None]:
        """The column's name, and the unit that its title gives."""
        text, other_titles = title_in(cell), self.vocabulary.titles
        if (name := self._exact.get(text)) not in (None, _EXPORTED):
            return name, None
        if fold(text) in other_titles and self._loose.get(_loose(text)) != ID:
            return other_titles[fold(text)] or name, None
        for bare, unit in [(text, None), *names_and_units(text)]:
            name = self._exact.get(bare) or self._loose.get(_loose(bare))
            if name is None or name == _EXPORTED:
                name = other_titles.get(fold(bare)) or name
            if name:
                return name, unit
        return None, None


def _is_called_run(cell: Cell) -> bool:
    return _loose(show(cell)) in _ALIASES[ID][len(_OUR_IDS) :]


def _loose(text: str) -> str:
    return fold(text.replace("_", " ")).strip("#: ")
