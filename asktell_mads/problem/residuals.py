"""The result of a fit: a vector of residuals, or a reading for each setpoint."""

import math
from collections.abc import Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from .errors import InputError, in_order, number
from .problem import Problem


class Fitted(NamedTuple):
    value: float | None  # the sum of squares, if every part of it is known
    measured: bytes  # the residuals, or the setpoints' readings with NaN where there is none
    failure: str | None


def read_fitted(problem: Problem, given: Any) -> Fitted:
    if given is None:
        given = [None] * len(problem.setpoints) if problem.setpoints else None
    if given is None:
        return Fitted(None, b"", None)
    if not is_vector(given):
        if not math.isfinite(single := number(given, "the value")):  # one NaN stands for all
            return Fitted(None, b"", f"{problem.objective} was {single}")
        given = [single]
    return _read_setpoints(problem, given) if problem.setpoints else _read_vector(problem, given)


def residuals_of(problem: Problem, measured: bytes) -> Floats:
    readings = np.frombuffer(measured)
    if not problem.setpoints:
        return readings
    wanted, scales = np.array([(s.value, s.scale) for s in problem.setpoints]).T
    with np.errstate(over="ignore"):
        residuals: Floats = (readings - wanted) / scales
    return residuals


def setpoint_readings(problem: Problem, measured: bytes) -> dict[str, float | None]:
    readings = np.frombuffer(measured).tolist() or [math.nan] * len(problem.setpoints)
    pairs = zip(problem.setpoints, readings, strict=False)
    return {s.name: None if math.isnan(reading) else reading for s, reading in pairs}


def is_vector(given: Any) -> bool:
    return isinstance(given, Sized) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0


def _read_vector(problem: Problem, given: Any) -> Fitted:
    try:
        array = np.ma.asarray(given)
        if array.dtype.kind not in "iufO" or isinstance(given, Mapping):
            raise TypeError
        residuals = np.ma.filled(array.astype(float), np.nan).ravel()
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"the residuals must be real numbers, not {given!r:.60}") from None
    if len(residuals) != problem.residuals:
        hint = ": give the residuals, not their sum of squares" * (len(residuals) == 1)
        raise InputError(
            f"the problem has {problem.residuals} residuals, and this result {len(residuals)}{hint}"
        )
    for index in np.flatnonzero(~np.isfinite(residuals)):
        return Fitted(None, b"", f"residual {index + 1} of {len(residuals)} was {residuals[index]}")
    return _summed(problem, residuals.tobytes())


def _read_setpoints(problem: Problem, given: Any) -> Fitted:
    names = [setpoint.name for setpoint in problem.setpoints]
    listed = in_order(given, len(names), f"the value ({', '.join(names)})", "setpoint")
    readings = {
        name: number(reading, f"the reading of {name!r}")
        for name, reading in zip(names, listed, strict=True)
        if reading is not None
    }
    finite = {name: reading for name, reading in readings.items() if math.isfinite(reading)}
    measured = np.array([finite.get(name, math.nan) for name in names]).tobytes()
    for name in (name for name in readings if name not in finite):
        return Fitted(None, measured, f"{name} was {readings[name]}")
    return _summed(problem, measured) if len(finite) == len(names) else Fitted(None, measured, None)


def _summed(problem: Problem, measured: bytes) -> Fitted:
    with np.errstate(over="ignore"):
        total = float(np.square(residuals_of(problem, measured)).sum())
    if total == math.inf:
        return Fitted(None, measured, "the sum of squares overflowed")
    return Fitted(total, measured, None)
