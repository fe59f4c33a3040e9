"""The whole problem and its decomposition, in turns: whichever has lately gained more goes on.

Models of all the variables win where those interact, and subproblems win where each variable has
minima of its own. Both engines read the same history, so each picks up what the other has found.
"""

import math

import attrs

from ..engine import Context, Engine, Offer, StopReason
from ..mesh import Mesh
from ..point import Point

_TRIALS_PER_VARIABLE = 3  # in one turn


@attrs.define(eq=False)
class Turns:
    engines: tuple[Engine, Engine]  # the first works on the whole problem, and decides the end
    gains: list[float] = attrs.Factory(lambda: [math.inf, math.inf])  # of each one's last turn
    current: int = 0
    began_at: int = 0
    best_then: Point | None = None

    @property
    def mesh(self) -> Mesh:
        return self.engines[self.current].mesh

    @property
    def stop(self) -> StopReason | None:
        return self.engines[0].stop

    def offer(self, context: Context) -> Offer | None:
        history = context.history
        if self.best_then is None and history.points:
            self.best_then = history.points[0]
        if history.next_id - self.began_at >= _TRIALS_PER_VARIABLE * context.space.n:
            self.gains[self.current] = _gain(self.best_then, history.best)
            self.began_at, self.best_then = history.next_id, history.best
            if self.gains[self.current] <= self.gains[1 - self.current] and self.stop is None:
                self.current = 1 - self.current
        offer = self.engines[self.current].offer(context)
        if offer is None and self.current:
            self.current, self.gains[1] = 0, 0.0
            return self.engines[0].offer(context)
        return offer


def _gain(before: Point | None, after: Point | None) -> float:
    """The fall in the violation while there is one, else in the objective."""
    if before is None or after is None:
        return 0.0
    return next(
        (old - new for old, new in zip(before.rank, after.rank, strict=True) if old > new), 0.0
    )
