"""Estimates with the digits that count."""

import math

from asktell_mads import Evaluation
from asktell_mads.record.trial import readings_of

from ..files.values import rounded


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


def shown_readings(evaluation: Evaluation) -> dict[str, str | None]:
    """Every output. Where the objectives are estimates, so are the constraints."""
    shown = {n: None if v is None else rounded(v) for n, v in readings_of(evaluation).items()}
    if evaluation.standard_errors:
        shown |= {name: roughly(value) for name, value in evaluation.constraints.items()}
        shown |= shown_values(evaluation)
    return shown
