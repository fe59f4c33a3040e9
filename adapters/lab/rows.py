"""What one row of a sheet or a form says."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from asktell_mads import Choice, InputError, Optimizer
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.problem.variables import Variable

from ..files import values
from ..files.cells import Cell, Unfilled
from ..files.text import fold
from .header import FAILED, ID, NOTE, REASON, unescaped
from .spellings import Verdict, reading, typed_setting, verdict_in

AS_EARLIER_DATA = (
    "If these rows are earlier data, or from another study, bring them in as such: "
    'with --earlier, or "earlier data" on the page, or with their ids deleted'
)


class Row(NamedTuple):
    label: str  # as in "row 7"
    cells: Mapping[str, Cell]  # by name; blank ones are left out
    columns: Mapping[str, str]  # as in "column D (yield)"
    has_foreign_id: bool = False  # it may be that of another study, as in an export

    def place(self, name: str) -> str:
        return f"{self.label}, {self.columns.get(name, name)}"


class Reading(NamedTuple):
    row: Row
    id: int | None
    params: dict[str, Any]
    outputs: dict[str, float]  # those that have a reading
    verdict: Verdict | None
    note: str | None
    spelt: list[str]  # what was written in place of plain numbers, and how it was read
    gaps: dict[str, str]  # why each other objective or constraint has no reading

    @property
    def is_blank(self) -> bool:
        return not (self.outputs or self.verdict)


class RowReader:
    """Adds what is wrong with the row to `faults`."""

    def __init__(self, optimizer: Optimizer, row: Row, mark: str | None, faults: list[str]) -> None:
        self._history, self._problem = machine_of(optimizer).history, optimizer.problem
        self._row, self._mark, self._faults = row, mark, faults
        self._outputs: dict[str, float] = {}
        self._spelt: list[str] = []
        self._gaps: dict[str, str] = {}
        self._verdict: Verdict | None = None

    def read(self) -> Reading | None:
        """None if it has faults."""
        cells, problem, before = self._row.cells, self._problem, len(self._faults)
        self._read_verdict()
        has_readings = self._verdict or any(map(self._is_filled, output_names(problem)))
        if not has_readings and ID not in cells:  # a remark, or a run that is only planned
            return Reading(self._row, None, {}, {}, None, None, [], {})
        id = self._parsed(ID, self._id) if ID in cells else None
        params = self.settings()
        for name in output_names(problem):
            self._read_output(name)
        if len(self._faults) > before and not has_readings and self._text(FAILED) == "":
            del self._faults[before:]  # nothing of it would be stored
            return Reading(self._row, None, {}, {}, None, None, [], {})
        if len(self._faults) > before:
            for name in (c.name for c in problem.constraints if c.name in self._gaps):
                if not self._verdict and id not in self._history.pending:
                    self._fault(name, f'{self._gaps[name]}: enter the reading, or "failed"')
            return None
        note = self._text(NOTE) or None
        return Reading(
            self._row, id, params, self._outputs, self._verdict, note, self._spelt, self._gaps
        )

    def settings(self) -> dict[str, Any]:
        cells, params = self._row.cells, {}
        stands_alone = ID not in cells or self._row.has_foreign_id
        for variable in self._problem.variables:
            name = variable.name
            if name in cells:
                params[name] = self._parsed(name, partial(self._setting, variable))
            elif stands_alone and isinstance(variable, Choice) and None in variable.choices:
                params[name] = None
            elif ID not in cells:
                self._fault(name, "it is empty, and the row has no id")
        return params

    def _is_filled(self, name: str) -> bool:
        return name in self._row.cells and not isinstance(self._row.cells[name], Unfilled)

    def _read_verdict(self) -> None:
        if fold(text := self._text(FAILED)) in {"x", *values.TRUTH[True]}:
            self._verdict = Verdict(declined=False, reason=self._text(REASON))
        elif fold(text) not in {"", "-", *values.TRUTH[False]}:
            self._fault(FAILED, f"it must be yes, no or empty, not {text!r:.40}")

    def _read_output(self, name: str) -> None:
        problem, text = self._problem, self._text(name)
        required = name in required_outputs(problem)
        if not self._is_filled(name):
            self._gaps |= {name: text or "it is empty"} if required else {}
        elif (verdict := verdict_in(text)) and required:
            self._verdict = self._verdict or verdict
        elif verdict:
            self._spelt.append(f"{name}: {text}")
        elif spelt := self._parsed(name, partial(reading, problem, name, mark=self._mark)):
            value, is_objective = spelt.value, any(o.name == name for o in problem.objectives)
            if value is None:
                self._gaps |= {name: f"it has {text}"} if required else {}
            elif math.isnan(value) or (is_objective and math.isinf(value)):
                failure = Verdict(declined=False, reason=f"{name} was {text}")
                self._verdict = self._verdict or (failure if required else None)
            else:
                self._outputs[name] = value
                self._spelt += [] if spelt.is_plain else [f"{name} {text} read as {value:.8g}"]

    def _setting(self, variable: Variable, text: str) -> Any:
        if isinstance(self._row.cells[variable.name], Unfilled):
            raise InputError(text)
        return typed_setting(variable, text, self._mark)

    def _id(self, text: str) -> int:
        try:
            id = whole(values.number(text, "the id", self._mark), "the id")
        except InputError as error:
            raise InputError(f"{error}. {AS_EARLIER_DATA}") from None
        if not (0 <= id < self._history.next_id or self._row.has_foreign_id):
            raise InputError(f"the study has no run {id}. {AS_EARLIER_DATA}")
        return id

    def _text(self, name: str) -> str:
        return unescaped(values.show(self._row.cells.get(name, "")))

    def _parsed(self, name: str, parse: Callable[[str], Any]) -> Any:
        cell = self._row.cells[name]
        # An exponent keeps a workbook's own number from being read as grouped digits.
        text = f"{cell:.17e}" if isinstance(cell, float) else unescaped(cell)
        try:
            return parse(text)
        except InputError as error:
            self._fault(name, str(error).replace(repr(text), repr(values.show(cell))))

    def _fault(self, name: str, message: str) -> None:
        self._faults.append(f"{self._row.place(name)}: {message}")
