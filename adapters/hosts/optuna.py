"""A sampler for Optuna."""

import math
import secrets
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Objective,
    Optimizer,
    Problem,
    Real,
    Trial,
)
from asktell_mads.optimizer import machine_of
from asktell_mads.presets import StrategyLike
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import MOST_OBJECTIVES
from asktell_mads.problem.variables import Variable

from ..extras import needs
from . import ENDLESS

with needs("optuna"):
    from optuna import Study
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState

Space = dict[str, BaseDistribution]
_PLANNED = "asktell_mads:planned"  # a running trial's point, in Optuna's internal numbers
_MOST_CLASHES = 5  # with other processes over one trial, before it is sampled at random


class MadsSampler(BaseSampler):
    """Samples the parameters that all complete trials share with MADS, and any others at random.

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
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Called by Optuna for `n_jobs`. Each trial has a seed of its own already."""

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """Called by Optuna."""
        if len(study.directions) > MOST_OBJECTIVES:
            raise InputError(f"MadsSampler takes at most {MOST_OBJECTIVES} objectives")
        shared = intersection_search_space(_all_trials(study))
        return {name: kind for name, kind in shared.items() if not kind.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        """Called by Optuna."""
        if not search_space:
            return {}
        with self._lock:
            trials = _all_trials(study)
            limits = sorted({name for t in trials for name in _constraints(t)})
            shape = (study.study_name, study.directions), search_space, limits
            if self._run is None or self._run.shape != shape or not self._run.follows(trials):
                problem = Problem(
                    [_variable(f"v{i}", kind) for i, kind in enumerate(search_space.values())],
                    [Constraint(f"c{j}", upper=0) for j in range(len(limits))],
                    objectives=[
                        Objective(f"f{k}", maximize=direction is StudyDirection.MAXIMIZE)
                        for k, direction in enumerate(study.directions)
                    ],
                )
                # Other processes, and later ones, must not draw the same points.
                seed = self._base_seed() * 2**32 + trial.number
                self._run = _Run(
                    shape, Optimizer(problem, budget=ENDLESS, seed=seed, strategy=self._strategy)
                )
            for _ in range(_MOST_CLASHES):
                params = self._run.sample(trial.number, trials)
                # Write before reading: of two processes with one point, at least one then sees it.
                _announce(study, trial, search_space, params)
                trials = _all_trials(study)
                if not self._run.give_up_if_taken(trial.number, trials):
                    return params
            _announce(study, trial, search_space, {})
            return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Called by Optuna. The very first trial is the middle of each range."""
        if trial.number == 0:
            return param_distribution.to_external_repr(_middle(param_distribution))
        # One stream for all trials would repeat itself in each process that has the same seed.
        key = f"{self._base_seed()} {trial.number} {param_name}"
        seed = zlib.crc32(key.encode("utf-8", "replace"))
        return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Called by Optuna. It stores the constraints where Optuna's own samplers do."""
        if self._constraints_func is not None and state is TrialState.COMPLETE:
            outputs = [float(output) for output in self._constraints_func(trial)]
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", outputs)

    def _base_seed(self) -> int:
        return secrets.randbits(32) if self._seed is None else self._seed


class _Run:
    """An optimizer for one search space, kept in step with the study's trials."""

    def __init__(self, shape: tuple[object, Space, list[str]], optimizer: Optimizer) -> None:
        self.shape, self.optimizer = shape, optimizer
        self.asked: dict[int, Trial] = {}  # by Optuna's number
        self.read: dict[int, object] = {}  # how each finished trial ended

    def follows(self, trials: list[FrozenTrial]) -> bool:
        """Whether these are the trials read so far, and not those of a study of the same name."""
        return all(self.read[t.number] == _ending(t) for t in trials if t.number in self.read)

    def sample(self, number: int, trials: list[FrozenTrial]) -> dict[str, Any]:
        for finished in trials:
            if finished.number not in self.read and finished.state.is_finished():
                self.read[finished.number] = _ending(finished)
                self._take(finished)
        self._take_in_others(number, trials)
        if (trial := self.optimizer.ask()) is None:
            return {}
        self.asked[number] = trial
        pairs = zip(self.shape[1].items(), trial.x.tolist(), strict=True)
        return {name: kind.to_external_repr(value) for (name, kind), value in pairs}

    def give_up_if_taken(self, number: int, trials: list[FrozenTrial]) -> bool:
        """Release a trial's point if another process has just chosen it too, and say so."""
        if (ours := self.asked.get(number)) is None:
            return False
        others = (t for t in trials if t.number != number and t.number not in self.read)
        is_taken = any(self._point_of(other) == ours.x.tolist() for other in others)
        if is_taken:
            self.optimizer.release(self.asked.pop(number))
        return is_taken

    def _take_in_others(self, number: int, trials: list[FrozenTrial]) -> None:
        """What other processes are running is pending here too."""
        machine = machine_of(self.optimizer)
        for other in trials:
            if other.state is not TrialState.RUNNING or other.number == number:
                continue
            x, known = self._point_of(other), self.asked.get(other.number)
            if x is None or (known is not None and known.x.tolist() == x):
                continue
            if known is not None:  # it has moved, after a clash or to an enqueued value
                self.optimizer.release(self.asked.pop(other.number))
            if machine.history.space.contains(np.array(x)):
                self.asked[other.number] = machine.plan(np.array(x))

    def _point_of(self, trial: FrozenTrial) -> list[float] | None:
        """Where a running trial is, or will be once its objective has asked for each parameter."""
        planned, point = trial.system_attrs.get(_PLANNED, {}), []
        for name, kind in self.shape[1].items():
            if trial.distributions.get(name) == kind:
                point.append(kind.to_internal_repr(trial.params[name]))
            elif name in planned:
                point.append(planned[name])
            elif trial.number == 0:
                point.append(_middle(kind))
            else:
                return None
        return point

    def _take(self, finished: FrozenTrial) -> None:
        _, space, limits = self.shape
        trial = self.asked.pop(finished.number, None)
        used = {
            i: kind.to_internal_repr(finished.params[name])
            for i, (name, kind) in enumerate(space.items())
            if finished.distributions.get(name) == kind
        }
        complete = finished.state is TrialState.COMPLETE
        value = finished.values if complete else math.nan
        outputs = [_constraints(finished).get(name, 0.0) for name in limits]
        if trial is not None:
            at = [used.get(i, asked) for i, asked in enumerate(trial.x)]
            self.optimizer.tell(trial, value, outputs, at=at)
        elif len(used) == len(space):
            self.optimizer.add(list(used.values()), value, outputs)


def _all_trials(study: Study) -> list[FrozenTrial]:
    """Under Hyperband `study.get_trials` gives one bracket, whose points would repeat another's."""
    storage = study._storage
    return storage.get_all_trials(storage.get_study_id_from_name(study.study_name), deepcopy=False)


def _announce(study: Study, trial: FrozenTrial, space: Space, params: dict[str, Any]) -> None:
    """Store the whole point now. Optuna stores each parameter only when the objective asks."""
    planned = {name: space[name].to_internal_repr(value) for name, value in params.items()}
    study._storage.set_trial_system_attr(trial._trial_id, _PLANNED, planned)


def _ending(trial: FrozenTrial) -> object:
    return trial.datetime_complete, trial.values


def _middle(kind: BaseDistribution) -> float:
    first = Optimizer(Problem([_variable("v", kind)])).ask()
    return float(first.x.item()) if first else math.nan


def _variable(name: str, kind: Any) -> Variable:
    if isinstance(kind, IntDistribution):
        return Integer(name, kind.low, kind.high, step=kind.step, log=kind.log)
    if isinstance(kind, FloatDistribution):
        return Real(name, kind.low, kind.high, step=kind.step, log=kind.log)
    return Choice(name, range(len(kind.choices)))


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):  # from Optuna 5
        return trial.constraints
    return {str(k): output for k, output in enumerate(trial.system_attrs.get("constraints") or ())}
