"""Rows that carry their own labels: a dict, a pandas row, a named tuple or a numpy record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .errors import InputError


def by_label(row: Any, names: Sequence[str], strict: bool = True) -> Mapping[Any, Any] | None:
    """The row's values by name, or None if it is to be read in order.

    Labels count as soon as one of them is among `names`. If none is, a pandas row's text labels
    still count where `strict`, since they are then more likely misspelt than meaningless.
    """
    if isinstance(row, Mapping):
        return row
    if type(row) in (list, tuple) or (items := _items(row)) is None:
        return None
    labels = [label for label, _ in items]
    if len(labels) == len(names) and set(labels) == set(range(len(names))):
        return {names[int(label)]: value for label, value in items}
    worded = hasattr(row, "iloc") and any(isinstance(label, str) for label in labels)
    if not ((strict and worded) or set(labels) & set(names)):
        return None
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"the label {twice[0]!r} is used more than once")
    return dict(items)


def aligned(row: Any, model: Any) -> Any:
    """The values of a pandas row in the order of another's labels, if both have the same ones."""
    ours, theirs = _items(row), _items(model)
    if ours is None or theirs is None or len(values := dict(ours)) != len(ours):
        return row
    return [values[label] for label, _ in theirs] if values.keys() == dict(theirs).keys() else row


def _items(row: Any) -> list[tuple[Any, Any]] | None:
    if hasattr(row, "iloc"):
        if row.ndim == 2 and len(row) != 1:
            return None
        return [(label, cell.iloc[0] if row.ndim == 2 else cell) for label, cell in row.items()]
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        return list(zip(row._fields, row, strict=True))
    if isinstance(row, np.void) and row.dtype.names:
        return [(name, row[name]) for name in row.dtype.names]
    return None
