"""Reading the results that users pass: in order, or by name."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .errors import InputError, in_order, number
from .labels import by_label
from .problem import (
    Numbers,
    Problem,
    aims,
    has_several_objectives,
    is_box,
    is_fit,
    measured_constraints,
    output_names,
    recorded_outputs,
    required_outputs,
)
from .reading import in_order_of_names
from .residuals import read_fitted, setpoint_readings
from .scenarios import ByScenario, WorstCase

Outputs: TypeAlias = Mapping[str, float] | Numbers
Readings: TypeAlias = Mapping[str, float | None] | Sequence[float | None] | np.ndarray[Any, Any]
Values: TypeAlias = float | Readings | None
Kept: TypeAlias = tuple[tuple[str, float], ...]  # names and readings
KeptScenarios: TypeAlias = tuple[tuple[str, Kept], ...]
Signs: TypeAlias = tuple[tuple[str, str], ...]  # the name of each reading such as >5, and its sign


class Declined(Exception):
    """Raise this in a function given to `minimize` or `run`, to decline its trial."""


class Result(NamedTuple):
    values: tuple[float | None, ...]  # of the objectives
    constraints: tuple[float | None, ...]  # those that are measured
    failure: str | None  # its reason, if the evaluation failed
    recorded: Kept = ()
    scenarios: KeptScenarios = ()
    signs: Signs = ()
    measured: bytes = b""  # in a fit, what its value comes from

    @classmethod
    def failed(cls, reason: str, recorded: Kept = ()) -> "Result":
        return cls((), (), reason, recorded)


def read_result(
    problem: Problem,
    value: Any,
    constraints: Readings | None,
    recorded: Readings | None = (),
    may_lack: bool = False,
) -> Result:
    """If it `may_lack` readings, a constraint that is None was not measured."""
    values: tuple[float | None, ...]
    scenarios = _scenarios_of(problem, value) or _scenarios_of(problem, recorded)
    measured = b""
    if not isinstance(value, float) and (named := _aims_by_label(problem, value)) is not None:
        value, constraints, recorded = _sorted_out(problem, named, constraints, recorded)
    if is_fit(problem):
        total, measured, failure = read_fitted(problem, value)
        values = (total,)
    else:
        is_plain = type(value) is float and not has_several_objectives(problem)
        values = (value,) if is_plain else _read_values(problem, value)
        failure = _first_not_finite(problem, values)
    limits = measured_constraints(problem)
    if _is_empty(constraints) and (failure or None in values or not limits):
        outputs: tuple[float | None, ...] = (None,) * len(limits)
    else:
        outputs = _read_constraints(
            problem, {} if _is_empty(constraints) else constraints, may_lack
        )
    for constraint, output in zip(limits, outputs, strict=False):
        if output is not None and math.isnan(output):
            failure = failure or f"{constraint.name} was nan"
    kept = read_recorded(problem, recorded, failed=bool(failure))
    result = Result(values, outputs, None, kept, scenarios, measured=measured)
    return as_failure(problem, result, failure) if failure else result


def read_failure(problem: Problem, reason: str, recorded: Readings) -> Result:
    kept = read_recorded(problem, recorded, failed=True)
    return Result((), (), reason, kept, _scenarios_of(problem, recorded))


def result_by_name(problem: Problem, readings: Mapping[str, Any], signs: Signs = ()) -> Result:
    """What `readings` leaves out was not measured."""
    named = dict.fromkeys(output_names(problem)) | dict(readings)
    result = read_result(problem, named, (), may_lack=True)
    return result._replace(signs=signs) if result.failure is None else result


def as_failure(problem: Problem, result: Result, reason: str) -> Result:
    """What it did measure is kept, among the recorded outputs."""
    values = [v if v is not None and math.isfinite(v) else None for v in result.values]
    if problem.setpoints:
        values = list(setpoint_readings(problem, result.measured).values())
    measured = dict(zip(required_outputs(problem), [*values, *result.constraints], strict=False))
    kept = read_recorded(problem, measured | dict(result.recorded), failed=True)
    return Result((), (), reason, kept, result.scenarios)


def read_scenarios(problem: Problem, scenarios: ByScenario) -> KeptScenarios:
    return tuple((name, read_recorded(problem, scenarios[name], failed=True)) for name in scenarios)


def _scenarios_of(problem: Problem, outputs: object) -> KeptScenarios:
    return read_scenarios(problem, outputs.scenarios) if isinstance(outputs, WorstCase) else ()


def read_recorded(problem: Problem, recorded: Readings | None, failed: bool) -> Kept:
    """Those that are not left out, or NaN. A run that `failed` may record any output by name."""
    if _is_empty(recorded):
        return ()
    names = [output.name for output in recorded_outputs(problem)]
    if (named := by_label(recorded, names)) is not None:
        names = output_names(problem) if failed else names
        given = in_order_of_names(dict.fromkeys(names), named, names, "recorded output")
    else:
        given = in_order(recorded, len(names), "recorded", "recorded output")
    numbers = (
        (name, number(reading, f"recorded output {name!r}"))
        for name, reading in zip(names, given, strict=True)
        if reading is not None
    )
    return tuple((name, reading) for name, reading in numbers if not math.isnan(reading))


def split_result(problem: Problem, result: Any) -> tuple[Any, Any]:
    """The arguments of `tell` for what a function returned: f, (f, constraints), or a mapping."""
    if type(result) is float:
        return result, ()
    if (named := _labelled(problem, result, output_names(problem), strict=False)) is not None:
        for name in (o.name for o in aims(problem) if o.name not in named):
            raise InputError(f"the function's result has no {name!r}: {result!r:.80}")
        return named, ()
    if isinstance(result, tuple | list) and len(result) == 2:
        value, outputs = result
        is_pair = _is_sequence(value) or _is_sequence(outputs)  # and not two values
        if is_pair or (len(aims(problem)) == 1 and not problem.residuals):
            return value, outputs if _is_sequence(outputs) else [outputs]
    return result, ()


def check_surrogate(problem: Problem, surrogate: object) -> None:
    if problem.surrogate != (surrogate is not None):
        raise InputError("pass surrogate= if, and only if, the problem has surrogate=True")


def _aims_by_label(problem: Problem, value: object) -> Mapping[str, Any] | None:
    strict = len(aims(problem)) > 1 and not is_box(problem)
    return _labelled(problem, value, [aim.name for aim in aims(problem)], strict)


def _labelled(
    problem: Problem, value: object, names: list[str], strict: bool
) -> Mapping[str, Any] | None:
    """The labels of a series of residuals are those of its data, and mean nothing here."""
    is_series = problem.residuals and not isinstance(value, Mapping)
    return None if is_series else by_label(value, names, strict)


def _sorted_out(
    problem: Problem, named: Mapping[str, Any], constraints: Any, recorded: Any
) -> tuple[Any, Any, Any]:
    """The objectives, constraints and recorded outputs, any of which may be among `named`."""
    names = output_names(problem)
    every = in_order_of_names(dict.fromkeys(names), named, names, "output")
    groups: list[Any] = [every[0] if problem.residuals else every[: len(aims(problem))]]
    for what, outputs, given in (
        ("constraints", measured_constraints(problem), constraints),
        ("recorded", recorded_outputs(problem), recorded),
    ):
        found = {output.name: named[output.name] for output in outputs if output.name in named}
        if found and not _is_empty(given):
            raise InputError(f"give {next(iter(found))!r} and its like in {what}=, or in the value")
        groups.append(found or given)
    return groups[0], groups[1], groups[2]


def _read_values(problem: Problem, value: object) -> tuple[float | None, ...]:
    objectives = problem.objectives
    if isinstance(value, list | tuple) and len(value) == 1 == len(objectives):
        given = list(value)
    elif value is None or len(objectives) == 1:
        given = [value] * len(objectives)
    elif not _is_sequence(value) and not math.isfinite(number(value, "the value")):
        given = [value] * len(objectives)  # one NaN stands for all
    else:
        names = ", ".join(objective.name for objective in objectives)
        given = in_order(value, len(objectives), f"the value ({names})", "objective")
    return tuple(
        None if reading is None else number(reading, f"the value of {objective.name!r}")
        for objective, reading in zip(objectives, given, strict=True)
    )


def _first_not_finite(problem: Problem, values: tuple[float | None, ...]) -> str | None:
    for index, value in enumerate(values):
        if value is not None and not math.isfinite(value):
            return f"{problem.objectives[index].name} was {value}"
    return None


def _read_constraints(
    problem: Problem, outputs: object, may_lack: bool
) -> tuple[float | None, ...]:
    names = [constraint.name for constraint in measured_constraints(problem)]
    if (named := by_label(outputs, names, strict=not is_box(problem))) is not None:
        values = in_order_of_names({}, named, names, "constraint")
    else:
        values = in_order(outputs, len(names), "constraints", "constraint")
    return tuple(
        value
        if type(value) is float or (may_lack and value is None)
        else number(value, f"constraint {name!r}")
        for name, value in zip(names, values, strict=True)
    )


def _is_empty(outputs: object) -> bool:
    return outputs is None or (isinstance(outputs, Sized) and not len(outputs))


def _is_sequence(thing: object) -> bool:
    return isinstance(thing, Iterable) and getattr(thing, "ndim", 1) > 0
