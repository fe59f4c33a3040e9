"""Sentences on what to expect of a run, and on what to do next."""

from collections.abc import Mapping

import numpy as np

from asktell_mads import Choice, Evaluation, InputError, Optimizer, Problem, Trial
from asktell_mads.models.acquisition import log_expected_improvement
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.variables import level_numbers
from asktell_mads.record.gains import Gains

from ...files.values import with_units
from ..digits import roughly, with_error
from .surface import Surface
from .trust import Level

_REASONS = {
    "start": "your starting point",
    "own": "your own choice",
    "replicate": "repeating a leading run, to see how much was luck",
    "probe": "checking the trend next to a good run",
    "poll": "checking a small change to a good run",
    "jump": "trying a larger change to a good run",
    "return": "trying to bring a promising run within the limits",  # only in older studies
    **dict.fromkeys(["model", "regional", "ridge"], "fine-tuning a good run"),
    **dict.fromkeys(["design", "explore", "restart", "venture"], "trying an untested region"),
}
_SAMPLE = 500  # settings
_WORTHWHILE = 0.02  # of the range of the results, for the expected gain of one run
_RECENT = 2  # times n + 1 runs


def expectation(optimizer: Optimizer, trial: Trial) -> str | None:
    """None while there are too few results."""
    if (predicted := _predicted(optimizer, trial)) is None:
        return None
    return with_units(optimizer.problem, {name: with_error(*predicted[name]) for name in predicted})


def reason_for(optimizer: Optimizer, trial: Trial) -> str:
    """It is judged by the present model, which may know more than the one that chose the trial."""
    best, problem = optimizer.best, optimizer.problem
    if trial.origin != "global" or best is None or not (predicted := _predicted(optimizer, trial)):
        return _REASONS.get(trial.origin, "looking for a better result")
    if not best.feasible:
        return "looking for a run that meets the limits"
    if len(problem.objectives) > 1:
        return "looking for a trade-off that the front lacks"
    value, error = predicted[problem.objective]
    behind = (value - (best.value or 0)) * (-1 if problem.maximize else 1)
    if behind <= error / 2:
        return "expected to be as good as the best run, or better"
    return "trying an untested region, where the result could well be better than expected"


def _predicted(optimizer: Optimizer, trial: Trial) -> Mapping[str, tuple[float, float]] | None:
    try:
        return optimizer.predict(trial.x)
    except InputError:
        return None


def bound_warnings(optimizer: Optimizer, best: Evaluation, idle: set[int]) -> list[str]:
    problem, space, warnings = optimizer.problem, machine_of(optimizer).history.space, []
    for i in np.flatnonzero(space.free & ~space.choice).tolist():
        variable, lowest = problem.variables[i], bool(best.x[i] <= space.x_lower[i])
        if i in idle or not (lowest or best.x[i] >= space.x_upper[i]):
            continue
        if _ends_a_mixture(problem, best, variable.name, lowest):
            continue
        if isinstance(variable, Choice) and (numbers := level_numbers(variable)):
            lowest = best.params[variable.name] == min(numbers)
        setting = with_units(problem, {variable.name: best.params[variable.name]})
        warnings.append(
            f"The best run is on a bound: {setting} is the {'lowest' if lowest else 'highest'} "
            "allowed. A better result may lie beyond it: widen the range, if that is safe."
        )
    return warnings


def _ends_a_mixture(problem: Problem, best: Evaluation, name: str, lowest: bool) -> bool:
    """Whether a mixture has none of this part, or leaves no room for more of it."""
    least = {v.name: v.lower or 0 for v in problem.variables if not isinstance(v, Choice)}
    least[name] = best.params[name]
    for linear in problem.linear:
        parts = linear.coefficients_by_name
        if name in parts and linear.upper is not None and min(parts.values()) >= 0:
            is_full = sum(c * least[part] for part, c in parts.items()) >= linear.upper
            if least[name] == 0 if lowest else is_full:
                return True
    return False


def outlook(optimizer: Optimizer, surface: Surface, best: Evaluation, trust: Level) -> str:
    """Whether more runs are likely to pay."""
    history, unit = machine_of(optimizer).history, int(surface.space.free.sum()) + 1
    if history.visited >= surface.space.size and not optimizer.problem.noisy:
        return "More runs will not pay: every setting has been tried."
    if not best.feasible:
        return "More runs are needed: none meets the limits yet."
    if trust is Level.TOO_FEW:
        return "More runs are likely to pay: there are few so far."
    if trust is Level.NONE:
        return (
            "It is too early to tell whether more runs will pay. If further results look like "
            "noise too, widen the ranges, or look for what else varies between runs."
        )
    if len(optimizer.problem.objectives) > 1:
        gain = history.derived(Gains).latest()
        if gain and gain.id in [e.id for e in optimizer.history[-_RECENT * unit :]]:
            return "More runs are likely to pay: the latest ones have still moved the front."
        return (
            f"More runs are unlikely to pay much: the last {_RECENT * unit} barely moved the front."
        )
    gain_of_one, name = _expected_gain(surface, best), surface.objective.name
    readings = surface.estimate.table.outputs[surface.estimate.table.valued, surface.column]
    if gain_of_one < _WORTHWHILE * (np.quantile(readings, 0.9) - readings.min()):
        return f"More runs are unlikely to pay much: no setting promises a much better {name}."
    size = f"{roughly(gain_of_one, 1)} {surface.objective.unit or ''}".strip()
    return (
        f"More runs are likely to pay: the next should improve {name} by about {size} on average."
    )


def _expected_gain(surface: Surface, best: Evaluation) -> float:
    """Of the most promising run, among those that should meet the limits."""
    anywhere, rng = surface.spread_over_the_ranges(_SAMPLE, 2), np.random.default_rng(0)
    shares = np.where(
        surface.space.choice, rng.random(anywhere.shape) < 0.2, rng.random((_SAMPLE, 1)) ** 2
    )
    nearby = surface.space.snapped(best.x + shares * (anywhere - best.x))
    x = surface.space.inside(np.vstack([anywhere, nearby, best.x]))
    means, errors = surface.estimate.at(surface.space.position(x))
    likely = (means[:, surface.estimate.table.constraints] <= 0).all(axis=1)
    to_beat = surface.sign * (best.value or 0)
    gains = log_expected_improvement(means[:, 0], np.maximum(errors[:, 0], 1e-100), to_beat)
    return float(np.exp(gains[likely].max(initial=-np.inf)))
