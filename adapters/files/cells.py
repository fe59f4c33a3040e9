"""A table of cells, whatever file it came from."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from asktell_mads import InputError

MOST_MEGABYTES = 5
MOST_ROWS, MOST_COLUMNS = 10_000, 2500
_most_rows = ContextVar("most_rows", default=MOST_ROWS)

Cell = str | float  # a workbook knows which cells are numbers; in a CSV file all are text


class Unfilled(str):
    """In place of a formula over empty cells, whose result is no reading. It says which."""


class WithUnit(str):
    """A number with the unit that its cell's format shows after it."""

    number: float

    @classmethod
    def of(cls, number: float, unit: str) -> "WithUnit":
        cell = cls(f"{unambiguous(number)} {unit}")
        cell.number = number
        return cell


class Table(NamedTuple):
    rows: dict[int, list[Cell]]  # by their numbers, from 1; empty ones are left out
    separator: str | None = None  # None unless it is a text file
    guessed_encoding: str | None = None
    tab: str | None = None
    marks: Mapping[int, str] = {}  # the rows that are "hidden" or "struck through"


def unambiguous(number: float) -> str:
    """As text. With three decimals, its point could be taken to group thousands."""
    text = f"{number:.15g}"
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text


def filled_rows(rows: Iterable[list[Cell]]) -> dict[int, list[Cell]]:
    filled = {}
    for number, row in enumerate(rows, 1):
        if row.count("") < len(row):
            filled[number] = row
            check_row_count(len(filled))
    return filled


def check_row_count(count: int) -> None:
    if count > (most := _most_rows.get()):
        raise InputError(f"the sheet has more than the limit of {most} rows")


@contextmanager
def allowing_rows(most: int) -> Iterator[None]:
    """Another limit, for the reader of every format."""
    token = _most_rows.set(most)
    try:
        yield
    finally:
        _most_rows.reset(token)


def letter(index: int) -> str:
    """Of a column, from 0."""
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)
