"""A sampler for Optuna."""

import logging
import math
import secrets
import threading
import zlib
from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from asktell_mads import Constraint, InputError, Objective, Optimizer, Problem, Trial
from asktell_mads.arrays import Floats
from asktell_mads.optimizer import machine_of
from asktell_mads.presets import StrategyLike
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import MOST_OBJECTIVES

from ..extras import needs
from . import ENDLESS
from .optuna_space import StudySpace, middle

with needs("optuna"):
    from optuna import Study
    from optuna.distributions import BaseDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState

Space = dict[str, BaseDistribution]
_PLANNED = "asktell_mads:planned"  # a running trial's entries, by name
_MOST_CLASHES = 5  # with other processes over one trial, before it is sampled at random
_MOST_REPEATS = 30  # that are answered from earlier trials, likewise
_log = logging.getLogger("optuna.asktell_mads")  # so it is shown, and silenced, with Optuna's own


class MadsSampler(BaseSampler):
    """Samples with MADS, also in branches and in ranges that change or depend on each other.

    It restarts for as long as Optuna asks. Failed and pruned trials count as points that cannot
    be evaluated. Constraints, met at 0 or below, come from `constraints_func`, or from
    `trial.set_constraint` in Optuna 5 and later. Given a study from storage, it goes on from its
    trials. Samplers in several processes see each other's running trials.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        strategy: StrategyLike = "default",
    ) -> None:
        self._seed = None if seed is None else whole(seed, "seed", 0)
        self._constraints_func, self._strategy = constraints_func, strategy
        self._run: _Run | None = None
        self._plans: dict[int, tuple[StudySpace, dict[str, float]]] = {}  # of running trials
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_plans": {}} | state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Called by Optuna for `n_jobs`. Each trial has a seed of its own already."""

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """Called by Optuna."""
        if len(study.directions) > MOST_OBJECTIVES:
            raise InputError(f"MadsSampler takes at most {MOST_OBJECTIVES} objectives")
        trials = (t for t in _all_trials(study) if t.state is TrialState.COMPLETE)
        latest = {name: kind for t in trials for name, kind in t.distributions.items()}
        return {name: kind for name, kind in latest.items() if not kind.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        """Called by Optuna."""
        with self._lock:
            trials = _all_trials(study)
            if not (space := StudySpace.of(trials)).parameters:
                return {}
            run = self._run_for(study, space, trials, trial.number)
            for _ in range(_MOST_CLASHES):
                entries = run.sample(trial.number, trials)
                # Write before reading: of two processes with one point, at least one then sees it.
                _announce(study, trial, entries)
                trials = _all_trials(study)
                if not run.give_up_if_taken(trial.number, trials):
                    break
            else:
                _announce(study, trial, entries := {})
            if not entries:
                _log.warning(f"Trial {trial.number} is random: MadsSampler found no new setting.")
            self._plans[trial.number] = space, entries
            return {
                p.name: p.value_at(entries[p.name], p.kind)
                for p in space.parameters
                if p.name in entries and p.kind is not None and p.kind == search_space.get(p.name)
            }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Called by Optuna. A parameter that is new begins in the middle of its range."""
        space, entries = self._plans.get(trial.number, (None, {}))
        for parameter in space.parameters if space and param_name in entries else ():
            if parameter.name == param_name:
                return parameter.value_at(entries[param_name], param_distribution)
        if entries or trial.number == 0:
            return param_distribution.to_external_repr(middle(param_distribution))
        # One stream for all trials would repeat itself in each process that has the same seed.
        key = f"{self._base_seed()} {trial.number} {param_name}"
        seed = zlib.crc32(key.encode("utf-8", "replace"))
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Called by Optuna. It stores the constraints where Optuna's own samplers do."""
        self._plans.pop(trial.number, None)
        if self._constraints_func is not None and state is TrialState.COMPLETE:
            outputs = [float(output) for output in self._constraints_func(trial)]
            if any(map(math.isnan, outputs)):
                raise InputError(f"constraints_func gave NaN for trial {trial.number}: {outputs}")
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", outputs)

    def _run_for(
        self, study: Study, space: StudySpace, trials: list[FrozenTrial], number: int
    ) -> "_Run":
        limits = sorted({name for t in trials for name in _constraints(t)})
        shape = (study.study_name, study.directions), space, limits
        if self._run is None or self._run.shape != shape or not self._run.follows(trials):
            problem = Problem(
                space.variables(),
                [Constraint(f"c{j}", upper=0) for j in range(len(limits))],
                objectives=[
                    Objective(f"f{k}", maximize=direction is StudyDirection.MAXIMIZE)
                    for k, direction in enumerate(study.directions)
                ],
            )
            # Other processes, and later ones, must not draw the same points.
            seed = self._base_seed() * 2**32 + number
            optimizer = Optimizer(problem, budget=ENDLESS, seed=seed, strategy=self._strategy)
            self._run = _Run(shape, optimizer)
        return self._run

    def _base_seed(self) -> int:
        return secrets.randbits(32) if self._seed is None else self._seed


class _Run:
    """An optimizer for one search space, kept in step with the study's trials."""

    def __init__(self, shape: tuple[object, StudySpace, list[str]], optimizer: Optimizer) -> None:
        self.shape, self.optimizer = shape, optimizer
        self._parameters, self._space = shape[1].parameters, machine_of(optimizer).history.space
        self.asked: dict[int, Trial] = {}  # by Optuna's number
        self.read: dict[int, object] = {}  # how each finished trial ended

    def follows(self, trials: list[FrozenTrial]) -> bool:
        """Whether these are the trials read so far, and not those of a study of the same name."""
        return all(self.read[t.number] == _ending(t) for t in trials if t.number in self.read)

    def sample(self, number: int, trials: list[FrozenTrial]) -> dict[str, float]:
        """The entries of the parameters that exist."""
        for finished in trials:
            if finished.number not in self.read and finished.state.is_finished():
                self.read[finished.number] = _ending(finished)
                self._take(finished)
        self._take_in_others(number, trials)
        for trial in islice(iter(self.optimizer.ask, None), _MOST_REPEATS):
            pairs = zip(self._parameters, trial.x.tolist(), strict=True)
            entries = {parameter.name: entry for parameter, entry in pairs if not math.isnan(entry)}
            if (twin := self.shape[1].repeated_by(entries, trials)) is None:
                self.asked[number] = trial
                return entries
            self.optimizer.tell(trial, *self._result_of(twin))
        return {}

    def give_up_if_taken(self, number: int, trials: list[FrozenTrial]) -> bool:
        """Release a trial's point if another process has just chosen it too, and say so."""
        if (ours := self.asked.get(number)) is None:
            return False
        others = (t for t in trials if t.number != number and t.number not in self.read)
        is_taken = any(_is_at(ours, self._point_of(other)) for other in others)
        if is_taken:
            self.optimizer.release(self.asked.pop(number))
        return is_taken

    def _take_in_others(self, number: int, trials: list[FrozenTrial]) -> None:
        """What other processes are running is pending here too."""
        for other in trials:
            if other.state is not TrialState.RUNNING or other.number == number:
                continue
            x, known = self._point_of(other), self.asked.get(other.number)
            if x is None or (known is not None and _is_at(known, x)):
                continue
            if known is not None:  # it has moved, after a clash or to an enqueued value
                self.optimizer.release(self.asked.pop(other.number))
            if self._space.contains(x):
                self.asked[other.number] = machine_of(self.optimizer).plan(x)

    def _point_of(self, trial: FrozenTrial) -> Floats | None:
        """Where a running trial is, or will be once its objective has asked for each parameter."""
        x = self._entries_of(trial)
        return None if self._lacks(x) else self._space.masked(x)

    def _entries_of(self, trial: FrozenTrial) -> Floats:
        """Those that it has used, or else those that were planned for it, or else NaN."""
        planned = trial.system_attrs.get(_PLANNED, {})
        x = np.array([planned.get(parameter.name, math.nan) for parameter in self._parameters])
        for i, parameter in enumerate(self._parameters):
            if (kind := trial.distributions.get(parameter.name)) is not None:
                # A share does not come back from its value with the same last digits.
                is_share = parameter.kind is None and 0 <= x[i] <= 1
                if not (
                    is_share and parameter.value_at(x[i], kind) == trial.params[parameter.name]
                ):
                    x[i] = parameter.entry_in(trial)
        return np.where(np.isnan(x) & (trial.number == 0), self._space.start, x)

    def _lacks(self, x: Floats) -> bool:
        return bool((np.isnan(x) & ~np.isnan(self._space.masked(self._filled(x)))).any())

    def _filled(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), self._space.start, x)

    def _take(self, finished: FrozenTrial) -> None:
        trial, x = self.asked.pop(finished.number, None), self._entries_of(finished)
        is_whole = finished.state is TrialState.COMPLETE or not self._lacks(x)
        if trial is not None:
            self.optimizer.tell(trial, *self._result_of(finished), at=self._filled(x))
        elif finished.number >= self.shape[1].since and is_whole:
            self.optimizer.add(self._filled(x), *self._result_of(finished))

    def _result_of(self, finished: FrozenTrial) -> tuple[Any, list[float]]:
        value = finished.values if finished.state is TrialState.COMPLETE else math.nan
        return value, [_constraints(finished).get(name, 0.0) for name in self.shape[2]]


def _is_at(trial: Trial, x: Floats | None) -> bool:
    return x is not None and np.array_equal(trial.x, x, equal_nan=True)


def _all_trials(study: Study) -> list[FrozenTrial]:
    """Under Hyperband `study.get_trials` gives one bracket, whose points would repeat another's."""
    storage = study._storage
    return storage.get_all_trials(storage.get_study_id_from_name(study.study_name), deepcopy=False)


def _announce(study: Study, trial: FrozenTrial, entries: dict[str, float]) -> None:
    """Store the whole point now. Optuna stores each parameter only when the objective asks."""
    study._storage.set_trial_system_attr(trial._trial_id, _PLANNED, entries)


def _ending(trial: FrozenTrial) -> object:
    return trial.datetime_complete, trial.values


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):  # from Optuna 5
        return trial.constraints
    return {str(k): output for k, output in enumerate(trial.system_attrs.get("constraints") or ())}
