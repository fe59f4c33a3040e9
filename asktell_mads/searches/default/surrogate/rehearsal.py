"""The whole search, run on the surrogate. Only its best points are then truly evaluated."""

import attrs
import numpy as np

from ....geometry.space import Site
from ....record.comparison import is_better, objective_gain
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.markers import markers_of
from ...tables.summary import table_of
from ..planned import next_planned
from ..sharing import Sharing
from .agreement import Agreement

# Cheap evaluations, in units of n + 1.
_FIRST_ACT = 100
_LATER_ACT = 50  # only while the surrogate is trusted
_BETWEEN_ACTS = 10  # true evaluations, likewise
_CHEAP_PER_TRUE = 10  # no act is longer than this many times what is left of the budget
_TRIES = 3  # of the best cheap points, while the truth refuses them


@attrs.define(eq=False)
class Rehearsal:
    sharing: Sharing = attrs.Factory(Sharing)
    ends_at: int | None = None  # the number of cheap results; None between acts
    next_at: int = 0  # the number of true results
    leaders: list[Site] = attrs.Factory(list)  # still to be judged by the truth
    last_best: Point | None = None
    lead: Point | None = None  # a true result that is worth a descent

    def propose(self, view: View) -> Batch | None:
        """A cheap point, a true one, or None if it is the true search's turn."""
        if self.ends_at is None and not self.leaders and len(view.points) >= self.next_at:
            self._begin_act(view)
        if self.ends_at is not None:
            cheap = view.on_surrogate(self.ends_at)
            if cheap.is_new(cheap.incumbent.site):
                return Batch([cheap.incumbent.site], "rehearsal", surrogate=True)
            if cheap.remaining > 0 and (batch := self.sharing.propose(cheap)):
                return Batch(batch.sites, "rehearsal", surrogate=True)
            self._end_act(view, cheap)
        return self._try_leaders(view)

    def _begin_act(self, view: View) -> None:
        cheap, unit = view.on_surrogate(), int(np.count_nonzero(view.free)) + 1
        length = unit * (_LATER_ACT if self.next_at else _FIRST_ACT)
        if not self.next_at or Agreement(view, cheap).trusted:
            self.ends_at = len(cheap.points) + int(min(length, _CHEAP_PER_TRUE * view.remaining))
        self.next_at = len(view.points) + _BETWEEN_ACTS * unit

    def _end_act(self, view: View, cheap: View) -> None:
        best, self.ends_at = cheap.incumbent, None
        if best is self.last_best or not best.usable:
            return
        self.last_best, spread_out = best, table_of(cheap).points
        twin = cheap.point(view.incumbent.site)
        order = Agreement(view, cheap).ranking(spread_out)
        others = [spread_out[row] for row in order if spread_out[row] is not best]
        leaders = [point for point in [best, *others[: _TRIES - 1]] if is_better(point, twin)]
        self.leaders = view.on_mesh(np.reshape([p.z for p in leaders], (-1, view.space.n)))

    def _try_leaders(self, view: View) -> Batch | None:
        while self.leaders:
            first = self.leaders[:1]
            site, self.leaders[:1] = next_planned(view, first), first
            if site:
                return Batch([site], "surrogate")
            if view.is_pending(first[0]):
                return None
            point, best = view.point(self.leaders.pop(0)), view.incumbent
            if not markers_of(view).blocks(point, best):
                self.leaders = []
                # A biased surrogate leads to just outside a constraint, and a descent mends that.
                if point is best or (objective_gain(point, best) > 0 and point.hard <= best.hard):
                    self.lead = point
        return None
