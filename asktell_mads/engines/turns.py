"""The whole problem and its decomposition, in turns: whichever has lately gained more goes on.

Models of all the variables win where those interact, and subproblems win where each variable has
minima of its own. Both engines read the same history, so each picks up what the other has found.
"""

import math

import attrs

from ..geometry.mesh import Mesh
from ..record.comparison import improvement
from ..record.context import Context
from ..record.point import Point
from .engine import Engine, Offer, StopReason
from .mads import Mads

_TRIALS_PER_VARIABLE = 3  # in one turn


@attrs.define(eq=False)
class Turns:
    engines: tuple[Mads, Engine]  # the first works on the whole problem, and decides the end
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
        asked = history.next_id - history.cheap_trials
        turn_is_over = asked - self.began_at >= _TRIALS_PER_VARIABLE * context.space.n
        if turn_is_over and history.points:  # a first batch, however large, is all one design
            before, after = self.best_then, history.best
            self.gains[self.current] = improvement(after, before) if before and after else 0.0
            self.began_at, self.best_then = asked, history.best
            if self.gains[self.current] <= self.gains[1 - self.current] and self.stop is None:
                self.current = 1 - self.current
        if self.engines[0].has_unfinished_search():
            self.current = 0
        offer = self.engines[self.current].offer(context)
        if offer is None and self.current:
            self.current, self.gains[1] = 0, 0.0
            return self.engines[0].offer(context)
        return offer
