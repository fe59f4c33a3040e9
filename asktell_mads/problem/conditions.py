"""Rules on settings: those that are forbidden, and those in which a variable exists.

A *rule* maps variables' names to conditions, and applies to the settings that meet all of them:

    {"solvent": "water", "temperature": {"above": 100}}

A condition is one value, a list of values, or limits. A variable that does not exist meets none.
"""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Mask
from .errors import InputError, finite, listed, unknown
from .variables import Choice, Variable, level_numbers, to_number, to_value

Rule: TypeAlias = Mapping[str, Any]
COMPARISONS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


class Condition(NamedTuple):
    """On the entry of a setting, as numbers."""

    variable: int
    values: tuple[float, ...]  # that meet it; or else
    limits: Mapping[str, float]

    def is_met_by(self, entries: Floats) -> Mask:
        if not self.limits:
            return np.isin(entries, self.values)
        met: Mask = np.all([COMPARISONS[k](entries, end) for k, end in self.limits.items()], axis=0)
        return met


def checked_rule(rule: object, variables: Sequence[Variable], of: str | None = None) -> Rule:
    """The rule with each condition as a list of values, or a dict of limits.

    It is a forbidden combination, or else the `when` `of` the variable with this name.
    """
    owner = "a forbidden combination" if of is None else f"the when of {of!r}"
    if not isinstance(rule, Mapping) or not rule:
        raise InputError(
            f"{'each of forbidden' if of is None else owner} must map variables to conditions, as "
            f"in {{'solvent': 'water', 'temperature': {{'above': 100}}}}, not {rule!r:.60}"
        )
    by_name = {variable.name: variable for variable in variables}
    for stranger in (name for name in rule if name not in by_name):
        raise unknown(f"variable in {owner}", stranger, by_name)
    return {name: _condition(by_name[name], given, of) for name, given in rule.items()}


def conditions_of(rule: Rule, variables: Sequence[Variable]) -> tuple[Condition, ...]:
    """Of a checked rule."""
    places, conditions = {variable.name: i for i, variable in enumerate(variables)}, []
    for name, given in rule.items():
        variable = variables[places[name]]
        given = values_meeting(variable, given) if isinstance(variable, Choice) else given
        values = () if isinstance(given, Mapping) else tuple(to_number(variable, v) for v in given)
        conditions.append(Condition(places[name], values, {} if values else dict(given)))
    return tuple(conditions)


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


def _condition(variable: Variable, given: Any, of: str | None) -> Any:
    kind = "forbidden condition" if of is None else f"condition of {of!r}"
    what = f"the {kind} on {variable.name!r}"
    condition = (_limits if isinstance(given, Mapping) else _values)(variable, given, what)
    if not condition or (isinstance(variable, Choice) and not values_meeting(variable, condition)):
        raise InputError(f"{what} covers no value")
    return condition


def _values(variable: Variable, given: Any, what: str) -> list[Any]:
    several = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
    if isinstance(given, list | tuple) and isinstance(variable, Choice):
        several = given not in variable.choices  # a choice may itself be a tuple
    values = listed(given, what) if several else [given]
    return [to_value(variable, to_number(variable, value, f"in {what}, ")) for value in values]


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
