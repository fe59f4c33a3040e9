"""Entries that may be slips of the pen. They can be stored, but the user should look again."""

import statistics
from functools import cached_property
from typing import NamedTuple

from asktell_mads import Optimizer
from asktell_mads.record.trial import readings_of

from ...files.values import rounded, units, with_units
from ..reading.rows import Facts
from ..settings import breaches
from .facts import differing, numbers_in, settings_in

_MOST_PERCENT = 110  # noise may take a yield a little past 100
_HIGH_PERCENT = 20
_ENOUGH = 5  # earlier readings, to tell what is usual
_FAR = 4  # times their range, and times their size


class Doubt(NamedTuple):
    name: str  # of the setting or output
    text: str
    is_breach: bool = False


class Doubter:
    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer, self._problem = optimizer, optimizer.problem

    def about(self, before: Facts, after: Facts) -> list[Doubt]:
        """Only about what is new, and one for each name."""
        problem, doubts = self._problem, []
        new, params = differing(problem, before, after), settings_in(problem, after)
        if any(name in params for name in new):
            for names, text in breaches(self._optimizer, params):
                doubts += [Doubt(name, text, True) for name in names if name in new][:1]
        for name, value in numbers_in(problem, after).items():
            if name in new and (why := self._why_odd(name, value)):
                doubts.append(Doubt(name, f"{with_units(problem, {name: value})} is {why}"))
        return list({doubt.name: doubt for doubt in reversed(doubts)}.values())[::-1]

    def _why_odd(self, name: str, value: float) -> str | None:
        is_percent = units(self._problem)[name] == "%"
        if is_percent and 1 <= value <= _MOST_PERCENT:
            return None
        low, middle, high, count = self._usual.get(name, (0, 0, 0, 0))
        if is_percent and abs(value) <= _MOST_PERCENT:
            if count >= _ENOUGH and 0 < value < 1 < low and middle > _HIGH_PERCENT:
                return "under 1 %, unlike any earlier reading: is it a fraction"
            return "below 0, unlike any earlier reading" if value < 0 <= low and count else None
        if is_percent and abs(middle) <= _MOST_PERCENT:
            return "far over 100 %" if value > 0 else "far below 0 %"
        is_far = max(low - value, value - high) > _FAR * (high - low)
        if count >= _ENOUGH and is_far and abs(value) > _FAR * max(-low, high) > 0:
            return f"far from all earlier readings, {rounded(low)} to {rounded(high)}"
        return None

    @cached_property
    def _usual(self) -> dict[str, tuple[float, float, float, int]]:
        """Of each output's readings: the lowest, the median, the highest and their number."""
        columns: dict[str, list[float]] = {}
        for run in self._optimizer.history:
            for name, value in readings_of(run).items():
                if value is not None:
                    columns.setdefault(name, []).append(value)
        return {n: (min(c), statistics.median(c), max(c), len(c)) for n, c in columns.items()}
