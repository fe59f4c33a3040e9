"""Which engine runs a strategy on a problem."""

import numpy as np

from ..directions import Pattern
from ..problem.errors import InputError
from ..record.context import Context
from ..strategy import Strategy
from .engine import Engine
from .first_run import FirstRun
from .mads import Mads
from .psd.coordinator import Coordinator
from .psd.worker import groups_by_index
from .replicates import Replicates
from .turns import Turns

_MOST_FOR_MODELS = 600  # variables; the cost of a fit grows with their cube


def engine_for(strategy: Strategy, context: Context, level: int) -> Engine:
    engine = _searching_engine(strategy, context, level)
    if not context.problem.noisy:
        return engine
    return Replicates(engine)


def _searching_engine(strategy: Strategy, context: Context, level: int) -> Engine:
    space, decomposition = context.space, strategy.decomposition
    if isinstance(strategy.directions, Pattern) and strategy.directions.basis.shape[1] != space.n:
        raise InputError(f"basis must have one column for each of the {space.n} variables")
    (start,) = space.sites(space.start[None])
    whole, free = Mads.main(strategy, context, start, level), np.count_nonzero(space.free)
    if decomposition is not None and free >= decomposition.min_variables:
        groups_by_index(decomposition, context.problem)
        split = Coordinator.main(strategy, decomposition, context, start)
        return (
            Turns((whole, split)) if decomposition.alternate and free <= _MOST_FOR_MODELS else split
        )
    if context.problem.surrogate and strategy.surrogate.first_run and not context.history.spent:
        return FirstRun.before(whole, strategy)
    return whole
