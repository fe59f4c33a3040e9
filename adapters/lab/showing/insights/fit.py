"""How a fit stands: the errors of its variables, and how far each setpoint is off."""

import math
from itertools import combinations
from typing import Any, NamedTuple

from asktell_mads import Choice, Evaluation, Optimizer, Setpoint
from asktell_mads.engines.fit_errors import fit_errors
from asktell_mads.optimizer import machine_of

from ....files.export import json_safe
from ....files.values import show
from ..digits import roughly, with_error

_TIED = 0.9  # a correlation from which two variables can stand in for each other
_MOST_PAIRS = 10
ASSUMPTIONS = (
    "These errors assume that the fit has converged, that the model is right and nearly linear "
    "within them, and that the residuals are independent and equally noisy. They ignore limits."
)


class Miss(NamedTuple):
    setpoint: Setpoint
    reading: float

    @property
    def in_scales(self) -> float:
        return (self.reading - self.setpoint.value) / self.setpoint.scale

    @property
    def is_met(self) -> bool:
        return abs(self.in_scales) <= 1 + 1e-9

    def __str__(self) -> str:
        name, wanted, scale = self.setpoint.name, self.setpoint.value, self.setpoint.scale
        unit, off = f" {self.setpoint.unit or ''}".rstrip(), self.reading - wanted
        if not off:
            return f"{name} is at the wanted {show(wanted)}{unit}."
        verdict = "within" if self.is_met else f"{roughly(abs(self.in_scales))} times"
        return (
            f"{name} is {roughly(abs(off))}{unit} {'above' if off > 0 else 'below'} the wanted "
            f"{show(wanted)}{unit}: {verdict} its scale of {show(scale)}."
        )


class Fit:
    """At a `best` result that has a value."""

    def __init__(self, optimizer: Optimizer, best: Evaluation) -> None:
        problem, self._best = optimizer.problem, best
        self._variables, readings = problem.variables, best.setpoints
        self.misses = [Miss(s, readings[s.name] or 0.0) for s in problem.setpoints]
        self._errors = (
            fit_errors(machine_of(optimizer).history, best) if problem.residuals else None
        )
        self.typical = 0.0 if best.residuals is None else math.sqrt((best.residuals**2).mean())

    def lines(self) -> list[str]:
        """On each setpoint, or else on each variable that is a number."""
        if self._errors is None:
            return list(map(str, self.misses))
        (errors, _, on_a_bound), lines = self._errors, []
        for i, variable in enumerate(self._variables):
            if isinstance(variable, Choice) or variable.lower == variable.upper is not None:
                continue
            if variable.name not in self._best.params:
                continue
            value, unit = float(self._best.x[i]), f" {variable.unit or ''}".rstrip()
            why = "it sits on a bound" if on_a_bound[i] else "the results do not fix it"
            known = f"{with_error(value, errors[i])}{unit}"
            unknown = f"{roughly(value, 6)}{unit}, error unknown: {why}"
            lines.append(f"{variable.name} = {known if errors[i] < math.inf else unknown}")
        return lines

    def remarks(self) -> list[str]:
        if self._errors is None:
            return []
        correlations, names = self._errors.correlations, [v.name for v in self._variables]
        pairs = [p for p in combinations(range(len(names)), 2) if abs(correlations[p]) >= _TIED]
        tied = ", ".join(
            f"{names[i]} and {names[j]} ({correlations[i, j]:+.3f})"
            for i, j in sorted(pairs, key=lambda pair: -abs(correlations[pair]))[:_MOST_PAIRS]
        )
        typical = f"The root mean square of the residuals is {roughly(self.typical)}."
        return [typical, *[f"Strongly correlated: {tied}."] * bool(tied), ASSUMPTIONS]

    def as_json(self) -> dict[str, Any]:
        if self._errors is None:
            return {"setpoints": {m.setpoint.name: _miss_json(m) for m in self.misses}}
        names, (errors, correlations, _) = [v.name for v in self._variables], self._errors
        rows = [[None if math.isnan(r) else r for r in row] for row in correlations.tolist()]
        return {
            "parameter_errors": json_safe(dict(zip(names, errors.tolist(), strict=True))),
            "parameter_correlations": {
                name: dict(zip(names, row, strict=True))
                for name, row in zip(names, rows, strict=True)
            },
        }


def _miss_json(miss: Miss) -> dict[str, Any]:
    wanted = miss.setpoint.value
    off = {"off": miss.reading - wanted, "off_in_scales": miss.in_scales}
    return {"value": miss.reading, "wanted": wanted, **off, "met": miss.is_met}
