"""Readings and settings as people write them in a notebook. docs/lab.md has the table."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

from asktell_mads import Choice, Constraint, InputError, Problem
from asktell_mads.problem.problem import required_outputs
from asktell_mads.problem.variables import Variable, to_number, to_value

from ...files import values
from ...files.text import fold
from .units import clock_time, fits, time_factor

_NO_READING = re.compile(
    r"[-–—?]+|n[./]? ?a\.?|tbd|pending|not (measured|determined)|#[a-z/0!?]+|err:\d+"
)
_NOTHING_FOUND = re.compile(
    r"n[./]? ?[dr]\.?|(not|none) detected|no reaction|traces?|b[dq]l|blq"
    r"|(<|below) ?(the )?(lo[dq]|dl|detection.*)"
)
_ALL_OF_IT = re.compile(r"quant(\.|itative)?")
_QUALIFIED = re.compile(
    r"(?P<sign><=?|>=?|[≤≥~≈]|ca\.?|approx\.?|about)? ?(?P<bare>.*?)"
    r"(?: ?(?P<error>±|\+/?-) ?[\d.,]+(?:[eE][-+]?\d+)? ?%? ?(?P<rest>.*?) ?(?:\(.*\))?)?"
)
_SIDES = {">": ">", ">=": ">", "≥": ">", "<": "<", "<=": "<", "≤": "<"}
_VERDICT = re.compile(r"(fail(?:ed|ure)?|declined?)\b[\s:,-]*(.*)", re.IGNORECASE | re.DOTALL)
_WITH_UNIT = re.compile(r"([-+−]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)")


class Reading(NamedTuple):
    """With no value, it is in words or, with none of those either, there is no reading."""

    value: float | None = None
    spelt: str = ""  # what was written, if that is more than a number
    sign: str = ""  # < or >, if the truth lies beyond the value


NOTHING = Reading()


class Verdict(NamedTuple):
    declined: bool  # or else failed
    reason: str


def verdict_in(text: str) -> Verdict | None:
    match = _VERDICT.fullmatch(text.strip())
    return match and Verdict(match[1].lower().startswith("decline"), match[2])


def is_shorthand(text: str) -> bool:
    """Whether it is a word that people write in place of a reading."""
    patterns = _NO_READING, _NOTHING_FOUND, _ALL_OF_IT, _VERDICT
    return any(pattern.fullmatch(fold(text)) for pattern in patterns)


def reading(problem: Problem, name: str, unit: str | None, text: str, mark: str | None) -> Reading:
    """What `text` says of the output `name`. One that is only recorded may be in words."""
    if _NO_READING.fullmatch(fold(text)):
        return NOTHING
    if _NOTHING_FOUND.fullmatch(fold(text)):
        return Reading(0.0, text)
    if _ALL_OF_IT.fullmatch(fold(text)) and "%" in (unit or ""):
        return Reading(100.0, text)
    sign, bare, error = _parts(text)
    if name not in required_outputs(problem) and not re.match(
        r"[-+−.,]?\d|(nan|-?inf)$", fold(bare)
    ):
        return Reading(None, text)
    if (value := quantity(bare, unit, name, mark)) is None:
        raise InputError(
            f"{name} must be a number, not {text!r:.40}. Also read are <0.1, 45 ± 2, n.d., "
            '"failed", and "-" for no reading'
        )
    for limit in (limit for limit in problem.constraints if limit.name == name):
        value = _on_its_side(limit, sign, value, text)
    is_plain = not (sign or error or is_converted(bare, unit))
    return Reading(value, "" if is_plain else text, _SIDES.get(sign, ""))


def typed_setting(variable: Variable, text: str, mark: str | None) -> Any:
    """The variable's value, which may be written with its unit."""
    if not isinstance(variable, Choice):
        number = typed_number(text, variable.unit, variable.name, mark)
        return to_value(variable, to_number(variable, number))
    if variable.unit and text not in variable.choices:
        if is_converted(text, variable.unit):
            text = f"{typed_number(text, variable.unit, variable.name, mark):.12e}"
        text = bare_number(text, variable.unit)
    return values.setting(variable, text, mark)


def typed_settings(problem: Problem, texts: Mapping[str, str]) -> dict[str, Any]:
    """Those that are not blank."""
    given = (variable for variable in problem.variables if texts.get(variable.name))
    return {v.name: typed_setting(v, texts[v.name], values.TYPED) for v in given}


def typed_number(text: str, unit: str | None, what: str, mark: str | None = values.TYPED) -> float:
    if (number := quantity(text, unit, what, mark)) is None:
        raise InputError(f"{what} must be a number, not {text!r:.40}")
    return number


def quantity(text: str, unit: str | None, what: str, mark: str | None) -> float | None:
    """In `unit`. None if it is no number."""
    if (time := clock_time(text, unit)) is not None:
        return time
    if values.readings(text):
        return values.number(text, what, mark)
    if (parts := _WITH_UNIT.fullmatch(text)) is None:
        return None
    if unit and (factor := 1 if fits(parts[2], unit) else time_factor(parts[2], unit)):
        number = values.number(parts[1], what, mark)
        return number if factor == 1 else float(f"{number * factor:.12g}")
    if parts[2] == "%":
        declared = f"in {unit}" if unit else "with no unit"
        raise InputError(
            f"it is a percentage, but the study has {what} {declared}: take away the percent sign "
            "or format, and enter the number as the study has it"
        )
    if unit and not re.search(r"\d", parts[2]) and len(parts[2]) < 8:
        raise InputError(f"{what} must be a number, in {unit}, and not {text!r}")
    return None


def is_converted(text: str, unit: str | None) -> bool:
    """Whether it is a time, but not in `unit`."""
    factor = time_factor(unit_in(text) or "", unit)
    return factor not in (None, 1) or clock_time(text, unit) is not None


def sign_in(text: str) -> str:
    return _SIDES.get(_parts(text)[0], "")


def unit_in(text: str) -> str | None:
    """What follows its number."""
    parts = _WITH_UNIT.fullmatch(bare := _parts(text)[1])
    return parts[2] if parts and not values.readings(bare) else None


def bare_number(text: str, unit: str | None) -> str:
    """Without a sign such as <, an error, or its unit."""
    bare = _parts(text)[1]
    parts = _WITH_UNIT.fullmatch(bare)
    return parts[1] if parts and unit and fits(parts[2], unit) else bare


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
    side = {">": 1, "<": -1}.get(_SIDES.get(sign, ""), 0)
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
