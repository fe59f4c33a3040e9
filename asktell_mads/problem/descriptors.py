"""Numbers that describe the items of a choice, so that a result teaches about similar ones."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .errors import InputError, finite, label, number
from .labels import by_label

MOST_DESCRIPTORS = 2000
Descriptors = dict[Any, dict[str, float]]


def read_descriptors(given: Any, name: str, choices: Sequence[Any]) -> Descriptors:
    """By item, in the order of the `choices`. Rows for other items are left out."""
    rows, owner = _rows_of(given, name), f"the descriptors of {name!r}"
    try:
        missing = [choice for choice in choices if choice not in rows]
    except TypeError:
        raise InputError(f"{owner} go by item, so its choices must be text or numbers") from None
    if missing:
        raise InputError(f"{owner} have no row for {missing[0]!r}")
    named = {choice: _by_name(rows[choice], f"{owner} for {choice!r}") for choice in choices}
    titles = list(dict.fromkeys(title for row in named.values() for title in row))
    if not 0 < len(titles) <= MOST_DESCRIPTORS:
        raise InputError(f"{owner} must number from 1 to {MOST_DESCRIPTORS}, not {len(titles)}")
    for title in titles:
        label(title, f"each name among {owner}")
    return {
        choice: {t: _value(row.get(t), f"descriptor {t!r} of {name} {choice!r}") for t in titles}
        for choice, row in named.items()
    }


def _rows_of(given: Any, name: str) -> Mapping[Any, Any]:
    """A data frame has the items in its index, or in a column with the variable's name."""
    if isinstance(given, Mapping):
        return given
    if not hasattr(given, "iloc") or given.ndim != 2:
        raise InputError(
            f"the descriptors of {name!r} must map each item to its numbers by name, or be a "
            f"data frame, not {given!r:.60}"
        )
    frame = given.set_index(name) if name in given.columns else given
    for twice in frame.index[frame.index.duplicated()]:
        raise InputError(f"the descriptors of {name!r} have two rows for {twice!r}")
    rows: Mapping[Any, Any] = frame.rename(columns=str).to_dict("index")
    return rows


def _by_name(row: Any, what: str) -> Mapping[str, Any]:
    if (named := by_label(row, [])) is None:
        raise InputError(f"{what} must be numbers by name, as in {{'polarity': 6.4}}")
    return named


def _value(cell: Any, what: str) -> float:
    if cell is None or math.isnan(number(cell, what)):
        raise InputError(f"{what} is missing: fill it in, or drop that descriptor")
    return finite(cell, what)
