"""A sampler for Optuna."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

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
from asktell_mads.presets import StrategyLike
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


class MadsSampler(BaseSampler):
    """Samples the parameters that all complete trials share with MADS, and any others at random.

    It restarts for as long as Optuna asks. Failed and pruned trials count as points that cannot
    be evaluated. Constraints, met at 0 or below, come from `trial.set_constraint` or
    `constraints_func`. It stores nothing: given a study from storage, it goes on from its trials.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        strategy: StrategyLike = "default",
    ) -> None:
        self._seed, self._constraints_func, self._strategy = seed or 0, constraints_func, strategy
        self._random = RandomSampler(seed)
        self._run: _Run | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        """Called by Optuna for `n_jobs`."""
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """Called by Optuna."""
        if len(study.directions) > MOST_OBJECTIVES:
            raise InputError(f"MadsSampler takes at most {MOST_OBJECTIVES} objectives")
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: kind for name, kind in shared.items() if not kind.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        """Called by Optuna."""
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            limits = sorted({name for t in trials for name in _constraints(t)})
            shape = study.study_name, search_space, limits
            if self._run is None or self._run.shape != shape:
                problem = Problem(
                    [_variable(f"v{i}", kind) for i, kind in enumerate(search_space.values())],
                    [Constraint(f"c{j}", upper=0) for j in range(len(limits))],
                    objectives=[
                        Objective(f"f{k}", maximize=direction is StudyDirection.MAXIMIZE)
                        for k, direction in enumerate(study.directions)
                    ],
                )
                # Other processes, and later ones, must not draw the same points.
                seed = self._seed * 2**32 + trial.number
                self._run = _Run(
                    shape, Optimizer(problem, budget=ENDLESS, seed=seed, strategy=self._strategy)
                )
            return self._run.sample(trial.number, trials)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Called by Optuna. The very first trial is the middle of each range."""
        if trial.number == 0:
            first = Optimizer(Problem([_variable("v", param_distribution)])).ask()
            return param_distribution.to_external_repr(first.x.item() if first else math.nan)
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        """Called by Optuna. It stores the constraints where Optuna's own samplers do."""
        if self._constraints_func is not None and state is TrialState.COMPLETE:
            outputs = [float(output) for output in self._constraints_func(trial)]
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", outputs)


class _Run:
    """An optimizer for one search space, kept in step with the study's trials."""

    def __init__(self, shape: tuple[str, Space, list[str]], optimizer: Optimizer) -> None:
        self.shape, self.optimizer = shape, optimizer
        self.asked: dict[int, Trial] = {}  # by Optuna's number
        self.read: set[int] = set()

    def sample(self, number: int, trials: list[FrozenTrial]) -> dict[str, Any]:
        for finished in trials:
            if finished.number not in self.read and finished.state.is_finished():
                self.read.add(finished.number)
                self._take(finished)
        if (trial := self.optimizer.ask()) is None:
            return {}
        self.asked[number] = trial
        pairs = zip(self.shape[1].items(), trial.x.tolist(), strict=True)
        return {name: kind.to_external_repr(value) for (name, kind), value in pairs}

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
