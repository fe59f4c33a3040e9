"""The parts of a problem, in words."""

from collections.abc import Mapping
from typing import Any

from asktell_mads import (
    Cardinality,
    Choice,
    Constraint,
    Integer,
    Linear,
    Objective,
    Recorded,
    Setpoint,
)
from asktell_mads.problem.conditions import Rule
from asktell_mads.problem.variables import Variable

from .values import as_given, range_of, show

_SIGNS = {"above": ">", "at_least": "≥", "below": "<", "at_most": "≤"}


def sum_text(linear: Linear) -> str:
    terms = linear.coefficients_by_name.items()
    return " + ".join(name if c == 1 else f"{c:g} × {name}" for name, c in terms if c)


def limits_text(limited: Linear | Constraint) -> str:
    if limited.lower == limited.upper:
        return show(limited.lower)
    ends = (("at least", limited.lower), ("at most", limited.upper))
    return " and ".join(f"{side} {show(end)}" for side, end in ends if end is not None)


def allowed_text(variable: Variable) -> str:
    if isinstance(variable, Choice):
        return "; ".join(map(as_given, variable.choices))
    if variable.lower is not None and variable.lower == variable.upper:
        return f"fixed at {show(variable.lower)}"
    step = f", in steps of {show(variable.step)}" if variable.step else ""
    if isinstance(variable, Integer) and variable.step == 1:
        step = ", whole numbers"
    return range_of(variable) + step + ", on a log scale" * variable.log


def role_text(output: Objective | Setpoint | Constraint | Recorded) -> str:
    if isinstance(output, Setpoint):
        return f"brought to {show(output.value)}, give or take {show(output.scale)}"
    if isinstance(output, Constraint):
        return f"kept {'at ' * (output.lower == output.upper)}{limits_text(output)}"
    if isinstance(output, Objective):
        return "maximized" if output.maximize else "minimized"
    return "only recorded"


def rule_text(rule: Rule | Linear | Cardinality) -> str:
    if isinstance(rule, Cardinality):
        return f"{count_text(rule)} of {'; '.join(rule.names)}{_least_text(rule)}"
    if isinstance(rule, Linear):
        return f"{sum_text(rule)} must be {limits_text(rule)}"
    return f"never {conditions_text(rule)}"


def conditions_text(rule: Rule) -> str:
    return " and ".join(_condition_text(*pair) for pair in rule.items())


def count_text(rule: Cardinality) -> str:
    if rule.lower == rule.upper:
        return f"exactly {rule.lower}"
    if rule.lower and (rule.upper or 0) >= len(rule.names):
        return f"at least {rule.lower}"
    return f"{rule.lower} to {rule.upper}" if rule.lower else f"at most {rule.upper}"


def _least_text(rule: Cardinality) -> str:
    if isinstance(rule.least, Mapping):
        return "".join(f", {name} at least {show(least)}" for name, least in rule.least.items())
    return "" if rule.least is None else f", each at least {show(rule.least)}"


def _condition_text(name: str, condition: Any) -> str:
    if isinstance(condition, Mapping):
        return " and ".join(f"{name} {_SIGNS[key]} {show(end)}" for key, end in condition.items())
    return f"{name} = {' or '.join(map(as_given, condition))}"
