"""Readings as people write them in a notebook. docs/lab.md has the table."""

import math
import re
from typing import Any, NamedTuple
from unicodedata import normalize

from asktell_mads import Choice, Constraint, InputError, Problem
from asktell_mads.problem.errors import finite
from asktell_mads.problem.variables import Variable

from ..files import values
from ..files.text import fold

_NO_READING = re.compile(
    r"[-–—?]+|n[./]? ?a\.?|tbd|pending|not (measured|determined)|#[a-z/0!?]+|err:\d+"
)
_NOTHING_FOUND = re.compile(
    r"n[./]? ?d\.?|(not|none) detected|traces?|b[dq]l|blq|(<|below) ?(the )?(lo[dq]|dl|detection.*)"
)
_QUALIFIED = re.compile(
    r"(?P<sign><=?|>=?|[≤≥~≈]|ca\.?|approx\.?|about)? ?(?P<bare>.*?)"
    r"(?: ?(?P<error>±|\+/?-) ?[\d.,]+(?:[eE][-+]?\d+)? ?%? ?(?P<rest>.*?) ?(?:\(.*\))?)?"
)
_MILLI_OR_MEGA = re.compile(r"([mM])(Pa|Hz|eV|Bq|Gy|[Oo]hm|[VWJNΩ])")
_VERDICT = re.compile(r"(fail(?:ed|ure)?|declined?)\b[\s:,-]*(.*)", re.IGNORECASE | re.DOTALL)
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")


class Spelt(NamedTuple):
    value: float | None  # None if the text says that there is no reading
    is_plain: bool  # a number and no more, so that the text need not be kept


class Verdict(NamedTuple):
    declined: bool  # or else failed
    reason: str


def verdict_in(text: str) -> Verdict | None:
    match = _VERDICT.fullmatch(text.strip())
    return match and Verdict(match[1].lower().startswith("decline"), match[2])


def reading(problem: Problem, name: str, text: str, mark: str | None) -> Spelt:
    """What `text` says of the output `name`."""
    if _NO_READING.fullmatch(fold(text)):
        return Spelt(None, is_plain=not text.startswith("#"))
    if _NOTHING_FOUND.fullmatch(fold(text)):
        return Spelt(0.0, is_plain=False)
    sign, bare, error = _parts(text)
    number = without_unit(bare, values.units(problem)[name], name)
    if not values.readings(number):
        raise InputError(
            f"{name} must be a number, not {text!r:.40}. Also read are <0.1, 45 ± 2, n.d., "
            '"failed", and "-" for no reading'
        )
    value = values.number(number, name, mark)
    for limit in (limit for limit in problem.constraints if limit.name == name):
        value = _on_its_side(limit, sign, value, text)
    return Spelt(value, is_plain=not (sign or error))


def typed_setting(variable: Variable, text: str, mark: str | None) -> Any:
    """The variable's value, which may be written with its unit."""
    if not isinstance(variable, Choice):
        text = without_unit(text, variable.unit, variable.name)
    elif variable.unit and text not in variable.choices:
        text = bare_number(text, variable.unit)
    return values.setting(variable, text, mark)


def new_choice(variable: Choice, text: str) -> Any:
    """A number if the other choices are numbers, and else text."""
    if not (text := text.strip()):
        raise InputError(f"the new choice of {variable.name} is empty")
    if any(fold(values.show(choice)) == fold(text) for choice in variable.choices):
        raise InputError(f"{variable.name} already has the choice {text!r}")
    if not all(type(choice) in (int, float) for choice in variable.choices):
        return text
    number = finite(
        values.number(bare_number(text, variable.unit), variable.name, values.TYPED), text
    )
    return int(number) if number.is_integer() else number


def bare_number(text: str, unit: str | None) -> str:
    """Without a sign such as <, an error, or its unit."""
    bare = _parts(text)[1]
    parts = _WITH_UNIT.fullmatch(bare)
    return parts[1] if parts and unit and _fits(parts[2], unit) else bare


def without_unit(text: str, unit: str | None, name: str) -> str:
    parts = _WITH_UNIT.fullmatch(text)
    if parts is None or values.readings(text):
        return text
    if unit and _fits(parts[2], unit):
        return parts[1]
    if parts[2] == "%":
        declared = f"in {unit}" if unit else "with no unit"
        raise InputError(
            f"it is a percentage, but the study has {name} {declared}: take away the percent sign "
            "or format, and enter the number as the study has it"
        )
    if unit and not re.search(r"\d", parts[2]) and len(parts[2]) < 8:
        raise InputError(f"{name} must be a number, in {unit}, and not {text!r}")
    return text


def same_unit(first: str, second: str) -> bool:
    """Letter case counts only where both milli and mega are in use."""
    one, other = (_MILLI_OR_MEGA.match(unit.strip()) for unit in (first, second))
    if one and other and one[1] != other[1]:
        return False
    spelt = (re.sub(r"[°o] ?(?=[cf]$)|deg(rees?)?|\s", "", fold(unit)) for unit in (first, second))
    return len(set(spelt)) == 1


def _fits(written: str, unit: str) -> bool:
    """A cell that is formatted as a percentage cannot show mol% or wt%."""
    return same_unit(written, unit) or (written == "%" and "%" in unit)


def _parts(text: str) -> tuple[str, str, str]:
    """The sign, the number with its unit, and the mark of an error."""
    letters = (c if values.is_raised(c) or c in "⁺⁻" else normalize("NFKC", c) for c in text)
    if (match := _QUALIFIED.fullmatch(" ".join("".join(letters).split()))) is None:
        return "", text, ""
    bare = match["bare"]
    if match["rest"] and values.readings(bare):  # what follows the error belongs to both
        bare = f"{bare} {match['rest']}"
    return match["sign"] or "", values.with_exponent(bare), match["error"] or ""


def _on_its_side(limit: Constraint, sign: str, value: float, text: str) -> float:
    """A reading such as <5 must neither pass nor miss a limit just by being stored as 5."""
    side = 1 if sign in (">", ">=", "≥") else -1 if sign in ("<", "<=", "≤") else 0
    ahead, behind = (limit.upper, limit.lower) if side > 0 else (limit.lower, limit.upper)
    if side and value == ahead and sign in "<>":
        return math.nextafter(value + side * limit.tolerance, side * math.inf)
    if ahead is not None and side and side * value <= side * ahead:
        raise _undecided(limit, ahead, text)
    if behind is not None and side * (behind - value) > limit.tolerance:
        raise _undecided(limit, behind, text)
    return value


def _undecided(limit: Constraint, end: float, text: str) -> InputError:
    return InputError(
        f"{text!r} does not tell whether {limit.name} is within its limit of {values.show(end)}: "
        "enter your best estimate"
    )
