"""The only settings that can be had, as in a catalogue."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, overload

import attrs
import numpy as np

from ..arrays import Floats
from .branches import Branch, lacking, masked
from .errors import InputError, in_order, listed, number
from .labels import by_label
from .variables import Choice, Integer, Variable, grid_of, to_number, to_value, without_rounding

MOST_CANDIDATES = 100_000


@attrs.frozen(repr=False)
class Candidates(Sequence[dict[str, Any]]):
    """Distinct settings. Each reads as a dict, as the `params` of a trial do."""

    variables: Sequence[Variable] = attrs.field(eq=False)
    packed: bytes

    @property
    def settings(self) -> Floats:
        return np.frombuffer(self.packed).reshape(-1, len(self.variables))

    def __len__(self) -> int:
        return len(self.settings)

    @overload
    def __getitem__(self, index: int) -> dict[str, Any]: ...
    @overload
    def __getitem__(self, index: slice) -> list[dict[str, Any]]: ...
    def __getitem__(self, index: int | slice) -> dict[str, Any] | list[dict[str, Any]]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        entries = zip(self.variables, self.settings[index].tolist(), strict=True)
        return {v.name: to_value(v, at) for v, at in entries if not math.isnan(at)}

    def __repr__(self) -> str:
        return f"<{len(self)} candidates>"


def read_candidates(
    table: Any, variables: Sequence[Variable], branches: Sequence[Branch]
) -> Candidates:
    """From a data frame, a dict of columns, rows, or the candidates of another problem.

    Those may lie outside bounds that have been narrowed since, and are then never asked for.
    """
    is_read = isinstance(table, Candidates)
    if is_read and list(map(_identity, table.variables)) == list(map(_identity, variables)):
        x = table.settings
    else:
        columns = _columns_of(table, [variable.name for variable in variables])
        x = np.column_stack([_entries(v, columns[v.name]) for v in variables])
    x = masked(branches, x + 0.0)
    for row, i in np.argwhere(lacking(branches, x))[:1].tolist():
        raise InputError(f"candidate {row + 1} has no value for {variables[i].name!r}")
    for variable, column in zip(variables, x.T, strict=True) if not is_read else ():
        _check_column(variable, column)
    x = np.ascontiguousarray(np.where(np.isnan(x), np.nan, x))  # all NaNs get the same bits
    _, firsts = np.unique(x.view(np.dtype((np.void, 8 * len(variables)))), return_index=True)
    return Candidates(tuple(variables), x[np.sort(firsts)].tobytes())


def _identity(variable: Variable) -> tuple[str, Any]:
    return variable.name, variable.choices if isinstance(variable, Choice) else None


def _columns_of(table: Any, names: list[str]) -> dict[str, Any]:
    if isinstance(table, Mapping) or hasattr(table, "columns"):
        titles = list(table if isinstance(table, Mapping) else table.columns)
        for name in (name for name in names if titles.count(name) != 1):
            how = "more than one column" if name in titles else "no column"
            raise InputError(f"candidates has {how} {name!r}; it has: {titles!r:.200}")
        columns = {name: listed(table[name], f"column {name!r} of candidates") for name in names}
    elif isinstance(table, Iterable) and not isinstance(table, str | bytes):
        rows = [_by_name(row, names) for row in islice(table, MOST_CANDIDATES + 1)]
        columns = {name: [row.get(name) for row in rows] for name in names}
    else:
        raise InputError(f"candidates must be a list of dicts, or a data frame, not {table!r:.60}")
    if len(counts := {len(column) for column in columns.values()}) > 1:
        raise InputError("the columns of candidates differ in length")
    if not 0 < (count := counts.pop()) <= MOST_CANDIDATES:
        raise InputError(
            f"candidates has more than the limit of {MOST_CANDIDATES} rows"
            if count
            else "candidates is empty"
        )
    return columns


def _by_name(row: Any, names: list[str]) -> Mapping[str, Any]:
    named = row if type(row) is dict else by_label(row, names)
    if named is None:
        return dict(zip(names, in_order(row, len(names), "a candidate", "variable"), strict=True))
    return named


def _entries(variable: Variable, cells: list[Any]) -> Floats:
    """With NaN for an empty cell."""
    if not isinstance(variable, Choice) and set(map(type, cells)) <= {int, float}:
        with suppress(OverflowError):  # which the slow way refuses by name
            return np.array(cells, float)
    entries, known = np.empty(len(cells)), dict[tuple[type, str], float]()
    for row, cell in enumerate(cells):
        if (key := (type(cell), repr(cell))) not in known:
            known[key] = _entry(variable, cell, f"in candidate {row + 1}, ")
        entries[row] = known[key]
    return entries


def _entry(variable: Variable, cell: Any, where: str) -> float:
    is_empty = type(cell).__name__ in ("NoneType", "NAType") or (
        isinstance(cell, float) and math.isnan(cell)
    )
    if is_empty and not (cell is None and None in getattr(variable, "choices", ())):
        return math.nan
    if isinstance(variable, Choice):
        return to_number(variable, cell, where)
    return number(cell, f"{where}variable {variable.name!r}")


def _check_column(variable: Variable, column: Floats) -> None:
    """It also takes off, in place, the rounding by which an entry misses a bound or a step."""
    if isinstance(variable, Choice):
        return
    lower = -math.inf if variable.lower is None else variable.lower
    upper = math.inf if variable.upper is None else variable.upper
    grid, values = grid_of(variable), np.unique(column[~np.isnan(column)])
    is_plain = (lower <= values) & (values <= upper) & (np.abs(values) < 1e150)
    is_plain &= (values > 0) | (not variable.log)
    if grid:
        steps = np.rint((values * grid.divisor - grid.offset) / grid.stride)
        is_plain &= (grid.offset + steps * grid.stride) / grid.divisor == values
    for value in values[~is_plain].tolist():
        rows = np.flatnonzero(column == value)
        column[rows] = exact = without_rounding(variable, value) if abs(value) < 1e150 else value
        if exact == value or not lower <= exact <= upper:
            fault = "between its steps" if grid and lower < value < upper else "outside its bounds"
            fault = "not a whole number" if isinstance(variable, Integer) and value % 1 else fault
            raise InputError(f"candidate {rows[0] + 1} has {variable.name} = {value:g}, {fault}")
