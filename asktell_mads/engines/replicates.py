"""Asking again for a setting that has been measured."""

from itertools import islice

import attrs

from .. import tuning
from ..geometry.mesh import Mesh
from ..record.context import Context
from ..record.point import Point
from ..record.trial import packed_setting
from ..searches.estimates.estimate import Estimate
from .engine import Engine, Offer, StopReason

_LEADERS = 8  # settings that are worth repeating at one time


@attrs.define(eq=False)
class Replicates:
    """Around any engine: now and then it repeats a leading setting, which also measures the noise.

    If the engine has nothing more to ask, the rest of the budget goes to replicates.
    """

    engine: Engine
    stop: StopReason | None = None

    @property
    def mesh(self) -> Mesh:
        return self.engine.mesh

    def offer(self, context: Context) -> Offer | None:
        history, self.stop = context.history, None
        asked = history.spent + history.reserved
        is_due = asked > 2 * context.space.n and asked % tuning.REPLICATE_EVERY == 0
        if is_due and _is_in_doubt(context) and (offer := self._repeat(context)):
            return offer
        exhausted = history.visited >= context.space.size
        if not exhausted and (offer := self.engine.offer(context)):
            return offer
        ending = StopReason.EXHAUSTED if exhausted else self.engine.stop
        offer = self._repeat(context, anyway=True) if ending and context.spends_its_budget else None
        self.stop = None if offer else ending
        return offer

    def _repeat(self, context: Context, anyway: bool = False) -> Offer | None:
        """A setting that might be the best, and is not out already; or `anyway`, the least out."""
        history, space = context.history, context.space
        if (estimate := history.derived(Estimate).current()).is_ready:
            points = estimate.tried().points
            leaders = [points[row] for row in estimate.worth_repeating(anyway)]
        else:
            leaders = [history.best] if anyway and history.best else []
        declined = {packed_setting(evaluation) for evaluation in history.declined}
        allowed = (
            p
            for p in leaders
            if space.is_on_steps(p.x) and space.holds(p.x, 1) and p.site.x not in declined
        )

        def times_out(point: Point) -> int:
            return history.in_flight.get(point.site.key, 0)

        chosen = min(islice(allowed, _LEADERS), key=times_out, default=None)
        if chosen is None or (times_out(chosen) and not anyway):
            return None
        return Offer(chosen.site, "replicate", False, self.mesh)


def _is_in_doubt(context: Context) -> bool:
    estimate = context.history.derived(Estimate).current()
    return estimate.is_ready and estimate.is_in_doubt()
