"""Which variables an output depends on, and by how much."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from asktell_mads.arrays import Floats
from asktell_mads.geometry.space import Space
from asktell_mads.record.columns import Output, best_first

from .chances import Chances
from .posterior import Posterior
from .surface import Predicted, Surface
from .trust import Level, Trust

_SURE = 0.9  # the probability of an effect, from which a variable matters
_RULED_OUT = 0.06  # and below which it may be idle
_AT_AN_END = 0.1  # of a variable's range
_GOOD = 0.25  # of the range of the readings, from the best one
_NEARLY_ALL = 0.98  # of the variation: if the model explains so much, middling runs tell too
_SIZEABLE = 0.2  # of the range of the readings
_CLEAR = 3  # standard errors


class Verdict(StrEnum):
    MATTERS = "matters"
    UNCLEAR = "unclear"
    IDLE = "idle"
    NOT_VARIED = "not varied"


class Effect(NamedTuple):
    """Of one variable on one output. The curve is with the others as in the best run."""

    variable: int
    verdict: Verdict
    values: Floats  # of the variable
    curve: Predicted | None = None  # None if the model cannot be trusted
    probability: float | None = None  # that the output depends on it

    @property
    def change(self) -> tuple[float, float] | None:
        """From the curve's lowest point to its highest, and the standard error of that."""
        if self.curve is None or np.isnan(self.curve.values).all():
            return None
        values, errors = self.curve.values, self.curve.errors
        low, high = np.nanargmin(values), np.nanargmax(values)
        return float(values[high] - values[low]), math.hypot(errors[low], errors[high])

    @property
    def clear_change(self) -> tuple[float, float] | None:
        """Only of a variable that matters, and only if it shows beside the best run."""
        change = self.change if self.verdict is Verdict.MATTERS else None
        return change if change and change[0] > 2 * change[1] else None


def without_a_model(surface: Surface, output: Output) -> list[Effect]:
    tried = surface.tried[~np.isnan(surface.table.outputs[:, output.column])]
    counts = (len(np.unique(column[~np.isnan(column)])) for column in surface.space.masked(tried).T)
    return [
        Effect(i, Verdict.UNCLEAR if count > 1 else Verdict.NOT_VARIED, np.empty(0))
        for i, count in enumerate(counts)
    ]


def effects_on(
    chances: Chances, output: Output, trust: Trust, posterior: Posterior, best: Floats
) -> list[Effect]:
    """Of each variable, the weightiest first."""
    surface = chances.surface
    effects, tried = without_a_model(surface, output), _telling_runs(surface, output, trust)
    extent = float(np.ptp(surface.estimate.models[output.column].readings))
    for i, probability in zip(
        surface.table.cube.variables.tolist(), posterior.inclusion, strict=True
    ):
        if effects[i].verdict is Verdict.UNCLEAR:
            values = surface.along(i)
            is_in_best = surface.exists(best)[i]
            x = surface.with_values(best if is_in_best else _best_with(surface, i), {i: values})
            curve = Predicted(*np.where(chances.likely_fails(x), np.nan, surface.at(x, output)))
            effect = Effect(i, Verdict.UNCLEAR, values, curve, float(probability))
            effect = effect._replace(verdict=_verdict(surface, effect, trust, tried, extent))
            effects[i] = (
                effect
                if trust.is_usable and is_in_best and len(values) > 1
                else effect._replace(curve=None)
            )
    order = list(Verdict)
    return sorted(effects, key=lambda e: (order.index(e.verdict), -(e.change or (0, 0))[0]))


def _best_with(surface: Surface, variable: int) -> Floats:
    """The setting of the best run in which this variable exists."""
    table, exists = surface.table, surface.exists(surface.tried)[:, variable]
    order = best_first(table.outputs, table.constraints)
    best: Floats = surface.tried[order[exists[order]][0]]
    return best


def _telling_runs(surface: Surface, output: Output, trust: Trust) -> Floats:
    """Those that can clear a variable. A poor result may be its fault, or hide its effect."""
    model = surface.estimate.models[output.column]
    readings, tried = model.readings[:, 0], surface.tried[model.rows]
    is_objective = output.column < surface.table.objectives.stop
    if not is_objective or trust.level is Level.COMPLETE:
        return tried
    share = 1 - _GOOD if trust.explained >= _NEARLY_ALL else _GOOD
    good: Floats = tried[readings <= readings.min() + share * np.ptp(readings)]
    return good


def _verdict(
    surface: Surface, effect: Effect, trust: Trust, tried: Floats, extent: float
) -> Verdict:
    (change, error), probability = effect.change or (0, math.inf), effect.probability or 0
    if _has_stand_ins(surface.space, i := effect.variable):  # then only its curve can tell
        is_clear = trust.is_usable and change > max(_CLEAR * error, _SIZEABLE * extent)
        return Verdict.MATTERS if is_clear else Verdict.UNCLEAR
    if probability >= _SURE:
        return Verdict.MATTERS
    if surface.space.choice[i]:
        is_explored = len(np.unique(tried[:, i])) == len(effect.values)
    else:
        shares = surface.shares(tried)[:, i]
        is_explored = max(shares.min(), 1 - shares.max()) <= _AT_AN_END + 1e-9
    is_small = probability <= _RULED_OUT and change + 2 * error < _SIZEABLE * extent
    is_known = is_explored and trust.level in (Level.GOOD, Level.COMPLETE)
    return Verdict.IDLE if is_small and is_known else Verdict.UNCLEAR


def _has_stand_ins(space: Space, i: int) -> bool:
    """Other variables show its value: the rest of a mixture, or those on a branch with it."""
    polytope = space.polytope
    is_part = polytope is not None and polytope.rows[: polytope.equations, i].any()
    is_parent = any(c.variable == i for branch in space.branches for c in branch.conditions)
    return bool(is_part or is_parent or space.conditional[i])
