"""The settings that a run was really made at, beside those that were asked for and allowed."""

import math
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from asktell_mads import Choice, Linear, Optimizer, Problem, Real
from asktell_mads.arrays import Mask
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.conditions import COMPARISONS, values_meeting
from asktell_mads.problem.problem import branches
from asktell_mads.problem.reading import read_setting
from asktell_mads.problem.variables import Variable

from ..files.phrases import limits_text, rule_text, sum_text
from ..files.values import range_of, rounded, with_every_variable, with_units

SETTING_DIGITS = 5  # of the range of a variable with no step: nobody can make more
_FAR = 0.05  # of a range: more than a slip of the scales or the thermostat


def is_smooth(variable: Variable) -> bool:
    return isinstance(variable, Real) and variable.step is None


def rounded_settings(
    problem: Problem, params: Mapping[str, Any], digits: int = SETTING_DIGITS
) -> dict[str, Any]:
    """A variable with no step gets `digits` of its range. A mixture still adds up."""
    if problem.candidates is not None:  # the user must find it in their list
        return dict(params)
    smooth = {v.name: v for v in problem.variables if is_smooth(v) and v.name in params}
    places = {name: _decimals(v, params[name], digits) for name, v in smooth.items()}
    near = {
        name: round(v, places[name]) + 0.0 if name in smooth else v for name, v in params.items()
    }
    for linear in (each for each in problem.linear if each.lower == each.upper):
        terms = linear.coefficients_by_name
        if parts := [name for name in terms if name in smooth and terms[name] and params[name]]:
            common = min(places[name] for name in parts)
            near |= {name: round(params[name], common) + 0.0 for name in parts}
            largest = max(parts, key=lambda name: abs(params[name]))
            excess = _total(linear, near) - _total(linear, params)
            near[largest] = round(near[largest] - excess / terms[largest], common)
    return near


def is_same_setting(problem: Problem, variable: Variable, exact: Any, shown: Any) -> bool:
    """A spreadsheet, or a page, that has only dropped digits has not changed it."""
    if isinstance(variable, Choice):
        return bool(exact == shown and type(exact) is type(shown))
    if exact == shown or not is_smooth(variable):
        return bool(exact == shown)
    last, roundings = _decimals(variable, exact, SETTING_DIGITS), 1
    for linear in (each for each in problem.linear if each.lower == each.upper):
        if variable.name in (parts := linear.coefficients_by_name):  # see `rounded_settings`
            last = min(last, _decimals(variable, linear.upper or exact, SETTING_DIGITS))
            roundings = max(roundings, len(parts))
    places = next((k for k in range(last, last + 17) if round(shown, k) == shown), last + 17)
    return math.isclose(exact, shown, rel_tol=1e-13, abs_tol=0.501 * roundings * 10.0**-places)


def differences(problem: Problem, before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    return ", ".join(
        with_units(problem, {v.name: after[v.name]})
        + (f" (not {rounded(before[v.name])})" if v.name in before else "")
        for v in problem.variables
        if v.name in after
        and not (v.name in before and is_same_setting(problem, v, before[v.name], after[v.name]))
    )


def not_applicable(problem: Problem, params: Mapping[str, Any]) -> list[str]:
    """The variables that do not exist, as far as these settings tell. Some may be missing."""
    variables, absent = problem.variables, list[str]()
    by_name = {variable.name: variable for variable in variables}
    for variable in (variables[branch.variable] for branch in branches(problem)):
        if any(
            name in absent
            or (name in params and not _meets(by_name[name], params[name], condition))
            for name, condition in (variable.when or {}).items()
        ):
            absent.append(variable.name)
    return absent


def applicable(problem: Problem, params: Mapping[str, Any]) -> dict[str, Any]:
    absent = not_applicable(problem, params)
    return {name: value for name, value in params.items() if name not in absent}


def are_far(optimizer: Optimizer, before: Mapping[str, Any], after: Mapping[str, Any]) -> Mask:
    """For each setting that can vary, whether it has moved much. A mixture counts as one."""
    problem, space = optimizer.problem, machine_of(optimizer).history.space
    settings = (
        read_setting(problem, with_every_variable(problem, p), "a run") for p in (before, after)
    )
    first, second = map(space.position, settings)
    far = np.where(
        space.choice, first != second, np.abs(first - second) * space.initial_size > _FAR
    )
    mixed = {name for c in problem.linear if c.lower == c.upper for name in c.coefficients_by_name}
    in_mixture = np.array([variable.name in mixed for variable in problem.variables])
    return np.array([*far[space.free & ~in_mixture], *[far[in_mixture].any()] * bool(mixed)], bool)


def breaches(optimizer: Optimizer, params: Mapping[str, Any]) -> list[tuple[list[str], str]]:
    """What the study does not allow in a setting, each with the variables that it is about."""
    problem, space = optimizer.problem, machine_of(optimizer).history.space
    x = read_setting(problem, params, "a run")
    if space.contains(x):
        return []
    params = applicable(problem, params)
    outside = ((x < space.x_lower) | (x > space.x_upper)).tolist()
    found = [
        ([v.name], f"{with_units(problem, {v.name: params[v.name]})} is {_not_in_range(v)}")
        for v in compress(problem.variables, outside)
    ]
    if space.polytope is not None:
        for row in np.flatnonzero(space.polytope.broken(space.amounts(x))):
            linear = space.polytope.sources[row]
            text = f"{sum_text(linear)} is {_total(linear, params):.6g}"
            found.append(
                ([*linear.coefficients_by_name], f"{text}, and must be {limits_text(linear)}")
            )
    by_name = {variable.name: variable for variable in problem.variables}
    for rule in problem.forbidden:
        if all(name in params and _meets(by_name[name], params[name], rule[name]) for name in rule):
            found.append(([*rule], f"it breaks the rule “{rule_text(rule)}”"))
    for count in compress(
        problem.cardinality, space.counts.broken(space.amounts(x)) if space.counts else ()
    ):
        found.append(([*count.names], f"it breaks the rule “{rule_text(count)}”"))
    return found


def breaches_text(optimizer: Optimizer, params: Mapping[str, Any]) -> str:
    return "; ".join(text for _, text in breaches(optimizer, params))


def _not_in_range(variable: Any) -> str:
    if variable.lower is None and variable.upper is None:
        return "beyond all the candidates"
    if variable.lower == variable.upper:
        return f"not its fixed value, {rounded(variable.lower)}"
    return f"outside its range, {range_of(variable)}"


def _meets(variable: Variable, value: Any, condition: Any) -> bool:
    if isinstance(variable, Choice):
        return value in values_meeting(variable, condition)
    if isinstance(condition, Mapping):
        return all(COMPARISONS[key](value, end) for key, end in condition.items())
    return value in condition


def _total(linear: Linear, params: Mapping[str, Any]) -> float:
    return float(sum(c * params.get(name, 0) for name, c in linear.coefficients_by_name.items()))


def _decimals(variable: Any, value: float, digits: int) -> int:
    """Enough for so many digits of the value itself, or of the range if that is smaller."""
    ends = variable.lower, variable.upper
    size = min(abs(value) or 1, math.inf if None in ends else (ends[1] - ends[0]) or math.inf)
    return digits - 1 - math.floor(math.log10(size))
