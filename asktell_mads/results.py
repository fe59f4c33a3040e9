"""Turning what the user reports into an evaluation, or refusing it."""

import math
from collections.abc import Sequence, Sized

from .errors import InputError, number
from .problem import Outputs, Problem
from .trial import Evaluation


def read_result(
    problem: Problem, value: object, constraints: Outputs | None
) -> tuple[float | None, tuple[float, ...], str | None]:
    """The value, the constraints' outputs and, if they amount to a failure, its reason."""
    if value is not None and type(value) is not float:
        value = number(value, f"the value of {problem.objective!r}")
    omitted = constraints is None or (isinstance(constraints, Sized) and not len(constraints))
    missing = value is None or not math.isfinite(value)
    if omitted and (missing or not problem.constraints):
        outputs: tuple[float, ...] = ()
    else:
        outputs = problem._read_constraints({} if omitted or constraints is None else constraints)
    if missing and value is not None:
        return None, (), f"{problem.objective} was {value}"
    for constraint, output in zip(problem.constraints, outputs, strict=False):
        if math.isnan(output):
            return None, (), f"{constraint.name} was nan"
    return value, outputs, None


def satisfies(problem: Problem, outputs: Sequence[float]) -> bool:
    pairs = zip(problem.constraints, outputs, strict=False)
    return all(max(constraint._excesses(output)) <= 0 for constraint, output in pairs)


def evaluation_of(
    problem: Problem,
    id: int,
    x: bytes,
    origin: str,
    result: tuple[float | None, tuple[float, ...], str | None],
    note: str | None,
) -> Evaluation:
    value, outputs, reason = result
    for what, text in (("note", note), ("reason", reason)):
        if text is not None and not isinstance(text, str):
            raise InputError(f"{what} must be text, not {text!r:.60}")
    failed = reason is not None
    feasible = not failed and (not outputs or satisfies(problem, outputs))
    return Evaluation(problem, id, x, origin, value, outputs, feasible, failed, reason, note)
