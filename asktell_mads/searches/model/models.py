"""What a descent has learnt of the objective and the constraints, and the merit of a step.

Steps are judged by the exact ℓ₁ penalty function (Nocedal and Wright 2006, section 17.2):

    merit(x) = f(x) + Σ penaltyⱼ · max(cⱼ(x), 0).
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ...arrays import Floats
from ...models.quadratic import CONSTRAINTS, OBJECTIVE, Quadratics, least_change_fit
from ...record.comparison import is_better, objective_gain
from ...record.point import Point
from ..coordinates import Coordinates
from .metric import EASILY_LEARNT
from .region import Region

_FORGET = 0.1  # of the last Hessian, before each fit, so that a far region's curvature fades
_OUTLIER = 5  # a rise of so many times the median one is a cliff, and not curvature
_MARGIN = 0.5  # of a constraint model's recent error: steps aim this far inside
_OVERFLOW = 1e100  # products of such numbers are still finite


class Forecast(NamedTuple):
    """What the models expect of a step."""

    gain: float  # in merit
    constraints: Floats


@attrs.define(eq=False)
class Models:
    hessians: Floats  # in the models' coordinates: the objective's, then each constraint's
    errors: Floats  # of each constraint's model, for a step of length 1
    penalties: Floats

    @classmethod
    def blank(cls, coordinates: Coordinates) -> "Models":
        d, m = len(coordinates.variable), coordinates.output_count - 1
        return cls(np.zeros((1 + m, d, d)), np.zeros(m), np.zeros(m))

    def fit(self, region: Region) -> Quadratics:
        """Models of the objective's rise and of each constraint, in the region's coordinates.

        Their Hessians are remembered. May raise `LinAlgError`.
        """
        center = region.outputs[0]
        rises = region.outputs - center
        no_value = np.isnan(center[OBJECTIVE])
        rises[:, OBJECTIVE] = 0 if no_value else _compressed(rises[:, OBJECTIVE])
        whole = region.n == self.hessians.shape[1]
        block = np.s_[:] if whole else np.s_[:, region.active[:, None], region.active]
        memory = 1 - _FORGET * min(1, EASILY_LEARNT / region.n) ** 2
        prior = memory * (region.axes.T @ self.hessians[block] @ region.axes)
        models = least_change_fit(region.known, rises, prior)
        if not np.abs(models.hessian).max() + np.abs(models.gradient).max() < _OVERFLOW:
            raise np.linalg.LinAlgError("the fit overflowed")
        self.hessians[block] = region.inverse.T @ models.hessian @ region.inverse
        models.value[OBJECTIVE], models.value[CONSTRAINTS] = 0, center[CONSTRAINTS]
        return models

    def margins(self, length: float) -> Floats:
        return _MARGIN * self.errors * length**2

    def update_penalties(self, fit: Quadratics, multipliers: Floats) -> None:
        """Above the multipliers, the merit has the same minimum as the constrained problem.

        Twice them leaves room for their error. An inactive constraint gets half of the multiplier
        that it would have if it alone held the objective back.
        """
        slopes = np.sqrt((fit.gradient**2).sum(axis=1))
        alone = (slopes[OBJECTIVE] + 1e-30) / np.maximum(slopes[CONSTRAINTS], 1 / _OVERFLOW)
        self.penalties = np.minimum(np.maximum(2 * multipliers, alone / 2), _OVERFLOW)

    def merit(self, outputs: Floats) -> Floats:
        violations = np.maximum(outputs[..., CONSTRAINTS], 0)
        merit: Floats = outputs[..., OBJECTIVE] + violations @ self.penalties
        return merit

    def gain(self, point: Point, base: Point) -> float:
        """How much lower the merit of `point` is; infinite where only the order is known."""
        weighed = point.hard == base.hard and (not point.c or self.penalties.any())
        if not (point.usable and base.usable and weighed and point.f + base.f < math.inf):
            return math.inf if point.usable and is_better(point, base) else -math.inf
        if point.feasible and base.feasible:
            return objective_gain(point, base)
        relief = np.clip(base.c, 0, _OVERFLOW) - np.clip(point.c, 0, _OVERFLOW)
        return objective_gain(point, base) + float(self.penalties @ relief)

    def forecast(self, fit: Quadratics, u: Floats) -> Forecast:
        outputs = fit.at(u)
        return Forecast(float(self.merit(fit.value) - self.merit(outputs)), outputs[CONSTRAINTS])

    def update_errors(self, forecast: Forecast, point: Point, length: float) -> None:
        """Average in how far the constraints were from their forecast, per squared length."""
        if point.c:
            errors = np.abs(np.clip(point.c, -1e60, 1e60) - forecast.constraints)
            self.errors += (errors / max(length, 1e-30) ** 2 - self.errors) / 2


def _compressed(rises: Floats) -> Floats:
    """Outliers count by their logarithm, so that a steep wall does not bend the whole model."""
    typical = float(np.sort(np.abs(rises))[len(rises) // 2]) or float(np.abs(rises).max()) or 1.0
    cap = _OUTLIER * max(typical, 1e-200)
    compressed: Floats = np.minimum(rises, cap) + cap * np.log(np.maximum(rises / cap, 1))
    return compressed
