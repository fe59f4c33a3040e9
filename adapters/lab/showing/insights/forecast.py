"""What to expect of one setting, by the model of `predict`, and why a pending run was chosen."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell_mads import InputError, Optimizer, Trial
from asktell_mads.arrays import Floats
from asktell_mads.engines.estimates import Prediction
from asktell_mads.one_thread import on_one_thread
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.reading import params_of, read_setting
from asktell_mads.record.columns import distinct_outputs
from asktell_mads.searches.estimates.estimate import Estimate

from ...settings import breaches
from .chances import Chances
from .failures import failures_of
from .limits import margin_of
from .surface import Surface
from .trust import trust_in

_FAR = 0.1  # of a range, beyond the values that have been tried
_REASONS = {
    "own": "your own choice",
    "replicate": "repeating a leading run, to see how much was luck",
    "probe": "checking the trend next to a good run",
    "poll": "checking a small change to a good run",
    "jump": "trying a larger change to a good run",
    "return": "trying to bring a promising run within the limits",  # only in older studies
    **dict.fromkeys(["model", "regional", "ridge"], "fine-tuning a good run"),
    **dict.fromkeys(["design", "explore", "restart", "venture"], "trying an untested region"),
}


class Forecast(NamedTuple):
    params: dict[str, Any]
    outputs: dict[str, Prediction]
    of_each_limit: dict[str, float]  # the chance that its true value meets it
    of_all_limits: float
    of_a_result: float | None  # None if no run has failed or been declined
    guessed: list[str]  # the outputs whose models cannot be trusted yet
    untried: list[str]  # the variables whose values are unlike any that has given a result
    breaches: list[str]  # of the study's ranges and rules


class Forecaster:
    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer, self._history = optimizer, machine_of(optimizer).history

    @property
    def is_ready(self) -> bool:
        return self._surface.estimate.is_ready

    @on_one_thread
    def at(self, x: Floats) -> Forecast:
        if not self.is_ready:
            raise InputError("A prediction needs at least two results with readings.")
        optimizer, chances = self._optimizer, self._chances
        with np.errstate(all="ignore"):  # the user's setting may lie anywhere
            outputs = optimizer.predict(x)
            each = {name: float(p[0]) for name, p in chances.of_each_limit(x[None]).items()}
            works = None if chances.gave_result.all() else float(chances.of_a_result(x[None])[0])
            untried = self._untried(x)
        for limit in (c for c in optimizer.problem.constraints if not outputs[c.name][1]):
            each[limit.name] = float(
                margin_of(limit, outputs[limit.name][0]) >= 0
            )  # as it was read
        for output in distinct_outputs(optimizer.problem):
            if chances.is_flag(output.column):  # it only passes or fails
                del outputs[output.name]
        guessed = [name for name in self._untrusted if name in outputs and outputs[name][1]]
        params, of_all = params_of(optimizer.problem, x), float(np.prod([*each.values()]))
        faults = [text for _, text in breaches(optimizer, params)]
        if not faults and optimizer.problem.candidates and not self._history.space.holds(x):
            faults = ["it is not among the candidates"]
        return Forecast(params, outputs, each, of_all, works, guessed, untried, faults)

    def at_changes(self, changes: Mapping[str, Any]) -> Forecast:
        """The rest is as in the best run, but the other parts of a mixture make room."""
        problem, best = self._optimizer.problem, self._optimizer.best
        x = read_setting(problem, {**(best.params if best else {}), **changes}, "the setting")
        given = {i: x[[i]] for i, v in enumerate(problem.variables) if v.name in changes}
        if given and not self._history.space.holds_but_for_the_list(x) and self.is_ready:
            (roomy,) = self._surface.with_values(x, given)
            x = roomy if self._history.space.holds_but_for_the_list(roomy) else x
        return self.at(x)

    def reason_for(self, trial: Trial) -> str:
        """By the present model, which may know more than the one that chose the trial."""
        best, problem = self._optimizer.best, self._optimizer.problem
        if trial.id < self._history.amended_at and trial.origin != "own":
            return "it was chosen before the set-up was changed"
        if trial.origin == "start" and self._history.amended_at:
            return "a first run under the changed set-up"
        if trial.origin == "start":
            has_one = any(variable.start is not None for variable in problem.variables)
            is_given = has_one or machine_of(self._optimizer).setup.starts
            return "your starting point" if is_given else "a first run, as no start was given"
        if trial.origin not in ("global", "given") or best is None or not self.is_ready:
            return _REASONS.get(trial.origin, "looking for a better result")
        if not best.feasible:
            return "looking for a run that meets the limits"
        if len(problem.objectives) > 1:
            return "looking for a trade-off that the front lacks"
        value, error = self._optimizer.predict(trial.x)[problem.objective]
        behind = (value - (best.value or 0)) * (-1 if problem.maximize else 1)
        if behind <= error / 2:
            return "expected to be about as good as the best run, or better"
        return "finding out more where the result is in doubt"

    @cached_property
    @on_one_thread
    def _surface(self) -> Surface:
        return Surface(self._history.space, self._history.derived(Estimate).current())

    @cached_property
    def _chances(self) -> Chances:
        return Chances(self._surface, failures_of(self._optimizer).causes)

    @cached_property
    def _untrusted(self) -> list[str]:
        outputs = distinct_outputs(self._optimizer.problem)
        with np.errstate(all="ignore"):
            return [each.name for each in outputs if not trust_in(self._surface, each).is_usable]

    def _untried(self, x: Floats) -> list[str]:
        surface, variables = self._surface, self._optimizer.problem.variables
        tried, ours = surface.shares(surface.tried[surface.table.valued]), surface.shares(x)
        beyond = np.maximum(tried.min(axis=0) - ours, ours - tried.max(axis=0)) > _FAR
        is_new = np.where(surface.space.choice, (tried != ours).all(axis=0), beyond)
        return [variables[i].name for i in np.flatnonzero(is_new & surface.exists(x)).tolist()]
