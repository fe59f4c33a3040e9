"""Outputs that give a verdict, and not a measurement.

Simulators often report a crash as a huge number, such as 1e20. Such a *marker* lies far above the
output's other values, and comes back unchanged. A *flag* is a constraint that always reads the same
when it is met, such as 0 for a pass, and so says nothing of how near its limit is. A smooth model
of either is misled everywhere, so the searches learn them as a yes or a no. A result with a marker
is a failure to all who ask here: the searches, the front, `best` and `patience`.
"""

from bisect import insort
from collections.abc import Sequence

import attrs
import numpy as np

from ..arrays import Floats, Mask
from .columns import Columns, HasProblem
from .point import Point

_KEPT = 6  # of an output's highest values: a few markers, and enough below them to compare with
_FEW = 3  # values, which say little of an output's range
_GAP = 20  # times the range of the other values, for a value that has come twice
_HUGE_GAP = 1e6  # times their size: then a few of them will do
_PLAIN_GAP = 1e12  # likewise, and then once is enough
_HUGE = 1e9
_PASSES = 3  # equal ones, before a constraint counts as a flag


@attrs.define
class _Output:
    """What one output has read so far."""

    highest: list[float] = attrs.Factory(list)  # distinct, rising
    repeated: set[float] = attrs.Factory(set)  # of those
    lowest: float = np.inf
    passes: int = 0  # readings of 0 or less,
    passes_differ: bool = False  # and whether they were not all the same

    def note(self, value: float) -> None:
        if value <= 0:
            self.passes_differ |= bool(self.passes) and value != self.lowest
            self.passes += 1
        self.lowest = min(self.lowest, value)
        if value in self.highest:
            self.repeated.add(value)
            return
        insort(self.highest, value)
        if len(self.highest) > _KEPT:
            self.repeated.discard(self.highest.pop(0))

    def least_marker(self) -> float:
        least, values = np.inf, self.highest
        for count in range(len(values) - 1, 0, -1):  # of values below this one
            value, below = values[count], values[count - 1]
            gap, span = value - below, below - self.lowest
            size = max(abs(below), abs(self.lowest))
            if value not in self.repeated:
                if not (size and gap > _PLAIN_GAP * size):
                    break
            elif gap <= _GAP * span or (count <= _FEW and not (size and gap > _HUGE_GAP * size)):
                break
            least = value
        return least

    def is_flag(self) -> bool:
        if self.passes < _PASSES or self.passes_differ:
            return False
        failures = {value for value in self.highest if value > 0}
        return self.lowest == 0 or (bool(failures) and failures <= self.repeated)

    def is_graded(self) -> bool:
        """Whether its failures differ in size, as those of max(g, 0) do."""
        least_marker = self.least_marker()
        return sum(0 < value < least_marker for value in self.highest) >= _FEW


class Markers:
    """By column: each objective, then each constraint."""

    def __init__(self, space: HasProblem, points: Sequence[Point]) -> None:
        self.columns, self._points, self._read = Columns(space.problem), points, 0
        self._outputs = [_Output() for _ in range(self.columns.count)]
        self.least: Floats = np.full(len(self._outputs), np.inf)
        self.flags: Mask = np.zeros(len(self._outputs), bool)
        self.verdicts: Mask = self.flags.copy()  # the flags that do not say by how much they fail
        self.found = False  # any of either

    def current(self) -> "Markers":
        if self._read < len(self._points):
            for point in self._points[self._read :]:
                values = self.columns.of(point).tolist()
                for output, value in zip(self._outputs, values, strict=True):
                    if value == value:  # not NaN
                        output.note(value)
            self._read = len(self._points)
            self.flags = np.array([output.is_flag() for output in self._outputs])
            self.flags[self.columns.objectives] = False
            self.least = np.array([output.least_marker() for output in self._outputs])
            self.verdicts = self.flags & [not output.is_graded() for output in self._outputs]
            self.found = bool(self.flags.any() or self.least.min() < np.inf)
        return self

    @property
    def revision(self) -> bytes:
        """It changes when old results turn out to have been failures, or not to have been."""
        return self.least.tobytes()

    def masked(self, outputs: Floats) -> Floats:
        """With NaN for each marker, but for those of flags, which only fail."""
        marked = (outputs >= self.least) & ~self.flags
        if _HUGE < (least := self.least.min()) < np.inf:  # it may stand on a limit's good side too
            marked |= marked.any(axis=-1, keepdims=True) & (outputs <= -least / 2)
        return np.where(marked, np.nan, outputs)

    def is_marked(self, point: Point) -> bool:
        return self.found and bool((self.columns.of(point) >= self.least).any())

    def is_false_success(self, point: Point) -> bool:
        """A crash may leave its constraints at 0, and would then beat every infeasible result."""
        return point.feasible and self.is_marked(point)

    def blocks(self, point: Point, base: Point) -> bool:
        """Whether `point` lacks a value, or has a marker or bad verdict that `base` has not."""
        if point.f == np.inf or not self.found:
            return point.f == np.inf
        ours, theirs = (self._refusals(self.columns.of(p)) for p in (point, base))
        return bool((ours & ~theirs).any())

    def _refusals(self, outputs: Floats) -> Mask:
        refusals: Mask = (outputs >= self.least) | (self.verdicts & (outputs > 0))
        return refusals
