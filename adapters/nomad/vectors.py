"""Vectors, with one entry for each variable: `( 1 - 3 )`, `* 1`, `2 1`, `0-4 1`, or a file."""

import math
import os
import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import TypeVar

from asktell_mads import InputError

from ..files.text import decode, read_bytes
from ..files.values import program_number
from .statements import BRACKETS, Statement, file_name, number

Entry = TypeVar("Entry")
MOST_STARTS = 10_000
_MOST_MEGABYTES = 5  # of a file of values
_MOST_STATEMENTS = 5000  # of one keyword; each may set every variable


def vector(
    statements: list[Statement], n: int, folder: Path, read: Callable[[str], Entry | None]
) -> list[Entry | None]:
    """None where no value is given. A later line overrides an earlier one, but for its `-`."""
    values: list[Entry | None] = [None] * n
    for statement in limited(statements):
        with statement.blamed():
            given = entries(statement.words, n, folder, lambda word: (word, read(word)))
            for index, (word, entry) in given.items():
                values[index] = values[index] if word == "-" else entry
    return values


def entries(
    words: list[str], n: int, folder: Path, read: Callable[[str], Entry]
) -> dict[int, Entry]:
    if len(words) == 1 and words[0].startswith("*") and words[0] != "*":
        words = ["*", words[0][1:]]
    if len(words) == 2 and (where := indices(words[0], n)) is not None:
        return dict.fromkeys(where, read(words[1]))
    if len(words) == 1 and not is_file_name(words[0]):
        return dict.fromkeys(range(n), read(words[0]))
    values = [*chain(*_rows_in(folder, words[0]))] if len(words) == 1 else _unbracketed(words)
    if len(values) != n:
        raise InputError(f"it has {len(values)} values, and DIMENSION is {n}")
    return dict(enumerate(map(read, values)))


def starting_points(
    statements: list[Statement], n: int, outputs: int, folder: Path, notes: list[str]
) -> list[list[float | None]]:
    """A vector or a file adds points. Other forms set part of the first, or of the one named."""
    points: list[list[float | None]] = []
    for statement in limited(statements):
        with statement.blamed():
            words = statement.words
            is_numbered = len(words) == 3 and words[0].isdecimal() and indices(words[1], n)
            if is_numbered or (len(words) == 2 and indices(words[0], n)):
                which = int(words[0][:9]) if is_numbered else 0
                if which > len(points):
                    raise InputError(f"point {which} comes before point {len(points)}")
                points += [[None] * n] * (which == len(points))
                for index, value in entries(words[-2:], n, folder, real).items():
                    points[which][index] = value
            elif len(words) == 1 and is_file_name(words[0]):
                points += _points_in(folder, words[0], n, outputs, notes)
            else:
                points.append(list(entries(words, n, folder, real).values()))
            if len(points) > MOST_STARTS:
                raise InputError(f"there are more than the limit of {MOST_STARTS} points")
    return points


def indices(word: str, n: int) -> range | None:
    """None if the word is not `*`, an index or a range."""
    if (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", word)) is None:
        return range(n) if word == "*" else None
    first, last = int(match[1]), int(match[2] or match[1])
    if not first <= last < n:
        raise InputError(f"{word} is not among the indices 0 to {n - 1}; a vector needs ( and )")
    return range(first, last + 1)


def real(word: str) -> float | None:
    """An infinite value is none."""
    return None if word == "-" or math.isinf(value := number(word)) else value


def is_file_name(word: str) -> bool:
    is_value = word == "-" or program_number(re.sub("^[rR]", "", word)) is not None
    return not (is_value or (len(word) == 1 and word.isalpha()))


def _unbracketed(words: list[str]) -> list[str]:
    if words and words[0] in BRACKETS[::2] and words[-1] not in BRACKETS[1::2]:
        raise InputError("its bracket is never closed")
    return words[1:-1] if words and words[0] in BRACKETS[::2] else words


def _points_in(
    folder: Path, name: str, n: int, outputs: int, notes: list[str]
) -> list[list[float | None]]:
    rows = [row for row in _rows_in(folder, name) if row]
    if {len(row) for row in rows} == {n + outputs}:
        notes.append(f"each line of {name} is read as one point, followed by its {outputs} outputs")
        rows = [row[:n] for row in rows]
    values, widths = list(map(real, chain(*rows))), {len(row) for row in rows}
    if not values or len(values) % n:
        raise InputError(f"its {len(values)} values do not make points of {n}")
    if len(widths) == 1 and (width := widths.pop()) > n and width % n:  # another problem's history
        raise InputError(f"its lines of {width} values do not make points of {n}")
    return [values[at : at + n] for at in range(0, len(values), n)]


def _rows_in(folder: Path, name: str) -> list[list[str]]:
    path = folder / file_name(name)
    if not os.path.isfile(path):
        raise InputError(f"{name!r:.80} is not a value, and there is no such file")
    text, _ = decode(read_bytes(path, _MOST_MEGABYTES))
    return [line.split() for line in re.sub(r"#.*|[()\[\]]", " ", text).split("\n")]


def limited(statements: list[Statement]) -> list[Statement]:
    if len(statements) > _MOST_STATEMENTS:
        with statements[_MOST_STATEMENTS].blamed():
            raise InputError(f"it is given more than the limit of {_MOST_STATEMENTS} times")
    return statements
