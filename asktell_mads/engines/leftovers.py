"""The listed settings that an engine has left untried."""

import attrs
import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.space import Site, Space
from ..record.context import Context
from .engine import Engine, Offer, StopReason


@attrs.define(eq=False)
class Leftovers:
    """Around any engine, in a small space: once that has ended, the rest is tried, nearest first.

    A better one among them lets the engine go on.
    """

    engine: Engine
    restarts: bool  # of its strategy
    stop: StopReason | None = None

    @property
    def mesh(self) -> Mesh:
        return self.engine.mesh

    def offer(self, context: Context) -> Offer | None:
        offer, self.stop = self.engine.offer(context), self.engine.stop
        goes_on = context.tries_every_setting or (self.restarts and context.spends_its_budget)
        if offer or not (self.stop and goes_on):
            return offer
        site = nearest_untried(context, context.space)
        self.stop = None if site else StopReason.EXHAUSTED
        return site and Offer(site, "explore", False, self.mesh)


def nearest_untried(context: Context, space: Space) -> Site | None:
    """To the best point, in a space of small `size`."""
    history, settings = context.history, space.every_setting()
    gaps = space.position(settings) - (0 if history.best is None else history.best.z)
    gaps[:, space.choice] = gaps[:, space.choice] != 0
    ordered = settings[np.linalg.norm(gaps, axis=1).argsort(kind="stable")]
    for some in np.split(ordered, [8**k for k in range(1, 6)]):  # the first few mostly serve
        for site in (site for site in space.sites(some) if history.is_new(site.key)):
            return site
    return None
