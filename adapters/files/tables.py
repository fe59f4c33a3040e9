"""The cells of a CSV file, a workbook or a JSON export, as spreadsheets save them anywhere."""

import csv
import io
import json
from collections.abc import Container, Iterable
from typing import Any

from asktell_mads import Choice, InputError, Problem

from .aligned import aligned_rows
from .cells import Cell, Table, filled_rows
from .text import decode
from .values import as_given
from .workbooks import is_workbook, read_workbook

_GROUPS = ("params", "values", "setpoints", "constraints", "recorded")  # with the user's names


def read_tables(data: bytes, expected: Iterable[str], encoding: str | None = None) -> list[Table]:
    """Each tab of a workbook, or a text file split by each likely separator."""
    if is_workbook(data):
        return read_workbook(data)
    text, guess = decode(data, expected, encoding)
    tables, fault = [], None
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = filled_rows([cell.strip() for cell in row] for row in reader)
            tables.append(Table(rows, separator, guess))
        except csv.Error as error:
            fault = f"line {reader.line_num} cannot be read: {error}"
    if not tables:
        raise InputError(fault)
    return tables + [Table(filled_rows(rows), " ", guess) for rows in aligned_rows(text)]


def exported_rows(data: bytes, problem: Problem) -> list[tuple[dict[str, Cell], dict[str, Cell]]]:
    """For each evaluation of a JSON export, its cells by the user's names, and ours. Else none."""
    choices = {variable.name for variable in problem.variables if isinstance(variable, Choice)}
    try:
        return [
            (
                _cells({problem.objective: entry["value"]}.items())
                | _cells(
                    (pair for group in _GROUPS for pair in entry.get(group, {}).items()), choices
                ),
                _cells((key, entry[key]) for key in ("id", "failed", "reason", "note")),
            )
            for entry in json.loads(data)
        ]
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        return []


def _cells(pairs: Iterable[tuple[str, Any]], choices: Container[str] = ()) -> dict[str, Cell]:
    return {
        name: as_given(value)
        if name in choices or type(value) not in (int, float)
        else float(value)
        for name, value in pairs
        if value not in (None, "")
    }
