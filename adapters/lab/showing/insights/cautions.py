"""Reasons to doubt a leading run, or to look beyond it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell_mads import Choice, Constraint, Evaluation, Optimizer, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.variables import level_numbers
from asktell_mads.record.columns import Output

from .effects import Effect, Verdict
from .limits import broken_by
from .surface import Surface

_WIDELY = 0.25  # of the readings' size, or of all results' range if that is less
_BEYOND_NOISE = 6  # deviations, as the repeats of other settings show it
_LAST_STRETCH = 0.25  # of a range, over which an output must still be getting better
_STILL_GAINS = 0.02  # of the readings' range


class Repeated(NamedTuple):
    """What all the runs at the best run's setting gave."""

    runs: int
    failed: int
    outside: int  # a limit
    disagree: dict[str, list[float]]  # the readings of each objective in which they differ widely

    @property
    def is_worrying(self) -> bool:
        return bool(self.failed or self.outside or self.disagree)


class OnBound(NamedTuple):
    variable: int
    is_lowest: bool


def repeats_of(optimizer: Optimizer, best: Evaluation) -> Repeated:
    history, problem = machine_of(optimizer).history, optimizer.problem
    settings: dict[bytes, list[Evaluation]] = {}
    for run in history.evaluations:
        settings.setdefault(history.results[run.id][1].site.key, []).append(run)
    runs, disagree = settings.pop(history.results[best.id][1].site.key), {}
    for name in best.values if len(runs) > 1 else ():
        ours, *others = (_readings(some, name) for some in (runs, *settings.values()))
        if _differ_widely(ours, [readings for readings in others if readings], problem.noisy):
            disagree[name] = sorted(ours)
    is_exact = best.feasible and not problem.noisy  # else see `overruled`
    outside = sum(bool(broken_by(run, problem.constraints)) for run in runs) * is_exact
    return Repeated(len(runs), sum(run.failed for run in runs), outside, disagree)


def _readings(runs: list[Evaluation], name: str) -> list[float]:
    return [value for run in runs if (value := run.values[name]) is not None]


def _differ_widely(ours: list[float], others: list[list[float]], is_noisy: bool) -> bool:
    """`others` has the readings of each other setting."""
    if len(ours) < 2:
        return False
    spread, every = max(ours) - min(ours), np.concatenate([ours, *others])
    size = min(max(map(abs, ours)), np.ptp(every))
    if not is_noisy:
        return bool(spread > _WIDELY * size)
    misses = np.concatenate([[0], *(np.subtract(some, np.mean(some)) for some in others)])
    if freedom := sum(len(some) - 1 for some in others):
        noise = np.hypot.reduce(misses) / freedom**0.5
        return bool(spread > max(_WIDELY * size, _BEYOND_NOISE * noise))
    # Near 0, any noise is large beside a reading.
    return bool(spread > _WIDELY * max(size, np.median(np.abs(every - ours[0]))))


def overruled(optimizer: Optimizer, leader: Evaluation) -> list[tuple[Constraint, float]]:
    """The limits that a run's own readings break, though its estimates meet them."""
    if not leader.feasible:
        return []
    read = machine_of(optimizer).history.results[leader.id][0]
    return [(c, read.constraints[c.name]) for c in broken_by(read, optimizer.problem.constraints)]


def on_bounds(
    surface: Surface, best: Evaluation, output: Output, effects: Sequence[Effect]
) -> list[OnBound]:
    """Where a wider range could help: the objective is still getting better at its end."""
    space, problem, found = surface.space, surface.space.problem, []
    least = _STILL_GAINS * float(np.ptp(surface.estimate.models[output.column].readings))
    for i, verdict, values, curve, _ in effects:
        at_first, at_last = best.x[i] <= space.x_lower[i], best.x[i] >= space.x_upper[i]
        if verdict is not Verdict.MATTERS or curve is None or space.choice[i]:
            continue
        if not (at_first or at_last) or problem.candidates is not None:
            continue
        inward = (output.sign * curve.values)[:: 1 if at_first else -1]
        gain = inward[max(round(_LAST_STRETCH * (len(values) - 1)), 1)] - inward[0]
        variable, is_lowest = problem.variables[i], bool(at_first)
        if isinstance(variable, Choice) and (numbers := level_numbers(variable)):
            is_lowest = best.params[variable.name] == min(numbers)
        if gain > least and not _is_natural_end(problem, best, i, is_lowest):
            found.append(OnBound(i, is_lowest))
    return found


def _is_natural_end(problem: Problem, best: Evaluation, index: int, is_lowest: bool) -> bool:
    """There is no less than none of a thing, and no more than all of it or than fits a mixture."""
    name, unit = problem.variables[index].name, problem.variables[index].unit
    value = best.params[name]
    if is_lowest:
        return bool(value == 0 and not (unit or "").startswith("°"))
    least = {v.name: v.lower or 0 for v in problem.variables if not isinstance(v, Choice)}
    least |= {
        v.name: min(level_numbers(v) or [0]) for v in problem.variables if isinstance(v, Choice)
    }
    least[name] = value
    for linear in problem.linear:
        parts = linear.coefficients_by_name
        is_mixture = name in parts and min(parts.values()) >= 0 and linear.upper is not None
        if is_mixture and sum(c * least[part] for part, c in parts.items()) >= (linear.upper or 0):
            return True
    return bool(value == 100 and unit == "%")
