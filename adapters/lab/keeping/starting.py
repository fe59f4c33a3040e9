"""A new study with the rows of an earlier sheet. What is shown beforehand is what is made."""

import hashlib
from pathlib import Path
from typing import NamedTuple

from asktell_mads.problem.problem import output_names
from asktell_mads.problem.variables import Variable

from ...files.cells import Cell
from ...files.problem_file import ProblemFile
from ...files.text import fold
from ...files.values import TYPED, show
from ...study.setting_up import create
from ..reading.description import Description, numbered
from ..reading.earlier_sheet import EarlierSheet, Line
from ..reading.rows import FAILED, NOTE, Row
from ..reading.sheets import Contents
from ..reading.spellings import typed_setting
from ..reading.units import same_unit, split_title
from ..reading.vocabulary import Vocabulary
from .keeper import Keeper
from .memory import FIRST_SHEET, ROWS, written_rows, written_vocabulary
from .merging import Merger, unless_it_replaces
from .notebook import Notebook
from .receipt import Kind
from .typed import Question


class Conflict(NamedTuple):
    """A row that cannot come in as it is."""

    line: Line
    faults: list[str]
    skip_field: str  # of the form, which leaves it out


class Unread(NamedTuple):
    """A text that the user may translate, as "rt" into 20."""

    name: str
    text: str
    field: str


class Start:
    """It can be made once the `description` has no errors, and there are no `conflicts`.

    Each of the form's columns names its `source` in the sheet, so it can be renamed freely.
    """

    def __init__(self, description: Description, file: ProblemFile, sheet: EarlierSheet) -> None:
        self._description, self._form = description, description.form
        self._file, self._sheet = file, sheet
        self._vocabulary = Vocabulary(optional=set(output_names(file.problem)))
        self.uses: dict[int, list[str]] = {k: [] for k in range(len(sheet.columns))}
        self.conflicts: list[Conflict] = []
        self.left_out: list[Conflict] = []  # by the user
        self.unread: dict[str, Unread] = {}
        self._map_the_columns()
        self._optimizer = file.optimizer()
        keeper = Keeper(Notebook(self._optimizer, {}))
        self._merger = Merger(keeper, self._vocabulary, [], unless_it_replaces)
        if not description.errors:
            self._bring_in(keeper)
        self.receipt = keeper.receipt

    def make(self, path: Path) -> None:
        rows = written_rows(self._file.problem, 0, self._merger.memory())
        settings = {ROWS: rows, FIRST_SHEET: written_vocabulary(self._vocabulary)}
        create(path, self._file, self._optimizer, **settings).close()

    def _map_the_columns(self) -> None:
        description, columns = self._description, self._sheet.columns
        for row in (f"column-{k}-" for k in numbered(self._form, "column")):
            part, source = description.parts.get(row), self._form.get(f"{row}source", "")
            name = (
                part.name
                if part
                else {"note": NOTE, "failed": FAILED}.get(self._form[f"{row}role"])
            )
            if name and source.isdecimal() and (k := int(source)) in self.uses:
                self.uses[k].append(name)
                unit = split_title(columns[k].title)[1] or columns[k].unit
                if part and unit and part.unit and not same_unit(unit, part.unit):
                    description.doubts.append(
                        f"The sheet has {name} in {unit}. "
                        f"Its numbers are taken as {part.unit}, as they are."
                    )
            if isinstance(part, Variable):
                self._take_its_earlier_value(row, part)
        self._vocabulary.optional -= {name for names in self.uses.values() for name in names}
        for k, column in enumerate(columns):
            self._vocabulary.titles.setdefault(fold(column.title), next(iter(self.uses[k]), None))
        self._vocabulary.titles.pop("", None)

    def _take_its_earlier_value(self, row: str, variable: Variable) -> None:
        """For the rows that have none of their own."""
        field = f"{row}earlier"
        if text := self._form.get(field):
            with self._description.beside(field):
                typed_setting(variable, text, TYPED)
                self._vocabulary.defaults[variable.name] = text
        elif not any(variable.name in names for names in self.uses.values()):
            self._description.errors[field] = (
                "The sheet has no column for it: choose one, or say what the earlier runs had"
            )

    def _bring_in(self, keeper: Keeper) -> None:
        rows, lines, faults = [], {}, dict[str, list[str]]()
        for k, line in enumerate(self._sheet.lines):
            lines[line.label] = Conflict(line, faults.setdefault(line.label, []), f"skip-{k}")
            if self._form.get(f"skip-{k}"):
                self.left_out.append(lines[line.label])
            if line.is_no_run or self._form.get(f"skip-{k}"):
                self._vocabulary.left_out.add(line.digest)
            elif line.fault:
                faults[line.label].append(f"it {line.fault}")
            else:
                rows.append(self._row(line))
        self._merger.merge(Contents(rows, self._sheet.remarks))
        for fault in self._merger.faults:
            faults[fault.row.label].append(str(Question(fault.name, fault.text)))
            if fault.name in fault.row.cells and fault.name != FAILED:
                self._offer_to_translate(fault.name, fault.row.text(fault.name))
        for line in (line for line in self._sheet.lines if line.is_no_run):
            keeper.say(Kind.SKIPPED, line.label, f"“{line}”", [f"it looks like {line.is_no_run}"])
        self.conflicts = [conflict for conflict in lines.values() if conflict.faults]
        keeper.record()

    def _row(self, line: Line) -> Row:
        cells: dict[str, Cell] = {}
        for k, cell in line.cells.items():
            for name in self.uses[k]:
                cells[name] = f"{cells[name]}; {show(cell)}" if name in cells else cell
        row = Row(line.label, cells, {}, self._sheet.mark, line.tab)
        for name in cells.keys() - {NOTE, FAILED}:
            if meant := self._form.get(self._field_for(name, text := row.text(name))):
                self._vocabulary.spellings.setdefault(name, {})[text] = meant
                self._offer_to_translate(name, text)
        return row

    def _offer_to_translate(self, name: str, text: str) -> None:
        field = self._field_for(name, text)
        self.unread[field] = Unread(name, text, field)

    def _field_for(self, name: str, text: str) -> str:
        source = next(k for k, names in self.uses.items() if name in names)
        return f"means-{source}-{hashlib.sha256(text.encode('utf-8', 'replace')).hexdigest()[:12]}"
