"""Reading a program's outputs in NOMAD's convention: numbers, in a known order."""

from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

from asktell_mads import InputError, Problem
from asktell_mads.problem.errors import listed
from asktell_mads.problem.problem import output_names, required_outputs

from ..files.values import name_in, program_number
from .logs import blocks_of

IGNORED = ("-", "_")


class Read(NamedTuple):
    outputs: dict[str, float]
    fault: str | None = None  # why the trial fails, if it does


def printed_names(problem: Problem) -> list[str]:
    """The outputs that are one number each, and so not a fit's residuals."""
    return output_names(problem)[bool(problem.residuals) :]


class InOrder:
    def __init__(self, problem: Problem, outputs: Sequence[str] | None, ignore_rest: bool) -> None:
        names, self._required = printed_names(problem), required_outputs(problem)
        self._ignore_rest = ignore_rest
        given = names if outputs is None else map(str, listed(outputs, "outputs"))
        self._order = [n if n in IGNORED else name_in(n, names, "output") for n in given]
        for name in names:
            count = self._order.count(name)
            if count > 1 or (name in self._required and not count):
                raise InputError(f"outputs must list {name!r} once, not {count} times")

    def read(self, logs: Sequence[IO[bytes]]) -> Read:
        """From the start of the first."""
        if not self._order:
            return Read({})
        text, count = next(blocks_of(logs[0]), ""), len(self._order)
        words = self._leading_words(map(str.split, text.split("\n")))
        if len(words) != count:
            is_a_log = bool(words) and program_number(words[0]) is None
            hint = '; to find them in a log, set outputs = "named"' if is_a_log else ""
            return Read({}, f"it printed {len(words)} values, not {count}: {text[:200]!r}{hint}")
        outputs, fault = {}, None
        for name, word in zip(self._order, words, strict=True):
            if (value := program_number(word)) is not None and name not in IGNORED:
                outputs[name] = value
            elif name in self._required:
                fault = fault or f"the program printed {word!r:.60} for {name}, not a number"
        return Read(outputs, fault)

    def _leading_words(self, lines: Iterator[list[str]]) -> list[str]:
        """A log may follow. If its first line is all numbers, those may be the real outputs."""
        words: list[str] = []
        while len(words) < len(self._order) and (line := next(lines, None)) is not None:
            words += line
        rest = [] if self._ignore_rest else next(filter(None, lines), [])
        return words + rest if all(program_number(word) is not None for word in rest) else words
