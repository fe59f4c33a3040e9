"""Formulas whose result is no reading: filled down over empty cells, they show 0."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..cells import Unfilled

Tabs = Mapping[str, Sequence[Sequence[Any]]]  # the stored cells, by tab, row and column
_GUARD = re.compile(r"\b(IF|IFS|IFERROR|SUM|AVERAGE|MEDIAN|MIN|MAX)\(", re.IGNORECASE)
_CELLS = re.compile(r"[A-Z]{1,3}\d+(:[A-Z]{1,3}\d+)?")
_DEEPEST = 20  # formulas on formulas; one that refers to itself ends there too


class Formulas:
    def __init__(self, tabs: Tabs) -> None:
        self._tabs = tabs
        self._gaps: dict[tuple[str, int, int], str | None] = {}

    def in_place_of(self, tab: str, row: int, column: int) -> str | None:
        """What stands for the cell, if its result must not. Rows and columns count from 0."""
        if (formula := self._formula(tab, row, column)) is None:
            return None
        if gap := self._gap(tab, row, column, 0):
            return Unfilled(f"its formula uses {gap}, which is empty")
        result = self._tabs[tab][row][column]
        if result.value == 0 and (hidden := self._hidden_input(formula)):
            return Unfilled(f"its formula gives 0, and {hidden} may be empty: type 0 if it is so")
        return formula if result.value is None else None  # never run

    def _formula(self, tab: str, row: int, column: int) -> str | None:
        formula: str | None = self._tabs[tab][row][column].formula
        return formula

    def _gap(self, tab: str, row: int, column: int, depth: int) -> str | None:
        """An empty input of the formula there, unless it allows for that and still has a result."""
        if (place := (tab, row, column)) not in self._gaps:
            self._gaps[place], formula = None, self._formula(*place) or ""
            inputs = dict(self._inputs(tab, formula, depth)) if depth < _DEEPEST else {}
            gaps = [reference for reference, is_empty in inputs.items() if is_empty]
            has_result = self._tabs[tab][row][column].value not in (0, None, "")
            allowed_for = _GUARD.search(formula) and has_result and len(gaps) < len(inputs)
            self._gaps[place] = gaps[0] if gaps and not allowed_for else None
        return self._gaps[place]

    def _inputs(self, tab: str, formula: str, depth: int) -> Iterator[tuple[str, bool]]:
        """Each cell or range that the formula names, and whether all of it is empty."""
        from openpyxl.formula import Tokenizer
        from openpyxl.utils import range_boundaries

        for token in Tokenizer(formula).items:
            other, cells = _bare(token.value)
            source = other or tab
            if token.subtype == token.RANGE and _CELLS.fullmatch(cells) and source in self._tabs:
                left, top, right, bottom = range_boundaries(cells)
                rows = self._tabs[source][top - 1 : bottom]
                places = (
                    (source, r, c)
                    for r, row in enumerate(rows, top - 1)
                    for c in range(left - 1, min(right, len(row)))
                )
                yield token.value, all(self._is_empty(*place, depth) for place in places)

    def _hidden_input(self, formula: str) -> str | None:
        """A name, a whole column, a table's column or another file, which we do not follow."""
        from openpyxl.formula import Tokenizer

        ranges = (token.value for token in Tokenizer(formula).items if token.subtype == token.RANGE)
        return next((r for r in ranges if "[" in r or not _CELLS.fullmatch(_bare(r)[1])), None)

    def _is_empty(self, tab: str, row: int, column: int, depth: int) -> bool:
        cell = self._tabs[tab][row][column]
        if self._formula(tab, row, column) is None:
            return not str("" if cell.value is None else cell.value).strip()
        return cell.value == "" or self._gap(tab, row, column, depth + 1) is not None


def _bare(reference: str) -> tuple[str, str]:
    """Its tab, if it names one, and the rest."""
    tab, _, cells = reference.replace("$", "").rpartition("!")
    return tab.strip("'").replace("''", "'"), cells
