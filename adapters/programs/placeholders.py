"""`{NAME}` and `{NAME:10.4f}`, in commands and templates. Other braces are the program's."""

import difflib
import re
import warnings
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from typing import Any

from asktell_mads import Choice, InputError, Integer, Problem, Real
from asktell_mads.problem.errors import unknown
from asktell_mads.problem.variables import HUGE

from ..files.values import show

Values = Mapping[str, Any]
OURS = {
    "file": "the file of values",
    "folder": "the program's folder",
    "work": "the working folder",
}
_BRACES = re.compile(r"\{([^{}\n]+)\}")
_FORMAT = re.compile(r"(.?[<>=^])?[-+ ]?z?#?(?P<width>\d{0,3})[,_]?(\.\d{1,3})?[bdeEfFgGosxX%]?")
_MISTYPED = re.compile(r"(.+):[%A-Za-z]{0,2}\d*\.\d+[A-Za-z]{0,2}")  # as in Fortran or C


def filled(text: str, values: Values) -> str:
    """In one pass, so that braces inside a value stay text."""

    def replacement(match: re.Match[str]) -> str:
        name, spec = _split(match[1], values)
        return _formatted(name, values[name], spec) if name in values else match[0]

    return _BRACES.sub(replacement, text)


def names_in(texts: Sequence[str], known: Container[str]) -> set[str]:
    return {name for name, _ in _placeholders(texts, known) if name in known}


def check_formats(texts: Sequence[str], examples: Mapping[str, Sequence[Any]]) -> None:
    """`examples` has, for each name, its longest values, and one of every type."""
    for name, spec in set(_placeholders(texts, examples)):
        mistyped = _MISTYPED.fullmatch(name)
        if mistyped and name not in examples and mistyped[1] in examples:
            raise InputError(f"{{{name}}} is no format: write one as {{{mistyped[1]}:10.4f}}")
        for value in examples.get(name, ()):
            _check_width(texts, name, spec, _formatted(name, value, spec))


def _check_width(texts: Sequence[str], name: str, spec: str, written: str) -> None:
    """In a file of fixed columns, a value that is too wide would shift those after it."""
    match, placeholder = _FORMAT.fullmatch(spec), f"{{{name}:{spec}}}"
    if match and match["width"] and len(written) > int(match["width"]):
        message = f"{written} is wider than {placeholder}, and would shift what follows it"
        if any(placeholder + "{" in text for text in texts):
            raise InputError(message)
        warnings.warn(message, stacklevel=1)


def examples_of(problem: Problem) -> dict[str, Sequence[Any]]:
    return {v.name: v.choices if isinstance(v, Choice) else _ends(v) for v in problem.variables}


def _ends(variable: Real | Integer) -> list[float]:
    given = [v for v in (variable.lower, variable.upper, variable.start) if v is not None]
    kind = int if isinstance(variable, Integer) else float
    return [kind(value) for value in (1, *given) if abs(value) < HUGE]


def check_spelling(texts: Sequence[str], known: Container[str], meant: Collection[str]) -> None:
    """Refuse a word in braces that is not `known`, and is nearly one that may be `meant`."""
    for name, _ in _placeholders(texts, known):
        is_stranger = name not in known and name.isidentifier()
        if is_stranger and difflib.get_close_matches(name.lower(), meant, cutoff=0.75):
            raise unknown("placeholder", name, meant)


def near_miss(texts: Sequence[str], name: str, known: Container[str]) -> str | None:
    """What stands in braces, and may have been meant as this name."""
    unknown_words = (t.partition(":")[0] for t, _ in _placeholders(texts, known) if t not in known)
    strangers = {word.lower(): word for word in unknown_words}
    close = difflib.get_close_matches(name.lower(), strangers, n=1)
    return strangers[close[0]] if close else None


def _placeholders(texts: Sequence[str], known: Container[str]) -> Iterator[tuple[str, str]]:
    return (_split(content, known) for text in texts for content in _BRACES.findall(text))


def _split(content: str, known: Container[str]) -> tuple[str, str]:
    """The name and the format. A name may have a colon of its own."""
    name, _, spec = content.rpartition(":")
    has_format = content not in known and name in known and spec and _FORMAT.fullmatch(spec)
    return (name, spec) if has_format else (content, "")


def _formatted(name: str, value: Any, spec: str) -> str:
    if not spec:
        return show(value)
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    try:
        return format(value if is_number else show(value), spec)
    except ValueError:
        raise InputError(f"{{{name}:{spec}}} is no format for a value such as {value!r}") from None
