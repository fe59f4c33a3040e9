"""The lines of a parameter file, as keywords and their words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from asktell_mads import InputError
from asktell_mads.problem.errors import unknown, whole

from ..files.values import program_number
from .keywords import EARLIER_NAMES, HONOURED, NOT_USED, REFUSED, is_tuning

BRACKETS = ("(", ")", "[", "]")
_WORD = re.compile(r"""\$?"[^"]*"|\$?'[^']*'|#.*|[()\[\]]|[^\s()\[\]#]+""")
_LIKE_A_KEYWORD = re.compile(r"x0|rho|[a-z]\w{3,}", re.IGNORECASE)
_TRUTH = dict.fromkeys(["yes", "y", "true", "t", "1"], True)
_TRUTH |= dict.fromkeys(["no", "n", "false", "f", "0"], False)


class Statement(NamedTuple):
    line: int
    keyword: str  # in capitals, as it is written
    words: list[str]  # with their quotation marks

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """A mistake that is found inside is this line's."""
        try:
            yield
        except InputError as error:
            raise InputError(f"line {self.line}, {self.keyword}: {error}") from None

    def word(self) -> str:
        words = [word for word in self.words if word not in BRACKETS]
        if len(words) != 1:
            raise InputError(f"it takes one value, not {len(words)}")
        return unquoted(words[0])

    def limit(self, least: int) -> int | None:
        """None for no limit, which is written as -1 or inf."""
        if (word := self.word().lower()) in ("-", "-1", "inf", "+inf"):
            return None
        return whole(number(word), "its value", least)

    def is_on(self) -> bool:
        if (word := self.word().lower()) not in _TRUTH:
            raise InputError(f"it takes yes or no, not {word!r:.40}")
        return _TRUTH[word]


class Statements:
    """`not_used` are the keywords that have no meaning here."""

    def __init__(self, text: str) -> None:
        self._by_keyword: dict[str, list[Statement]] = {}
        self.not_used: dict[str, None] = {}  # in order
        for statement in _statements(text):
            keyword = EARLIER_NAMES.get(statement.keyword, statement.keyword)
            if keyword in HONOURED:
                self._by_keyword.setdefault(keyword, []).append(statement)
            elif is_tuning(keyword) or (keyword in REFUSED and _is_off(statement)):
                self.not_used[keyword] = None
            elif keyword in REFUSED:
                with statement.blamed():
                    raise InputError(f"this is not supported: {REFUSED[keyword]}")
            else:
                known = [name.lower() for name in (*HONOURED, *EARLIER_NAMES, *REFUSED, *NOT_USED)]
                guess = str(unknown("", keyword[:60], sorted(known))).partition("did you mean")[2]
                hint = f"; did you mean{guess.upper()}" if guess else ""
                raise InputError(f"line {statement.line}: unknown keyword {keyword!r:.60}{hint}")

    def all(self, keyword: str) -> list[Statement]:
        return self._by_keyword.get(keyword, [])

    def one(self, keyword: str) -> Statement | None:
        if not (found := self.all(keyword)):
            return None
        for other in (other for other in found if other.words != found[0].words):
            with other.blamed():
                raise InputError(f"it is also on line {found[0].line}, with another value")
        return found[0]


def number(word: str) -> float:
    if (value := program_number(word)) is None or value != value:
        raise InputError(f"{word!r:.40} is not a number")
    return value


def unquoted(word: str) -> str:
    match = re.fullmatch(r"""(\$?)(["'])(.*)\2""", word)
    return match[1] + match[3] if match else word


def file_name(word: str) -> str:
    return unquoted(word).removeprefix("$")


def _statements(text: str) -> Iterator[Statement]:
    """A vector whose bracket is still open goes on in the next line."""
    statement, depth = None, 0
    for line, content in enumerate(text.split("\n"), 1):
        words = [word for word in _WORD.findall(content) if not word.startswith("#")]
        if "\0" in content:  # no path or command can hold one
            raise InputError(f"line {line} has a zero byte, so this is not a text file")
        if content.lstrip().startswith("%"):  # a comment, in files for MATLAB
            continue
        if statement and depth > 0 and words and not _LIKE_A_KEYWORD.fullmatch(words[0]):
            statement.words.extend(words)
        elif words:
            yield from [statement] if statement else []
            statement, depth = Statement(line, words[0].upper(), words[1:]), 0
        depth += words.count("(") - words.count(")")
    yield from [statement] if statement else []


def _is_off(statement: Statement) -> bool:
    words = [word.lower() for word in statement.words]
    if statement.keyword in ("PERIODIC_VARIABLE", "CAT_GROUP"):  # there, 0 is an index
        return False
    return len(words) == 1 and (_TRUTH.get(words[0]) is False or program_number(words[0]) == 0)
