"""A first run on the surrogate, whose best point is the start of the true run (thesis 3.3.2)."""

import copy

import attrs

from ..geometry.mesh import Mesh
from ..geometry.space import Site
from ..record.context import Context
from ..strategy import Strategy
from .engine import Engine, Offer, StopReason
from .mads import Mads
from .main_engine import main_engine

_FINEST_LEVEL = 12  # a start needs no more digits


@attrs.define(eq=False)
class FirstRun:
    strategy: Strategy
    engine: Engine  # the cheap run, and then the true one

    @classmethod
    def begin(cls, strategy: Strategy, context: Context, start: Site, level: int) -> "FirstRun":
        main = Mads.main(strategy, context, start, level)
        parts = attrs.evolve(copy.deepcopy(strategy), searches=())
        levels = main.coarsest, _FINEST_LEVEL
        return cls(strategy, Mads.nested(parts, main.mesh, main.center, main.free, levels, True))

    @property
    def mesh(self) -> Mesh:
        return self.engine.mesh

    @property
    def stop(self) -> StopReason | None:
        return self.engine.stop

    def offer(self, context: Context) -> Offer | None:
        cheap, history = self.engine, context.history
        offer = cheap.offer(context)
        if not (isinstance(cheap, Mads) and cheap.surrogate):
            return offer
        used = len(history.results) - len(history.evaluations) + len(history.pending)
        if cheap.stop is None and used < self.strategy.surrogate.first_run:
            return offer and offer._replace(origin="first_run")
        if cheap.stop is None and history.pending:
            return None
        self.engine = main_engine(
            self.strategy, context, (cheap.incumbents.best() or cheap.center).site, 0
        )
        return self.engine.offer(context)
