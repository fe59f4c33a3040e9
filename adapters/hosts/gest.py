"""A generator in the gest-api standard, which libEnsemble, Xopt and Optimas use."""

import math
import numbers
import warnings
from typing import Any, NamedTuple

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
from asktell_mads.problem.reading import read_setting
from asktell_mads.problem.results import read_result
from asktell_mads.problem.variables import Variable

from ..extras import needs
from . import ENDLESS

with needs("gest"):
    from gest_api import Generator, vocs


class _Result(NamedTuple):
    id: Any
    setting: dict[str, Any]
    values: list[float]
    constraints: list[float]
    is_from_xopt: bool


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
        """Take in results. One with no outputs at all has failed.

        If one has an unknown `_id`, or lacks only some of its fields, none is taken.
        """
        for result in [self._checked(result) for result in results]:
            id = self._pending_id(result) if result.is_from_xopt else result.id
            if id is None:
                self.optimizer.add(result.setting, result.values, result.constraints)
            else:
                self.optimizer.tell(id, result.values, result.constraints, at=result.setting)

    def add_data(self, data: Any) -> None:
        """Called by Xopt with its earlier `data`, a table whose ids are another generator's."""
        if data is not None:
            self.ingest([row | {"_id": None} for row in data.to_dict(orient="records")])

    def _checked(self, result: dict[str, Any]) -> _Result:
        problem, is_from_xopt = self.optimizer.problem, "xopt_error" in result
        setting, readings = self._setting(result), self._readings(result, is_from_xopt)
        count = len(problem.objectives)
        values, constraints = readings[:count], readings[count:]
        read_setting(problem, setting, "a result")
        read_result(problem, values, constraints)
        id = result.get("_id")
        if id is None or id != id:  # a table has NaN for a missing id
            id = None
        elif not is_from_xopt:
            id = asked_trial(self.optimizer, id).id
        return _Result(id, setting, values, constraints, is_from_xopt)

    def _setting(self, result: dict[str, Any]) -> dict[str, Any]:
        if missing := [name for name in self.vocs.variables if name not in result]:
            raise InputError(_lacks(missing))
        setting = {name: result[name] for name in self.vocs.variables}
        for name, ladder in self._ladders.items():
            if setting[name] not in ladder:
                raise unknown(f"value of {name}", setting[name], map(str, ladder))
            setting[name] = ladder.index(setting[name])
        return setting

    def _readings(self, result: dict[str, Any], is_from_xopt: bool) -> list[float]:
        """The objectives and then the constraints, all NaN if the evaluation failed."""
        names = [*self.vocs.objectives, *self.vocs.constraints]
        failure = [math.nan] * len(names)
        if result.get("xopt_error") in (True,):  # NumPy's True counts, and a table's NaN does not
            return failure
        missing = [name for name in names if name not in result]
        if not missing:
            return [math.nan if result[name] is None else result[name] for name in names]
        if is_from_xopt:
            # In a batch Xopt fills the gap with NaN, so a lone point must not stop the run either.
            warnings.warn(f"{_lacks(missing)}, so it counts as a failure", stacklevel=2)
            return failure
        # Optimas hands back a failed point bare. One with other fields may have a misspelt output.
        inputs = {*self.vocs.variables, *self.vocs.constants}
        if all(name in inputs or str(name).startswith("_") for name in result):
            return failure
        advice = "; Optimas passes on a constraint only if it is among the observables too"
        raise InputError(_lacks(missing) + (advice if "_status" in result else ""))

    def _pending_id(self, result: _Result) -> int | None:
        """The id of the trial that a row of Xopt's answers, if any.

        Its rows may carry the ids of another run, and several readings of a point share one id.
        """
        for trial in self.optimizer.pending:
            if trial.id == result.id and trial.params == result.setting:
                return trial.id
        return None


def _lacks(names: list[str]) -> str:
    return f"a result lacks {', '.join(map(repr, names))}"


def _problem(given: Any) -> Problem:
    # A VOCS may use one name in several roles, and a `Problem` may not.
    taken = {*given.variables, *given.objectives}
    return Problem(
        [_variable(name, variable) for name, variable in given.variables.items()],
        [
            _constraint(f"{name} (its limit)" if name in taken else name, constraint)
            for name, constraint in given.constraints.items()
        ],
        objectives=[
            Objective(
                f"{name} (objective)" if name in given.variables else name,
                maximize=isinstance(goal, vocs.MaximizeObjective),
            )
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
