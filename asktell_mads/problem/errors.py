"""The error raised for bad input, and the checks that most arguments share."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np


class InputError(ValueError):
    """An argument was refused. The message names it, and nothing has changed."""


def number(value: object, what: str) -> float:
    """`value` as a float, infinities included, and NaN for a missing one. Text is refused.

    Anything that can say its value will do: a tensor, or an array or Series of one element.
    """
    if isinstance(value, float):
        return float(value)
    given: Any = value
    if (shape := getattr(given, "shape", None)) is not None and math.prod(shape) == 1:
        if np.ma.is_masked(given):
            return math.nan
        given = given.item() if hasattr(given, "item") else np.asarray(given).item()
    if type(given).__name__ == "NAType":  # pandas' own missing value
        return math.nan
    if hasattr(given, "__float__") and not isinstance(given, str | bytes | np.ndarray):
        try:
            return float(given)
        except OverflowError:
            return math.inf if given > 0 else -math.inf
        except (TypeError, ValueError, RuntimeError):  # as for a tensor of several elements
            pass
    raise InputError(f"{what} must be a number, not {value!r:.60}")


def finite(value: object, what: str) -> float:
    result = number(value, what)
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, not {result}")
    return result


def positive(value: object, what: str) -> float:
    result = finite(value, what)
    if result <= 0:
        raise InputError(f"{what} must be above 0, not {value}")
    return result


def whole(value: object, what: str, minimum: float = -math.inf) -> int:
    result = finite(value, what)
    if isinstance(value, bool) or not result.is_integer():
        raise InputError(f"{what} must be a whole number, not {value!r}")
    if result < minimum:
        raise InputError(f"{what} must be at least {minimum}, not {value}")
    return int(value) if isinstance(value, numbers.Integral) else int(result)


def label(value: object, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be text that is not empty, not {value!r}")
    return value


def check_unit(unit: object, owner: str) -> None:
    if unit is not None:
        label(unit, f"unit of {owner}")


def listed(values: object, what: str) -> list[object]:
    """The items of a sequence. Text and sets are refused: one is a slip, the other has no order."""
    if not isinstance(values, str | bytes | set | frozenset) and isinstance(values, Iterable):
        if not isinstance(values, np.ndarray):
            return list(values)
        if values.ndim and np.ma.is_masked(values):
            return list(values)  # `tolist` would give None for the masked ones
        if values.ndim:
            return list(values.tolist())
    raise InputError(f"{what} must be a list, not {values!r:.60}")


def limits(lower: object, upper: object, owner: str) -> tuple[float | None, float | None]:
    """A checked pair of bounds, with None for an open side."""
    low = None if lower is None else number(lower, f"lower of {owner}")
    high = None if upper is None else number(upper, f"upper of {owner}")
    low = None if low in (None, -math.inf) else finite(low, f"lower of {owner}")
    high = None if high in (None, math.inf) else finite(high, f"upper of {owner}")
    if low is not None and high is not None and low > high:
        raise InputError(f"{owner} has lower={lower} above upper={upper}")
    return low, high


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a suggestion."""
    names = list(known)
    if close := difflib.get_close_matches(str(name).lower(), names, n=1):
        return InputError(f"unknown {kind} {name!r}; did you mean {close[0]!r}?")
    shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return InputError(f"unknown {kind} {name!r}; expected one of: {shown or '(there are none)'}")


def in_order(given: object, count: int, what: str, kind: str) -> list[object]:
    """The items of a sequence that has one for each of `count` things of a `kind`."""
    values = listed(given, what)
    if len(values) != count:
        raise InputError(f"{what} must have one value per {kind}: {count}, not {len(values)}")
    return values
