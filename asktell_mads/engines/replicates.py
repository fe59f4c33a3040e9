"""Asking again for a setting that has been measured."""

import attrs
import numpy as np

from ..geometry.mesh import Mesh
from ..record.context import Context
from ..record.point import Point
from ..searches.noisy.estimate import Estimate
from .engine import Engine, Offer, StopReason

_EVERY = 6  # trials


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
        if asked > 2 * context.space.n and asked % _EVERY == 0 and (offer := self._repeat(context)):
            return offer
        exhausted = history.visited >= context.space.size
        if not exhausted and (offer := self.engine.offer(context)):
            return offer
        ending = StopReason.EXHAUSTED if exhausted else self.engine.stop
        offer = self._repeat(context) if ending and context.spends_its_budget else None
        self.stop = None if offer else ending
        return offer

    def _repeat(self, context: Context) -> Offer | None:
        space = context.space

        def allowed(point: Point) -> bool:
            on_steps = np.array_equal(space.snapped(point.x), point.x)
            return on_steps and (space.polytope is None or bool(space.polytope.holds(point.x)))

        found = (
            context.history.derived(Estimate).current().best(-1, allowed)
        )  # one that might be the best
        return found and Offer(found[0].site, "replicate", False, self.mesh)
