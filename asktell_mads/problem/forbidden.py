"""Forbidden combinations: settings that are known beforehand to be impossible.

A *rule* maps variables' names to conditions, and forbids the settings that meet all of them:

    {"solvent": "water", "temperature": {"above": 100}}

A condition is one value, a list of values, or limits.
"""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from .errors import InputError, finite, listed, unknown
from .variables import Choice, Variable, level_numbers, to_number, to_value

Rule: TypeAlias = Mapping[str, Any]
COMPARISONS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


def checked_rule(rule: object, variables: Sequence[Variable]) -> Rule:
    """The rule with each condition as a list of values, or a dict of limits."""
    if not isinstance(rule, Mapping) or not rule:
        raise InputError(
            "each of forbidden must map variables to conditions, as in "
            f"{{'solvent': 'water', 'temperature': {{'above': 100}}}}, not {rule!r:.60}"
        )
    by_name = {variable.name: variable for variable in variables}
    for stranger in (name for name in rule if name not in by_name):
        raise unknown("variable in a forbidden combination", stranger, by_name)
    return {name: _condition(by_name[name], given) for name, given in rule.items()}


def values_meeting(variable: Choice, condition: Any) -> list[Any]:
    """The choices that meet a checked condition."""
    if not isinstance(condition, Mapping):
        return list(condition)
    scale: Sequence[float] = level_numbers(variable)
    if not scale:
        scale = range(len(variable.choices))
        condition = {key: to_number(variable, level) for key, level in condition.items()}
    return [
        level
        for level, at in zip(variable.choices, scale, strict=True)
        if all(COMPARISONS[key](at, end) for key, end in condition.items())
    ]


def _condition(variable: Variable, given: Any) -> Any:
    what = f"the forbidden condition on {variable.name!r}"
    condition = (_limits if isinstance(given, Mapping) else _values)(variable, given, what)
    if not condition or (isinstance(variable, Choice) and not values_meeting(variable, condition)):
        raise InputError(f"{what} covers no value")
    return condition


def _values(variable: Variable, given: Any, what: str) -> list[Any]:
    several = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
    if isinstance(given, list | tuple) and isinstance(variable, Choice):
        several = given not in variable.choices  # a choice may itself be a tuple
    values = listed(given, what) if several else [given]
    return [to_value(variable, to_number(variable, value, "a forbidden ")) for value in values]


def _limits(variable: Variable, given: Mapping[str, Any], what: str) -> dict[str, Any]:
    """They are numbers, or levels if those are not numbers."""
    for stranger in (key for key in given if key not in COMPARISONS):
        raise unknown(f"limit in {what}", stranger, COMPARISONS)
    if isinstance(variable, Choice) and not variable.ordered:
        raise InputError(f"{what} has limits, but its choices have no order: list the values")
    if isinstance(variable, Choice) and not level_numbers(variable):
        return {key: _values(variable, [level], what)[0] for key, level in given.items()}
    limits = {key: finite(limit, f"{key} in {what}") for key, limit in given.items()}
    lower = [limits[key] for key in ("above", "at_least") if key in limits]
    upper = [limits[key] for key in ("below", "at_most") if key in limits]
    if lower and upper and max(lower) >= min(upper):
        raise InputError(f"{what} must hold between its limits: for each side, give its own rule")
    return limits
