"""One setting, evaluated in several scenarios: the result is the worst case of each output."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from .outputs import Constraint, Objective, Setpoint, excesses
from .problem import Problem, aims, measured_constraints, output_names

ByScenario: TypeAlias = Mapping[str, Mapping[str, float]]


class WorstCase(dict[str, float]):
    """The outputs by name, each from its binding scenario. It keeps all the `scenarios` too."""

    def __init__(self, problem: Problem, scenarios: ByScenario) -> None:
        binding = binding_scenarios(problem, scenarios)
        # A recorded output is neither better nor worse, so it goes with the objective.
        first = binding.get(aims(problem)[0].name)
        sources = {n: binding.get(n, first) for n in output_names(problem)}
        super().__init__(
            (name, scenarios[source][name])
            for name, source in sources.items()
            if source is not None and all(name in outputs for outputs in scenarios.values())
        )
        self.scenarios = scenarios


def binding_scenarios(problem: Problem, scenarios: ByScenario) -> dict[str, str]:
    """Where each objective and constraint is worst, of those that every scenario has measured."""
    binding = {}
    judged: list[Objective | Setpoint | Constraint] = [
        *aims(problem),
        *measured_constraints(problem),
    ]
    for output in judged:
        if scenarios and all(output.name in outputs for outputs in scenarios.values()):
            badness = {s: _badness(output, scenarios[s][output.name]) for s in scenarios}
            binding[output.name] = max(badness, key=badness.__getitem__)
    return binding


def _badness(output: Objective | Setpoint | Constraint, reading: float) -> tuple[bool, float]:
    """A reading that makes the trial a failure is the worst of all."""
    if isinstance(output, Constraint):
        return math.isnan(reading), max(excesses(output, reading))
    if isinstance(output, Setpoint):
        return not math.isfinite(reading), abs(reading - output.value)
    return not math.isfinite(reading), -reading if output.maximize else reading
