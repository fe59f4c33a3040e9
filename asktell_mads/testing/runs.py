"""Whole runs under a `Watcher`."""

import copy
import json

import attrs
import numpy as np

from ..optimizer import Optimizer, machine_of
from ..presets import StrategyLike
from ..problem.problem import Problem
from ..record.trial import Trial
from .examples import rough_function
from .iterations import observed
from .rules import require
from .watcher import Watcher

_LEVEL_TRIALS = 1200  # enough for a few variables to get down to the smallest frame
_SUCCESSES = (3, 100, 200, 300)  # among its results: one at once, and a few on the way down


def check_run(
    strategy: StrategyLike,
    problem: Problem,
    *,
    seed: int = 0,
    budget: int = 60,
    workers: int = 3,
    all_levels: bool = True,
) -> Optimizer:
    """Run `strategy` on `rough_function` with results out of order, checking every invariant.

    Halfway, the run is saved and restored, and the copy must go on exactly as the original does.
    That run is returned. A short run may never poll, so with `all_levels` a second one follows, on
    which nearly every iteration fails, down to the smallest frame.
    """
    original = Optimizer(problem, budget=budget, seed=seed, strategy=strategy)
    runs, watcher, rng = [original], Watcher(), np.random.default_rng(seed)
    watcher.check(original)
    while not original.done:
        if len(runs) == 1 and len(original.history) >= budget // 2:
            state = json.loads(json.dumps(original.to_dict(), allow_nan=False))
            runs.append(Optimizer.from_dict(state, strategy=copy.deepcopy(strategy)))
        asked = [run.ask_many(workers - len(run.pending)) for run in runs]
        require(asked[0] == asked[-1], "a restored run must go on exactly as the original")
        watcher.check(original)
        trial = _any_pending(original, rng)
        for run in runs:
            run.tell(trial, *rough_function(problem, trial.x))
        watcher.check(original)
    if all_levels:
        _check_all_levels(strategy, problem, seed, workers)
    return original


def _check_all_levels(strategy: StrategyLike, problem: Problem, seed: int, workers: int) -> None:
    problem = attrs.evolve(problem, constraints=(), objectives=(), maximize=False, noisy=False)
    problem = attrs.evolve(problem, residuals=0, setpoints=())
    optimizer, watcher = Optimizer(problem, seed=seed, strategy=strategy), Watcher()
    context, rng = machine_of(optimizer).context, np.random.default_rng(seed)
    best = context.space.position(context.space.start)
    watcher.check(optimizer)
    while not optimizer.done and not (
        len(optimizer.history) >= _LEVEL_TRIALS and observed(context).failed_polls
    ):
        optimizer.ask_many(workers - len(optimizer.pending))
        watcher.check(optimizer)
        trial = _any_pending(optimizer, rng)
        count, z = len(optimizer.history), context.space.position(trial.x)
        if count in _SUCCESSES and not trial.surrogate:
            best = z
            optimizer.tell(trial, -count)
        else:
            optimizer.tell(trial, np.abs(z - best).sum())
        watcher.check(optimizer)


def _any_pending(optimizer: Optimizer, rng: np.random.Generator) -> Trial:
    require(optimizer.pending, "a run that is not done must have something to evaluate")
    return optimizer.pending[rng.integers(len(optimizer.pending))]
