"""Estimates with the digits that count."""

import math
from collections.abc import Mapping
from typing import Any

from asktell_mads import Constraint, Evaluation, Problem
from asktell_mads.record.trial import reported_of

from ...files.values import rounded, show, with_choices_as_given
from ..settings import SETTING_DIGITS, rounded_settings

_TYPED_DIGITS = 7  # a number with no more is a reading, and not an estimate


def with_error(value: float, error: float) -> str:
    """The error has one digit, or two if it begins with 1 or 2. The value ends at the same one."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return rounded(value)
    last = math.floor(math.log10(error / 2.95))
    last = max(last, math.floor(math.log10(abs(value) or error)) - 7)
    if not -7 < last < 6:
        digits = max(math.floor(math.log10(max(abs(value), error))) - last, 0)
        return f"{value:.{digits}e} ± {error:.0e}"
    return " ± ".join(f"{round(n, -last) + 0.0:.{max(-last, 0)}f}" for n in (value, error))


def roughly(value: float, digits: int = 3) -> str:
    return rounded(float(f"{value:.{digits}g}"))


def shown_values(evaluation: Evaluation) -> dict[str, str | None]:
    errors = evaluation.standard_errors
    return {
        name: None if value is None else with_error(value, errors.get(name, 0))
        for name, value in evaluation.values.items()
    }


def shown_readings(problem: Problem, evaluation: Evaluation) -> dict[str, str | None]:
    """Every output. Where the objectives are estimates, so are the constraints."""
    shown = {n: None if v is None else rounded(v) for n, v in reported_of(evaluation).items()}
    if evaluation.standard_errors:
        measured = evaluation.constraints
        shown |= {c.name: beside_its_limit(measured[c.name], c) for c in problem.constraints}
        shown |= shown_values(evaluation)
    return shown


def beside_its_limit(value: float, limit: Constraint) -> str:
    """A short number as it is; else three digits, or enough to show its distance from the limit."""
    if not (value and math.isfinite(value)) or float(f"{value:.{_TYPED_DIGITS}g}") == value:
        return rounded(value)
    distance = min(abs(value - end) for end in (limit.lower, limit.upper) if end is not None)
    last = math.floor(math.log10(distance or abs(value))) - 1
    digits = min(max(math.floor(math.log10(abs(value))) - last + 1, 3), 15)
    return show(float(f"{value:.{digits}g}"))


def shown_settings(
    problem: Problem, params: Mapping[str, Any], digits: int = SETTING_DIGITS
) -> dict[str, str]:
    near = with_choices_as_given(problem, rounded_settings(problem, params, digits))
    return {name: show(value) for name, value in near.items()}
