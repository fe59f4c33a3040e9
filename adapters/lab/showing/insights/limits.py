"""How the runs stand to each limit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell_mads import Constraint, Evaluation, Optimizer
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.outputs import excesses
from asktell_mads.record.comparison import as_minimized
from asktell_mads.record.markers import Markers
from asktell_mads.searches.tables.repeats import Repeats

_CLEARLY = 2  # deviations, by which a noisy reading must be better
_AT_THE_LIMIT = 0.05  # of the runs' median distance from a limit


class Limit(NamedTuple):
    constraint: Constraint
    measured: int  # runs
    met: int
    best_seen: Evaluation | None  # the run that is furthest inside it, or least outside
    value: float | None  # at the best run
    margin: float | None  # likewise; below 0 if it is missed
    holds_back: bool  # the best run, which meets all limits
    rival: Evaluation | None  # the best of the better runs that break only this limit


def limits_of(optimizer: Optimizer, best: Evaluation | None) -> list[Limit]:
    history, limits = machine_of(optimizer).history, list(optimizer.problem.constraints)
    markers = history.derived(Markers).current()
    results = (history.results[run.id] for run in history.evaluations if limits)
    runs = [run for run, point in results if point.allowed and not markers.is_marked(point)]
    ranked = [run for run in runs if history.results[run.id][1].usable]
    better = _better_than(optimizer, best, ranked) if best and best.feasible else []
    rivals = [(run, broken_by(run, limits)) for run in better]
    return [_limit(c, [r for r in runs if c.name in r.constraints], best, rivals) for c in limits]


def margin_of(limit: Constraint, value: float) -> float:
    return -max(excesses(limit, value)) + 0.0


def broken_by(run: Evaluation, limits: Sequence[Constraint]) -> list[Constraint]:
    """Of those that it has a reading of."""
    readings = run.constraints
    return [c for c in limits if c.name in readings and margin_of(c, readings[c.name]) < 0]


def _limit(
    limit: Constraint,
    runs: list[Evaluation],
    best: Evaluation | None,
    better: list[tuple[Evaluation, list[Constraint]]],
) -> Limit:
    def margin_at(run: Evaluation) -> float:
        return margin_of(limit, run.constraints[limit.name])

    margins = np.array([margin_at(run) for run in runs])
    counts = len(runs), int((margins >= 0).sum()), max(runs, key=margin_at, default=None)
    if best is None or not runs:
        return Limit(limit, *counts, None, None, False, None)
    rival = next(
        (run for run, broken in better if broken == [limit] and None not in run.values.values()),
        None,
    )
    # Where two limits meet, every better run may break both. Or it has no objective.
    is_tight = margin_at(best) <= _AT_THE_LIMIT * np.median(np.abs(margins))
    holds_back = rival is not None or (is_tight and any(limit in broken for _, broken in better))
    value = best.constraints[limit.name]
    return Limit(limit, *counts, value, margin_at(best), bool(holds_back), rival)


def _better_than(
    optimizer: Optimizer, best: Evaluation, runs: list[Evaluation]
) -> list[Evaluation]:
    """In every objective and by more than noise, the best first. Then those that may be better."""
    history, problem = machine_of(optimizer).history, optimizer.problem
    noise = history.derived(Repeats).current().deviation * problem.noisy
    bars = [
        as_minimized(objective, best.values[objective.name] or 0)
        - _CLEARLY * math.hypot(noise[k], best.standard_errors.get(objective.name, 0))
        for k, objective in enumerate(problem.objectives)
    ]
    values = {run.id: history.results[run.id][1].objectives for run in runs}
    better = [run for run in runs if values[run.id] and np.less(values[run.id], bars).all()]
    unknown = [run for run in runs if not values[run.id]]
    return sorted(better, key=lambda run: values[run.id][0]) + unknown
