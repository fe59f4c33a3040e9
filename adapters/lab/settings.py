"""The settings that a run was really made at, beside those that were asked for and allowed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from asktell_mads import Choice, Optimizer, Problem, Real
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.forbidden import Rule
from asktell_mads.problem.reading import read_setting
from asktell_mads.problem.variables import Variable

from ..files.values import as_given, range_of, rounded, show, with_units

_FAR = 0.05  # of a range: more than a slip of the scales or the thermostat
_MOSTLY = 0.7  # of the settings
_SIGNS = {"above": ">", "at_least": "≥", "below": "<", "at_most": "≤"}


class Entered(NamedTuple):
    params: dict[str, Any]
    note: str | None


def last_entered(optimizer: Optimizer, id: int | None) -> Entered:
    """A run's settings and note. Those of a result that was taken back stay until replaced."""
    history = machine_of(optimizer).history
    if id is None:
        return Entered({}, None)
    if id in history.results:
        return Entered(history.results[id][0].params, history.results[id][0].note)
    if (earlier := history.retracted.get(id)) is not None:
        return Entered(earlier.params, history.notes.get(id, earlier.note))
    return Entered(history.trials[id].params if id in history.trials else {}, history.notes.get(id))


def edited(problem: Problem, base: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """`base` with what is `given`. A spreadsheet that has only dropped digits has not edited it."""
    smooth = {v.name for v in problem.variables if isinstance(v, Real) and v.step is None}
    edits = {
        name: value
        for name, value in given.items()
        if not (name in base and name in smooth and is_shortened(base[name], value))
    }
    return base | edits


def differences(problem: Problem, before: dict[str, Any], after: dict[str, Any]) -> str:
    return ", ".join(
        f"{with_units(problem, {name: after[name]})} (not {rounded(value)})"
        for name, value in before.items()
        if after[name] != value
    )


def is_another_run(optimizer: Optimizer, before: dict[str, Any], after: dict[str, Any]) -> bool:
    """Whether most settings are far from what they were. A mixture counts as one setting."""
    problem, space = optimizer.problem, machine_of(optimizer).history.space
    first, second = (space.position(read_setting(problem, p, "a run")) for p in (before, after))
    far = np.where(
        space.choice, first != second, np.abs(first - second) * space.initial_size > _FAR
    )
    mixed = {name for c in problem.linear if c.lower == c.upper for name in c.coefficients_by_name}
    in_mixture = np.array([variable.name in mixed for variable in problem.variables])
    verdicts = [*far[space.free & ~in_mixture], *[far[in_mixture].any()] * bool(mixed)]
    return bool(sum(verdicts) >= max(2, _MOSTLY * len(verdicts)))


def breaches(optimizer: Optimizer, params: dict[str, Any]) -> list[str]:
    """What the study does not allow in a setting."""
    problem, space = optimizer.problem, machine_of(optimizer).history.space
    x = read_setting(problem, params, "a run")
    if space.contains(x):
        return []
    found = [
        f"{with_units(problem, {v.name: params[v.name]})} is outside its range, {range_of(v)}"
        for v, outside in zip(
            problem.variables, (x < space.x_lower) | (x > space.x_upper), strict=True
        )
        if outside and not isinstance(v, Choice)
    ]
    if space.polytope is not None:
        for row in np.flatnonzero(space.polytope.broken(x)):
            found.append(_sum_is(space.polytope.sources[row], params))
    if space.exclusions is not None and space.exclusions.forbids(x):
        found.append("it is a forbidden combination")
    return found


def sum_text(linear: Any) -> str:
    terms = linear.coefficients_by_name.items()
    return " + ".join(name if c == 1 else f"{c:g} × {name}" for name, c in terms if c)


def limits_text(limited: Any) -> str:
    if limited.lower == limited.upper:
        return show(limited.lower)
    ends = (("at least", limited.lower), ("at most", limited.upper))
    return " and ".join(f"{side} {show(end)}" for side, end in ends if end is not None)


def allowed_text(variable: Variable) -> str:
    if isinstance(variable, Choice):
        return "; ".join(map(as_given, variable.choices))
    step = f", in steps of {show(variable.step)}" if variable.step else ""
    return range_of(variable) + step + ", on a log scale" * variable.log


def rule_text(rule: Rule) -> str:
    """As the set-up form takes it."""
    conditions = []
    for name, condition in rule.items():
        if isinstance(condition, Mapping):
            conditions += [f"{name} {_SIGNS[key]} {show(end)}" for key, end in condition.items()]
        else:
            conditions.append(f"{name} = {' or '.join(map(as_given, condition))}")
    return " and ".join(conditions)


def _sum_is(linear: Any, params: dict[str, Any]) -> str:
    total = sum(c * params[name] for name, c in linear.coefficients_by_name.items())
    return f"{sum_text(linear)} is {total:.6g}, and must be {limits_text(linear)}"


def is_shortened(exact: float, shown: float) -> bool:
    return any(float(f"{exact:.{digits}g}") == shown for digits in range(6, 17))
