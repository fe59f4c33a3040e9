"""Which engines run a strategy on a problem, one inside the other."""

from ..directions import Pattern
from ..problem.candidates import MOST_CANDIDATES
from ..problem.errors import InputError
from ..record.context import Context
from ..strategy import Strategy
from .engine import Engine
from .first_run import FirstRun
from .leftovers import Leftovers
from .main_engine import main_engine
from .psd.worker import groups_by_index
from .replicates import Replicates


def engine_for(strategy: Strategy, context: Context, level: int) -> Engine:
    problem, space = context.problem, context.space
    if isinstance(strategy.directions, Pattern) and strategy.directions.basis.shape[1] != space.n:
        raise InputError(f"basis must have one column for each of the {space.n} variables")
    if strategy.decomposition is not None:
        groups_by_index(strategy.decomposition, problem)  # refuses unknown variables
    (start,) = space.sites(space.start[None])
    engine: Engine
    if problem.surrogate and strategy.surrogate.first_run and not context.history.spent:
        engine = FirstRun.begin(strategy, context, start, level)
    else:
        engine = main_engine(strategy, context, start, level)
    if space.listings and space.size <= MOST_CANDIDATES:
        engine = Leftovers(engine, strategy.restart)
    return Replicates(engine) if problem.noisy else engine
