"""Exact lists of the settings that the rules leave, such as 3a + 5b + 7c = 50 in whole numbers.

Projecting and rounding seldom lands on one of those, and cannot tell when all have been tried. So
they are listed, for each group of variables that the rules join. Candidates are such a list too.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..problem.candidates import MOST_CANDIDATES
from .axes import Axis
from .rules import Rules

_MOST_ENTRIES = 4_000_000  # of the table before it is pruned: 32 MB
_MOST_VALUES = 1_000_000  # of one variable
_MOST_SEARCHED = 20_000  # settings that linear constraints leave; among more, one is easy to find
_OTHER_CHOICE = 5.0  # how far it counts, in first frames: half of a range
_SLACK = 1e-9  # of a row's terms, while its variables are only partly set


class Listing(NamedTuple):
    variables: Ints
    settings: Floats  # every allowed combination of their values, one per row, masked
    choice: Mask  # among those variables
    is_searched: bool  # to bring a setting inside the rules
    is_scattered: bool  # no step leads from one to the next

    def nearest(self, x: Floats, scale: Floats, count: int = 1) -> Floats:
        """The setting `x` with each of the `count` combinations that are nearest to its own."""
        offsets = (self.settings - x[self.variables]) / scale[self.variables]
        offsets[np.isnan(offsets)] = 0
        offsets[:, self.choice] = _OTHER_CHOICE * (offsets[:, self.choice] != 0)
        distances = np.einsum("ij,ij->i", offsets, offsets)
        if count == 1 and distances.size:
            found = self.settings[[distances.argmin()]]
        else:
            found = self.settings[distances.argsort(kind="stable")[:count]]
        nearest = np.tile(x, (len(found), 1))
        nearest[:, self.variables] = np.where(np.isnan(found), x[self.variables], found)
        return nearest

    def within(self, lower: Floats, upper: Floats) -> "Listing":
        outside = (self.settings < lower[self.variables]) | (self.settings > upper[self.variables])
        is_kept = ~outside.any(axis=1)
        return self if is_kept.all() else self._replace(settings=self.settings[is_kept])

    def beginning_with(self, start: Floats, stepped: Mask) -> "Listing":
        """The masked start keeps its own last bits, so that it is not listed a second time."""
        ours, start = stepped[self.variables], start[self.variables]
        same = (self.settings == start) | (np.isnan(self.settings) & np.isnan(start))
        return self._replace(settings=np.vstack([start, self.settings[~same[:, ours].all(axis=1)]]))

    def varies(self) -> Mask:
        if not len(self.settings):
            return np.zeros(len(self.variables), bool)
        varies: Mask = np.fmin.reduce(self.settings) < np.fmax.reduce(self.settings)
        return varies


def listings(rules: Rules, dependent: Mask) -> list[Listing]:
    """Those of the groups whose variables are all stepped, or else `dependent` on stepped ones."""
    if (candidates := rules.problem.candidates) is not None:
        x = candidates.settings
        x = x[rules.are_on_steps(x) & rules.holds_but_for_the_list(x, leniency=1)]
        return [Listing(np.arange(rules.n), x, rules.choice, is_searched=True, is_scattered=True)]
    ties, forbidden = _ties(rules)
    found = []
    for group in _groups(np.concatenate([ties, forbidden])):
        if listing := _listed(rules, group, dependent, ties):
            found.append(listing)
            continue
        # A forbidden combination may bring in a real variable. The rest is still worth a list.
        parts = [part for part in _groups(ties & group) if (part != group).any()]
        found += [some for part in parts if (some := _listed(rules, part, dependent, ties))]
    return found


def every_value(axis: Axis, lower: float, upper: float) -> Floats | None:
    """None if there are too many."""
    if lower == upper or (grid := axis.grid) is None:
        return np.array([lower]) if lower == upper else None
    first, last = round(grid.index(lower)), round(grid.index(upper))
    if last - first > _MOST_VALUES:
        return None
    values: Floats = (grid.offset + np.arange(first, last + 1) * grid.stride) / grid.divisor + 0.0
    return values


def _ties(rules: Rules) -> tuple[Mask, Mask]:
    """For each rule, its variables that are no constants. The forbidden combinations come apart."""

    def marked(variables: list[list[int]]) -> Mask:
        masks = np.zeros((len(variables), rules.n), bool)
        for mask, own in zip(masks, variables, strict=True):
            mask[own] = True
        return masks

    ties = [marked([[b.variable, *(c.variable for c in b.conditions)] for b in rules.branches])]
    ties += [rules.polytope.rows != 0] if rules.polytope else []
    ties += [rules.counts.members] if rules.counts else []
    forbidden = rules.exclusions.rules if rules.exclusions else []
    varies = _varies(rules)
    return np.concatenate(ties) & varies, marked(
        [[c.variable for c in r] for r in forbidden]
    ) & varies


def _varies(rules: Rules) -> Mask:
    varies: Mask = (rules.x_lower < rules.x_upper) | rules.conditional
    return varies


def _groups(ties: Mask) -> Iterator[Mask]:
    """The connected components of the variables, where each rule joins its own."""
    left: Mask = np.logical_or.reduce(ties)
    while left.any():
        group = np.arange(len(left)) == left.argmax()
        while ((reached := ties[(ties & group).any(axis=1)].any(axis=0)) & ~group).any():
            group |= reached
        left &= ~group
        yield group


def _listed(rules: Rules, group: Mask, dependent: Mask, ties: Mask) -> Listing | None:
    follows = group & ~rules.stepped & (rules.x_lower < rules.x_upper)
    if not dependent[follows].all() or (x := _combinations(rules, group, follows)) is None:
        return None
    (variables,) = group.nonzero()
    polytope = rules.polytope and rules.polytope.restricted(variables)
    amounts, is_kept = np.nan_to_num(rules.as_numbers(x)), np.ones(len(x), bool)
    if polytope and follows.any():
        amounts = np.clip(polytope.solved(amounts, follows), polytope.lower, polytope.upper) + 0.0
        x[:, follows] = amounts[:, follows]
        is_kept &= ~rules.exclusions.forbids(x) if rules.exclusions else True
    if polytope:
        is_kept &= polytope.holds(amounts)
    if counts := rules.counts:
        is_kept &= ~counts.broken(amounts)[:, counts.members[:, group].any(axis=1)].any(axis=1)
    x = x[is_kept][:, group]
    is_scattered = not ties[:, group].any() and _are_isolated(rules, variables, x)
    is_linear = bool(polytope and len(polytope.rows)) and len(x) <= _MOST_SEARCHED
    return Listing(variables, x, rules.choice[group], is_linear or is_scattered, is_scattered)


def _are_isolated(rules: Rules, variables: Ints, x: Floats) -> bool:
    """Whether most of these combinations have no other at one step, or at one other choice."""
    is_linked = np.zeros(len(x), bool)
    for column, i in enumerate(variables.tolist()):
        others, grid = np.delete(x, column, axis=1), rules.axes[i].grid
        order = np.lexsort([x[:, column], *others.T])
        step = np.inf if rules.choice[i] or grid is None else grid.stride / grid.divisor
        is_next = ~np.diff(others[order], axis=0).any(axis=1) & (
            np.diff(x[order, column]) < 1.5 * step
        )
        is_linked[order[:-1][is_next]] = is_linked[order[1:][is_next]] = True
    return len(x) > 1 and bool(is_linked.mean() < 0.5)


def count_of(rules: Rules, variables: Mask) -> float:
    """How many combinations they have, if no rule leaves any out."""
    counts = []
    for i in np.flatnonzero(variables & (rules.x_lower < rules.x_upper)):
        if (grid := rules.axes[i].grid) is None:
            return math.inf
        counts.append(
            np.rint((rules.x_upper[i] - rules.x_lower[i]) * grid.divisor / grid.stride) + 1
        )
    return math.prod(map(float, counts))


def _combinations(rules: Rules, group: Mask, follows: Mask) -> Floats | None:
    """Settings with each combination that those which `follow` could complete, and NaN elsewhere.

    The variables are set one at a time, and a partial setting is dropped as soon as no values of
    the rest could mend it. None if there are too many.
    """
    x, unset = np.where(_varies(rules), np.nan, rules.x_lower)[None], group.copy()
    tree = {branch.variable: branch for branch in rules.branches if group[branch.variable]}
    for i in [*np.flatnonzero(group & ~follows & ~rules.conditional).tolist(), *tree]:
        if (values := every_value(rules.axes[i], rules.x_lower[i], rules.x_upper[i])) is None:
            return None
        numbers, unset[i] = rules.weighed_levels.get(i, values), False
        order = numbers.argsort()
        least, most = _range_left(rules, x, i, group, unset)
        first = numbers[order].searchsorted(least)
        counts = np.maximum(numbers[order].searchsorted(most, "right") - first, 0)
        if i in tree:  # its place after the last value stands for NaN
            exists = tree[i].exists_in(x)
            first, counts = np.where(exists, first, len(values)), np.where(exists, counts, 1)
        if counts.sum() * rules.n > _MOST_ENTRIES:
            return None
        x = np.repeat(x, counts, axis=0)
        places = np.repeat(first + counts - counts.cumsum(), counts) + np.arange(len(x))
        x[:, i] = np.append(values[order], np.nan)[places]
        if rules.exclusions:
            x = x[~rules.exclusions.forbids(x)]
        if rules.counts:
            x = x[rules.counts.may_hold(np.nan_to_num(x))]
        if len(x) > MOST_CANDIDATES:
            return None
    return x


def _range_left(rules: Rules, x: Floats, i: int, group: Mask, unset: Mask) -> tuple[Floats, Floats]:
    """The amounts of variable i with which the `unset` ones could still meet each linear row."""
    if rules.polytope is None:
        return np.full(len(x), -np.inf), np.full(len(x), np.inf)
    polytope = rules.polytope.restricted(np.flatnonzero(group))
    (rows, limits), amounts = polytope.one_sided(), np.nan_to_num(rules.as_numbers(x))
    rest = np.minimum(rows * polytope.lower, rows * polytope.upper)[:, unset].sum(axis=1)
    sizes = np.abs(amounts) @ np.abs(rows.T) + np.abs(limits) + np.abs(rest)
    room, own = limits - rest - amounts @ rows.T + _SLACK * sizes, rows[:, i]
    least = (room[:, own < 0] / own[own < 0]).max(axis=1, initial=-np.inf)
    return least, (room[:, own > 0] / own[own > 0]).min(axis=1, initial=np.inf)
