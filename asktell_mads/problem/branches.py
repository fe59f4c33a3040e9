"""Variables that exist only where their `when` holds. Elsewhere a setting has NaN for them."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import attrs
import numpy as np

from ..arrays import Floats, Mask
from .conditions import Condition, checked_rule, conditions_of
from .errors import InputError
from .variables import Variable


class Branch(NamedTuple):
    variable: int
    conditions: tuple[Condition, ...]

    def exists_in(self, x: Floats) -> Mask:
        met: Mask = np.all([c.is_met_by(x[..., c.variable]) for c in self.conditions], axis=0)
        return met


def with_checked_conditions(variables: Sequence[Variable]) -> tuple[Variable, ...]:
    return tuple(
        v if v.when is None else attrs.evolve(v, when=checked_rule(v.when, variables, of=v.name))
        for v in variables
    )


def branches_of(variables: Sequence[Variable]) -> tuple[Branch, ...]:
    """Each comes after those that it depends on."""
    rules = {i: conditions_of(v.when, variables) for i, v in enumerate(variables) if v.when}
    parents = {i: [condition.variable for condition in rule] for i, rule in rules.items()}
    try:
        order = list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = ", which needs ".join(repr(variables[i].name) for i in reversed(error.args[1]))
        raise InputError(f"the conditions in when are circular: {circle}") from None
    return tuple(Branch(i, rules[i]) for i in order if i in rules)


def masked(branches: Sequence[Branch], x: Floats) -> Floats:
    """One setting, or one per row, with NaN for the variables that do not exist in it."""
    x = x.copy() if branches else x
    for branch in branches:
        x[..., branch.variable] = np.where(branch.exists_in(x), x[..., branch.variable], np.nan)
    return x


def lacking(branches: Sequence[Branch], x: Floats) -> Mask:
    """The variables that exist in masked settings, and yet have no value."""
    gaps = np.isnan(x)
    for branch in branches:
        gaps[..., branch.variable] &= branch.exists_in(x)
    return gaps
