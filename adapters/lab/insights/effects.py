"""Which variables matter, and what each does.

A variable's *share* is its total effect (Sobol' 1993; Jansen 1999): the part of the model's
variation over all the ranges that goes with it, alone or together with others.
"""

import math
from typing import NamedTuple

import numpy as np

from asktell_mads.arrays import Floats

from .surface import Predicted, Surface

_SAMPLE = 192  # settings
_MATTERS = 0.1  # from this share on
_IDLE = 0.01  # below this share; or below the first, if the results are as likely without it
_EVIDENCE = 1.0  # in the logarithm of the likelihood


class Effect(NamedTuple):
    variable: int
    share: float
    verdict: str
    values: Floats  # of the variable; the others are as in the best run
    curve: Predicted

    def swing(self) -> tuple[float, float]:
        """From the curve's lowest point to its highest, and the standard error of that."""
        values, errors = self.curve
        if np.isnan(values).all():
            return 0.0, 0.0
        low, high = np.nanargmin(values), np.nanargmax(values)
        return float(values[high] - values[low]), math.hypot(errors[low], errors[high])


def effects_on(surface: Surface, best: Floats) -> list[Effect]:
    """Of each variable that is free, the weightiest first."""
    first, second = (surface.spread_over_the_ranges(_SAMPLE, seed) for seed in (0, 1))
    base, (free,) = surface.at(first).values, surface.space.free.nonzero()
    changes = np.array(
        [
            surface.at(surface.with_values(first, {i: second[:, i]})).values - base
            for i in free.tolist()
        ]
    )
    totals = np.nansum(changes**2, axis=1) / np.maximum((~np.isnan(changes)).sum(axis=1), 1)
    totals *= surface.varied[free]
    effects = []
    for place, (i, share) in enumerate(
        zip(free.tolist(), totals / (totals.sum() or 1), strict=True)
    ):
        values = surface.along(i)
        curve = surface.at(surface.with_values(best, {i: values}))
        effects.append(Effect(i, float(share), _verdict(surface, i, place, share), values, curve))
    return sorted(effects, key=lambda e: (not e.verdict.startswith("matters"), -e.share))


def _verdict(surface: Surface, index: int, place: int, share: float) -> str:
    if not surface.varied[index]:
        return "not varied yet"
    polytope = surface.space.polytope  # the others of a mixture could stand in for it
    is_tied = polytope is not None and polytope.rows[: polytope.equations, index].any()
    if share >= _IDLE and (is_tied or _evidence(surface, place) >= _EVIDENCE):
        return "matters" if share >= _MATTERS else "matters a little"
    if not surface.explored[index]:
        return "hardly varied yet"
    return "unclear: more runs will tell" if share >= _MATTERS else "idle: no effect found"


def _evidence(surface: Surface, place: int) -> float:
    """How much likelier the results are with the variable than without it."""
    model = surface.estimate.models[surface.column]
    points = model.observations.points
    without = model.observed_at(np.where(np.arange(points.shape[1]) == place, 0, points))
    return model.observations.log_likelihood(model.theta) - without.log_likelihood(model.theta)
