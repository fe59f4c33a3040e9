"""When a descent is held up by something that its models cannot follow."""

import math
from statistics import median

import attrs

_WINDOW = 6  # results, and one more for each variable
_BLOCKED = 0.4  # the share of them that failed or broke a flag: more than accidents explain
_SHRUNK = 3  # when steps have shrunk by this factor,
_FADED = 1.3  # changes that have fallen by less than this are noise. At a kink they keep pace.


@attrs.define(eq=False)
class Roughness:
    blocked: list[bool] = attrs.Factory(list)  # of the latest results
    steps: list[tuple[float, float]] = attrs.Factory(list)  # their lengths, and changes of value
    earlier: tuple[float, float] | None = None  # the typical such pair, when steps were longer
    walled: bool = False  # by failures or flags
    noisy: bool = False

    def note(self, change: float, length: float, blocked: bool, dimension: int) -> None:
        window = _WINDOW + dimension
        self.blocked = [*self.blocked[1 - window :], blocked]
        self.walled |= sum(self.blocked) > _BLOCKED * window
        if not blocked and change < math.inf:
            self.steps = [*self.steps[1 - window :], (length, change)]
        if len(self.steps) < window:
            return
        length, change = map(median, zip(*self.steps, strict=True))
        if self.earlier is None or length > self.earlier[0]:
            self.earlier = length, change
        elif length < self.earlier[0] / _SHRUNK:
            self.noisy |= 0 < self.earlier[1] < _FADED * change
            self.earlier = length, change
