"""The engine of the true run: MADS, its decomposition, or the two in turns."""

import attrs
import numpy as np

from ..geometry.space import Site
from ..record.context import Context
from ..searches import Alternation, GlobalSearch, ModelSearch
from ..strategy import Strategy
from .engine import Engine
from .mads import Mads
from .psd.coordinator import Coordinator
from .turns import Turns

_MOST_FOR_MODELS = 600  # variables; the cost of a fit grows with their cube
_MODELLING = (Alternation, GlobalSearch, ModelSearch)


def main_engine(strategy: Strategy, context: Context, start: Site, level: int) -> Engine:
    decomposition, free = strategy.decomposition, np.count_nonzero(context.space.free)
    if decomposition is None or free < decomposition.min_variables:
        return Mads.main(strategy, context, start, level)
    split = Coordinator.main(strategy, decomposition, context, start)
    if not decomposition.alternate:
        return split
    if free > _MOST_FOR_MODELS:
        affordable = [search for search in strategy.searches if type(search) not in _MODELLING]
        if not affordable:
            return split
        strategy = attrs.evolve(strategy, searches=affordable)
    return Turns((Mads.main(strategy, context, start, level), split))
