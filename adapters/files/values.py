"""Numbers and choices as people and programs write them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any

from asktell_mads import Choice, InputError, Problem
from asktell_mads.geometry.axes import axis_of
from asktell_mads.problem.errors import unknown
from asktell_mads.problem.problem import all_outputs
from asktell_mads.problem.variables import Variable, to_number, to_value

from .text import fold

MARKS = {"point": ".", "comma": ","}  # by the names that users choose them by
TYPED = "typed"  # in place of a mark: a point is decimal, and so is a comma unless it could group
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
BLANKS = {
    "",
    "-",
    "--",
    "\u2013",
    "\u2014",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "#n/a",
}  # for "does not apply"
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.ASCII)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{0}]\d{{3}})+({1}\d*)?"
_FORTRAN = re.compile(r"(?<=\.)(\d*)d(?=[+-]\d\d$)")  # 1.0D+00, but not 1d2 or the range 95-100
_POWER = re.compile(r"^(?:([-+−]?[\d.,]+) ?[×x*·] ?)?10(?:\^([-+−]?\d+)|([⁺⁻]?[⁰¹²³⁴-⁹]+))")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_AMOUNT = r"\d+(?:\.\d*)?(?:e-\d+)?"
_SPAN = rf"({_AMOUNT}) ?(?:([smhd])|(sec|second|min|minute|hr|hour|day)s?)(?![a-z]) ?"  # not ms
TRUTH = {
    True: {"true", "yes", "1", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro"},
    False: {"false", "no", "0", "falsch", "faux", "falso", "onwaar"},
}


class FloatChoice(float):
    """A choice that is shown with its decimal point."""


def program_number(text: str) -> float | None:
    """A number as C or Fortran prints it: 1.0D+00, and 1.0-100 with no room for the letter."""
    plain = re.sub(r"(?<=[\d.])[dq](?=[+-]?\d)|(?<=\d)(?=[+-]\d{3}$)", "e", text.lower())
    return float(plain) if _PLAIN.fullmatch(plain) else None


def readings(text: str) -> dict[str, float]:
    """What `text` means with a decimal point and with a decimal comma, where it is a number."""
    text = with_exponent(text.strip())
    if any(map(is_raised, text)):
        return {}
    text, found = _FORTRAN.sub(r"\1e", fold(text).replace("−", "-")), {}
    for mark, other in (".,", ",."):
        grouped = re.fullmatch(_GROUPED.format(f"{other} '\u2019", re.escape(mark)), text)
        bare = re.sub(f"[{other} '\u2019]", "", text) if grouped else text
        if other not in bare and _PLAIN.fullmatch(plain := bare.replace(mark, ".")):
            found[mark] = float(plain)
    return found


def with_exponent(text: str) -> str:
    """2×10⁵ or 2×10^5, at its start, as 2e5."""
    return _POWER.sub(lambda m: f"{m[1] or 1}e{fold(m[2] or m[3]).replace('−', '-')}", text)


def is_raised(letter: str) -> bool:
    """Whether it is such as ² or ½, which folding would turn into ordinary digits."""
    return unicodedata.category(letter) == "No"


def number(text: str, what: str, mark: str | None = None) -> float:
    """A number with either decimal mark. If that makes a difference, `mark` must say which."""
    found = readings(text)
    if not found:
        raise InputError(f"{what} must be a number, not {text!r:.40}")
    if len(found) == 1 or found["."] == found[","] or found["."] != found["."]:
        return next(iter(found.values()))
    if mark == TYPED and "," not in text:
        return found["."]
    if mark not in found:
        raise InputError(
            f"{what} is ambiguous: {text!r} could be {min(found.values(), key=abs):g} or "
            f"{max(found.values(), key=abs):g}. Add a 0 to the decimals, or drop the separator"
        )
    return found[mark or "."]


def setting(variable: Variable, text: str, mark: str | None = None) -> Any:
    """The variable's value that `text` stands for."""
    if not isinstance(variable, Choice):
        return to_value(variable, to_number(variable, number(text, variable.name, mark)))
    found = readings(text)
    numbers = [found[mark]] if mark and mark in found else list(found.values())
    tests = (
        lambda choice: as_given(choice) == unicodedata.normalize("NFC", text.strip()),
        lambda choice: fold(as_given(choice)) == fold(text),
        lambda choice: type(choice) is float and as_given(choice) == text.replace(",", "."),
        lambda choice: type(choice) in (int, float) and choice in numbers,
        lambda choice: type(choice) is bool and fold(text) in TRUTH[choice],
        # A spreadsheet turns the text "007" into the number 7.
        lambda choice: isinstance(choice, str) and readings(choice).get(".") in numbers,
    )
    for test in tests:
        if len(matches := list(filter(test, variable.choices))) == 1:
            return matches[0]
    raise unknown(variable.name, text, map(as_given, variable.choices))


