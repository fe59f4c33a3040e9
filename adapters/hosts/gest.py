"""A generator in the gest-api standard, which libEnsemble, Xopt and Optimas use."""

import math
import numbers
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
)
from asktell_mads.optimizer import asked_trial
from asktell_mads.problem.errors import unknown
from asktell_mads.problem.problem import required_outputs
from asktell_mads.problem.reading import read_setting
from asktell_mads.problem.results import read_result
from asktell_mads.problem.variables import Variable

from ..extras import needs
from . import ENDLESS

with needs("gest"):
    from gest_api import Generator, vocs


class MadsGenerator(Generator):  # type: ignore[misc]
    """MADS on a VOCS with one to five objectives. Other options are those of `Optimizer`.

    Points carry an `_id`; results without one are taken as earlier data, and NaN is a failure.
    Discrete numbers keep their order. `optimizer` is the machine behind it.
    """

    returns_id = True

    def __init__(self, vocs: Any, **options: Any) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._ladders = {
            name: sorted(v.values) for name, v in vocs.variables.items() if _is_ladder(v)
        }
        options.setdefault("budget", ENDLESS)
        self.optimizer = Optimizer(_problem(vocs), **options)

    def _validate_vocs(self, given: Any) -> None:
        goals = list(given.objectives.values())
        if not goals or any(isinstance(goal, vocs.ExploreObjective) for goal in goals):
            raise InputError("MadsGenerator needs an objective, and each to minimize or maximize")
        for name, variable in given.variables.items():
            if type(variable).__name__ == "ContextualVariable" or np.dtype(variable.dtype).shape:
                raise InputError(f"variable {name!r} must be a scalar that the generator may set")

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or a `ValueError`. With None, one if there is any."""
        trials = self.optimizer.ask_many(1 if num_points is None else num_points)
        if num_points is not None and len(trials) < num_points:
            for trial in trials:
                self.optimizer.release(trial)
            raise InputError(f"only {len(trials)} of {num_points} points are on offer")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {
                name: self._ladders[name][value] if name in self._ladders else value
                for name, value in trial.params.items()
            }
            | constants
            | {"_id": trial.id}
            for trial in trials
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Take in results. If one has an unknown `_id` or lacks a field, none is taken."""
        for id, setting, value, outputs in [self._checked(result) for result in results]:
            if id is None:
                self.optimizer.add(setting, value, outputs)
            else:
                self.optimizer.tell(id, value, outputs, at=setting)

    def _checked(self, result: dict[str, Any]) -> tuple[Any, dict[str, Any], Any, list[float]]:
        problem, id = self.optimizer.problem, result.get("_id")
        if missing := [
            n for n in (*self.vocs.variables, *required_outputs(problem)) if n not in result
        ]:
            raise InputError(f"a result lacks {', '.join(map(repr, missing))}")
        setting = {name: result[name] for name in self.vocs.variables}
        for name, ladder in self._ladders.items():
            if setting[name] not in ladder:
                raise unknown(f"value of {name}", setting[name], map(str, ladder))
            setting[name] = ladder.index(setting[name])
        value = [math.nan if result[n] is None else result[n] for n in self.vocs.objectives]
        outputs = [result[name] for name in self.vocs.constraints]
        read_setting(problem, setting, "a result")
        read_result(problem, value, outputs)
        return id if id is None else asked_trial(self.optimizer, id).id, setting, value, outputs


def _problem(given: Any) -> Problem:
    return Problem(
        [_variable(name, variable) for name, variable in given.variables.items()],
        [_constraint(name, constraint) for name, constraint in given.constraints.items()],
        objectives=[
            Objective(name, maximize=isinstance(goal, vocs.MaximizeObjective))
            for name, goal in given.objectives.items()
        ],
    )


def _is_ladder(variable: Any) -> bool:
    discrete = isinstance(variable, vocs.DiscreteVariable)
    return discrete and all(isinstance(value, numbers.Real) for value in variable.values)


def _variable(name: str, variable: Any) -> Variable:
    start = variable.default_value
    if _is_ladder(variable):
        ladder = sorted(variable.values)
        return Integer(
            name, 0, len(ladder) - 1, start=ladder.index(start) if start in ladder else None
        )
    if isinstance(variable, vocs.DiscreteVariable):
        return Choice(name, sorted(variable.values, key=repr))  # a set's order differs between runs
    kind = Integer if np.dtype(variable.dtype).kind in "iu" else Real
    return kind(name, *variable.domain, start=start)


def _constraint(name: str, constraint: Any) -> Constraint:
    if isinstance(constraint, vocs.BoundsConstraint):
        return Constraint(name, lower=constraint.range[0], upper=constraint.range[1])
    # The standard's one-sided limits are strict.
    if isinstance(constraint, vocs.LessThanConstraint):
        return Constraint(name, upper=math.nextafter(constraint.value, -math.inf))
    return Constraint(name, lower=math.nextafter(constraint.value, math.inf))
