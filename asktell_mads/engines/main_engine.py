"""The engine of the true run: MADS, its decomposition, or the two in turns."""

import attrs
import numpy as np

from ..geometry.space import Site
from ..problem.errors import InputError
from ..problem.problem import has_several_objectives
from ..record.context import Context
from ..strategy import Strategy
from .engine import Engine
from .mads import Mads
from .psd.coordinator import Coordinator
from .turns import Turns


def main_engine(strategy: Strategy, context: Context, start: Site, level: int) -> Engine:
    decomposition, free = strategy.decomposition, int(np.count_nonzero(context.space.free))
    if decomposition is None or free < decomposition.min_variables:
        return Mads.main(strategy, context, start, level)
    if has_several_objectives(context.problem):
        if not decomposition.alternate:
            raise InputError(
                "a decomposition, as in psd_mads, improves one best point, and so cannot take "
                "several objectives: use the default strategy"
            )
        return Mads.main(_affordable(strategy, free), context, start, level)
    split = Coordinator.main(strategy, decomposition, context, start)
    if not decomposition.alternate:
        return split
    whole = _affordable(strategy, free)
    if strategy.searches and not whole.searches:
        return split
    return Turns((Mads.main(whole, context, start, level), split))


def _affordable(strategy: Strategy, variables: int) -> Strategy:
    searches = [search for search in strategy.searches if variables <= search.most_variables]
    return attrs.evolve(strategy, searches=searches)
