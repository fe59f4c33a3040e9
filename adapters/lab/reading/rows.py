"""What one row of a sheet or a form says."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import attrs

from asktell_mads import Choice, InputError, Problem
from asktell_mads.problem.problem import aims, output_names, required_outputs
from asktell_mads.problem.variables import Variable

from ...files import values
from ...files.cells import Cell, Unfilled, WithUnit
from ...files.text import fold
from ..settings import not_applicable
from .notes import remark_on, split_note
from .spellings import NOTHING, Reading, Verdict, is_converted, reading, typed_setting, verdict_in
from .vocabulary import Vocabulary

# Our own columns have keys that no name of the user's can equal.
ID, NOTE, FAILED, REASON = " id", " note", " failed", " reason"
_MOST_FAULTS_SHOWN = 1000

Facts: TypeAlias = dict[str, Any]
"""About a run, by name: a setting's value, an output's `Reading`, the words of its NOTE, and under
FAILED a `Verdict`, or None if it is known to have worked."""


class Row(NamedTuple):
    label: str  # as in "row 7"
    cells: Mapping[str, Cell]  # by name; blank ones are left out
    columns: Mapping[str, str]  # as in "column D (yield)"
    mark: str | None  # the decimal mark, if it is known
    tab: str | None = None
    units: Mapping[str, str] = {}  # of the columns that still have a former one

    def place(self, name: str) -> str:
        return ", ".join(filter(None, [self.label, self.columns.get(name, name.strip())]))

    def text(self, name: str) -> str:
        return unescaped(values.show(self.cells.get(name, "")))


class Fault(NamedTuple):
    row: Row
    name: str  # of the cell
    text: str

    def __str__(self) -> str:
        return f"{self.row.place(self.name)}: {self.text}"


class Refusal(InputError):
    """Every fault is named at once."""

    def __init__(self, faults: Iterable[object]) -> None:
        lines = list(map(str, faults))
        if (hidden := len(lines) - _MOST_FAULTS_SHOWN) > 0:
            lines[_MOST_FAULTS_SHOWN:] = [f"and {hidden} more"]
        super().__init__("\n".join(["Nothing was stored.", *lines]))


class Said(NamedTuple):
    row: Row
    facts: Facts
    faults: list[Fault]
    remarks: list[str]  # on what was not read just as it was written
    has_result: bool  # it holds, or was meant to hold, a reading or a verdict


def read_row(problem: Problem, row: Row, vocabulary: Vocabulary | None = None) -> Said:
    return _RowReader(problem, row, vocabulary or Vocabulary()).said()


def unescaped(text: str) -> str:
    """Without the apostrophe that keeps text in a CSV file from being a formula."""
    return (
        text[1:]
        if text[:1] == "'" and text[1:].lstrip(" ").startswith(values.FORMULA_STARTS)
        else text
    )


class _RowReader:
    def __init__(self, problem: Problem, row: Row, vocabulary: Vocabulary) -> None:
        self._problem, self._row, self._spellings = problem, row, vocabulary.spellings
        self._facts: Facts = {}
        self._faults: list[Fault] = []
        self._remarks: list[str] = []

    def said(self) -> Said:
        problem, row, outputs = self._problem, self._row, output_names(self._problem)
        for variable in (v for v in problem.variables if v.name in row.cells):
            if variable.name in row.units:
                variable = attrs.evolve(variable, unit=row.units[variable.name])
            self._take(variable.name, variable.unit, partial(self._setting, variable))
        self._leave_out_what_does_not_apply()
        self._read_verdict()
        for name in (name for name in outputs if name in row.cells):
            self._read_output(name)
        if NOTE in row.cells:
            self._read_note()
        has_result = any(self._facts.get(name, NOTHING) != NOTHING for name in outputs)
        has_result |= any(fault.name in (FAILED, *outputs) for fault in self._faults)
        has_result |= self._facts.get(FAILED) is not None
        return Said(row, self._facts, self._faults, self._remarks, has_result)

    def _leave_out_what_does_not_apply(self) -> None:
        """People fill such a cell with a dash, a 0, or the value from the row above."""
        problem, row = self._problem, self._row
        absent = not_applicable(problem, self._facts)
        for name in (name for name in absent if self._facts.pop(name, 0) not in (0, None)):
            self._remarks.append(f"{name} does not apply to it, so {row.text(name)} is left out")
        dashed = (
            v.name for v in problem.variables if v.when and fold(row.text(v.name)) in values.BLANKS
        )
        faultless = {*absent, *dashed}
        self._faults = [fault for fault in self._faults if fault.name not in faultless]

    def _read_verdict(self) -> None:
        if fold(text := self._row.text(FAILED)) in {"x", *values.TRUTH[True]}:
            self._facts[FAILED] = Verdict(declined=False, reason=self._row.text(REASON))
        elif fold(text) in values.TRUTH[False]:
            self._facts[FAILED] = None
        elif text not in ("", "-"):
            self._faults.append(
                Fault(self._row, FAILED, f"it must be yes, no or empty, not {text!r:.40}")
            )

    def _read_output(self, name: str) -> None:
        problem, text = self._problem, self._row.text(name)
        is_required = name in required_outputs(problem)
        if isinstance(self._row.cells[name], Unfilled):
            self._remarks.append(f"{name}: {text}")
            return
        if is_required and (verdict := verdict_in(self._spellings.get(name, {}).get(text, text))):
            self._facts[FAILED] = self._facts.get(FAILED) or verdict
            return
        unit = self._row.units.get(name) or values.units(problem)[name]
        self._take(name, unit, partial(reading, problem, name, unit, mark=self._row.mark))
        value = (found := self._facts.get(name, NOTHING)).value or 0
        if math.isnan(value) or (math.isinf(value) and name in (aim.name for aim in aims(problem))):
            del self._facts[name]
            if is_required and not self._facts.get(FAILED):
                self._facts[FAILED] = Verdict(declined=False, reason=f"{name} was {text}")
        elif found.value is not None and (found.spelt or text in self._spellings.get(name, {})):
            self._facts[name] = found._replace(spelt=text if found.spelt == "" else found.spelt)
            self._remarks.append(remark_on(name, self._facts[name]))
        elif text.startswith("#"):  # a spreadsheet's error
            self._remarks.append(f"{name}: it has {text}")

    def _read_note(self) -> None:
        """That of an export also says how its readings were written."""
        words, spelt = split_note(self._row.text(NOTE), output_names(self._problem))
        self._facts[NOTE] = "" if words == "-" else words
        for name, remarked in spelt.items():
            if self._facts.get(name, NOTHING) == Reading(remarked.value):
                self._facts[name] = remarked

    def _setting(self, variable: Variable, text: str) -> Any:
        if isinstance(self._row.cells[variable.name], Unfilled):
            raise InputError(text)
        value = typed_setting(variable, text, self._row.mark)
        is_another_formula = isinstance(variable, Choice) and differ_as_formulas(text, str(value))
        written = self._row.text(variable.name)
        is_translated = written in self._spellings.get(variable.name, {})
        if is_converted(text, variable.unit) or is_another_formula or is_translated:
            self._remarks.append(f"{variable.name} {written} read as {values.rounded(value)}")
        return value

    def _take(self, name: str, unit: str | None, parse: Callable[[str], Any]) -> None:
        cell, shown = self._row.cells[name], self._row.text(name)
        cell = cell.number if isinstance(cell, WithUnit) and not unit else cell
        # An exponent keeps a workbook's own number from being read as grouped digits.
        text = f"{cell:.17e}" if isinstance(cell, float) else shown
        try:
            self._facts[name] = parse(self._spellings.get(name, {}).get(shown, text))
        except InputError as error:
            self._faults.append(Fault(self._row, name, str(error).replace(repr(text), repr(shown))))


def differ_as_formulas(first: str, second: str) -> bool:
    """Whether only their letter case differs, but in a way that tells Co from CO."""
    is_short = len(first) <= 4 and first[:1].isupper() and second[:1].isupper()
    return is_short and first != second and first.lower() == second.lower()