def name_in(text: str, names: Iterable[str], kind: str) -> str:
    """The one of `names` that `text` means, whatever its letter case."""
    known = list(names)
    matches = [text] if text in known else [name for name in known if fold(name) == fold(text)]
    if len(matches) != 1:
        raise unknown(kind, text, known)
    return matches[0]


def name_and_text(pair: str, names: Iterable[str], kind: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE. Either may have equals signs too, as C=O has."""
    known, signs = list(names), [at for at, letter in enumerate(pair) if letter == "="]
    if not signs:
        raise InputError(f"expected NAME=VALUE, not {pair!r}")
    folded = set(map(fold, known))
    at = max((at for at in signs if fold(pair[:at]) in folded), default=signs[-1])
    return name_in(pair[:at], known, kind), pair[at + 1 :]


def seconds(given: object, what: str) -> float:
    """A number of seconds, a `timedelta`, or text such as 30m or 1h30m."""
    if isinstance(given, timedelta):
        return given.total_seconds()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(given).strip()):  # as in Slurm
        days, hours, minutes, rest = (int(part or 0) for part in clock.groups())
        return timedelta(days, rest, minutes=minutes, hours=hours).total_seconds()
    if re.fullmatch(_AMOUNT, text := str(given).strip().lower()):
        return float(text)
    if not re.fullmatch(f"(?:{_SPAN})+", text):
        raise InputError(f"{what} must be an age or time, as 90s, 30m, 12h or 2d, not {given!r}")
    return sum(float(n) * _SECONDS[letter or word] for n, letter, word in re.findall(_SPAN, text))


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def duration(seconds: float) -> str:
    """In the largest unit of which it has two."""
    unit = next((unit for unit in ("d", "h", "min") if seconds >= 2 * _SECONDS[unit]), "s")
    return f"{seconds / _SECONDS[unit]:.0f} {unit}"


def show(value: Any) -> str:
    """A value as text that reads back exactly."""
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if _is_quantity(value) else str(value)


def as_given(choice: Any) -> str:
    """A choice as text. To a program, 1.0 may mean something else than 1 does."""
    return repr(choice) if isinstance(choice, float) else show(choice)


def with_choices_as_given(problem: Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    """The same values, marked so that `show` and `rounded` leave the choices as they are."""
    choices = {v.name for v in problem.variables if isinstance(v, Choice)}
    return {
        name: FloatChoice(value) if name in choices and type(value) is float else value
        for name, value in values.items()
    }


def setting_as_text(problem: Problem, params: Mapping[str, Any]) -> dict[str, str]:
    return {name: show(value) for name, value in with_choices_as_given(problem, params).items()}


def with_every_variable(problem: Problem, params: Mapping[str, Any]) -> dict[str, Any]:
    """For a program that goes by their order. One that does not exist is at its start."""
    return {
        v.name: params[v.name] if v.name in params else to_value(v, axis_of(v).start)
        for v in problem.variables
    }


def setting_as_line(problem: Problem, params: Mapping[str, Any]) -> str:
    return " ".join(setting_as_text(problem, with_every_variable(problem, params)).values())


def units(problem: Problem) -> dict[str, str | None]:
    """The unit of each variable and output."""
    return {v.name: v.unit for v in problem.variables} | {
        output.name: output.unit for output in (*problem.objectives, *all_outputs(problem))
    }


def rounded(value: Any) -> str:
    """A value as text for people to read."""
    return f"{value:.8g}" if _is_quantity(value) else show(value)


def _is_quantity(value: Any) -> bool:
    return isinstance(value, float) and not isinstance(value, FloatChoice)


def with_units(problem: Problem, values: Mapping[str, Any]) -> str:
    """Outputs that have no value are left out."""
    unit, variables = units(problem), {variable.name for variable in problem.variables}
    return ", ".join(
        f"{name} = {rounded(value)} {unit[name] or ''}".strip()
        for name, value in with_choices_as_given(problem, values).items()
        if value is not None or name in variables
    )


def range_of(variable: Any) -> str:
    ends = (variable.lower, variable.upper)
    if ends == (None, None):
        return "any value"
    return " to ".join("no bound" if end is None else show(end) for end in ends)
