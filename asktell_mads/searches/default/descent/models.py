"""What a descent has learnt of the objective and the constraints, and the merit of a step.

Steps are judged by the exact ℓ₁ penalty function (Nocedal and Wright 2006, section 17.2):

    merit(x) = f(x) + Σ penaltyⱼ · max(cⱼ(x), 0).
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ....arrays import Floats, Ints
from ....models.quadratic import CONSTRAINTS, OBJECTIVE, Quadratics, least_change_fit
from ....record.comparison import is_better, objective_gain
from ....record.point import Point
from ...tables.coordinates import Coordinates
from .metric import EASILY_LEARNT
from .region import Region, squared_lengths

_FORGET = 0.1  # of the last Hessian, before each fit, so that a far region's curvature fades
_OUTLIER = 5  # a rise of so many times the median one is a cliff, and not curvature
_MARGIN = 0.5  # of a constraint model's recent error: steps aim this far inside
_PENALTY_FALL = 0.3  # at most, with each fit, or one bad fit would let the centre run off
_OVERFLOW = 1e100  # products of such numbers are still finite
# A constraint's outliers, in units of the change that its slope would explain.
_STEEP = 30  # a near one is cut down to this
_STEEP_IF_FAR = 3  # a far one is left out
_FAR = 4  # squared radii
_SURPRISE = 5  # a result that breaks it by this much shows that the region is too large


class Forecast(NamedTuple):
    """What the models expect of a step."""

    gain: float  # in merit
    constraints: Floats


@attrs.define(eq=False)
class Models:
    hessians: Floats  # in the models' coordinates: the objective's, then each constraint's
    errors: Floats  # of each constraint's model, for a step of length 1
    penalties: Floats
    variations: Floats  # of each constraint over the region, by the latest fit
    gradients: Floats  # of each constraint, in the models' coordinates
    bands: Ints  # the pairs of constraints that are the two limits of one output

    @classmethod
    def blank(cls, coordinates: Coordinates) -> "Models":
        d, m = len(coordinates.variable), coordinates.output_count - 1
        errors, penalties, variations = np.zeros((3, m))
        hessians, gradients = np.zeros((1 + m, d, d)), np.zeros((m, d))
        return cls(hessians, errors, penalties, variations, gradients, coordinates.bands)

    def fit(self, region: Region) -> Quadratics:
        """Models of the objective's rise and of each constraint, in the region's coordinates.

        Their Hessians are remembered. May raise `LinAlgError`.
        """
        center = region.outputs[0]
        rises = region.outputs - center
        no_value = np.isnan(center[OBJECTIVE])
        rises[:, OBJECTIVE] = 0 if no_value else _compressed(rises[:, OBJECTIVE])
        known = region.known
        if self.penalties.size and len(known) > 1:
            known, rises = self._without_outliers(region, rises)
        whole = region.n == self.hessians.shape[1]
        block = np.s_[:] if whole else np.s_[:, region.active[:, None], region.active]
        memory = 1 - _FORGET * min(1, EASILY_LEARNT / region.n) ** 2
        prior = memory * (region.axes.T @ self.hessians[block] @ region.axes)
        models = least_change_fit(known, rises, prior)
        if not np.abs(models.hessian).max() + np.abs(models.gradient).max() < _OVERFLOW:
            raise np.linalg.LinAlgError("the fit overflowed")
        self.hessians[block] = region.inverse.T @ models.hessian @ region.inverse
        models.value[OBJECTIVE], models.value[CONSTRAINTS] = 0, center[CONSTRAINTS]
        self.variations = models.variations()[CONSTRAINTS]
        self.gradients[:, region.active] = models.gradient[CONSTRAINTS] @ region.inverse
        return models

    def _without_outliers(self, region: Region, rises: Floats) -> tuple[Floats, Floats]:
        """The known points and their rises. A constraint may soar, as an exponential does."""
        squared, changes = squared_lengths(region.known[1:]), rises[1:, CONSTRAINTS]
        reaches = (squared + np.sqrt(squared))[:, None]
        nearest = (np.abs(changes) / reaches)[squared.argsort()[: region.n]]
        if self.gradients.any():  # the nearest points may all lie along the constraint
            earlier = np.linalg.norm(self.gradients[:, region.active] @ region.axes, axis=1)
            slopes = np.maximum(earlier, np.median(nearest, axis=0))
        else:
            slopes = nearest.max(axis=0)
        to_limit = _OUTLIER * np.abs(region.outputs[0, CONSTRAINTS]) / _STEEP
        explained = np.where(slopes > 0, np.maximum(slopes * reaches, to_limit), _OVERFLOW)
        kept = (squared < _FAR) | (np.abs(changes) <= _STEEP_IF_FAR * explained).all(axis=1)
        rises[1:, CONSTRAINTS] = np.clip(changes, -_STEEP * explained, _STEEP * explained)
        return region.known[np.append(True, kept)], rises[np.append(True, kept)]

    def margins(self, fit: Quadratics, length: float) -> Floats:
        """How far inside its limit a step aims: in a narrow band, at the middle."""
        margins = _MARGIN * self.errors * length**2
        widths = -fit.value[CONSTRAINTS][self.bands].sum(axis=1, keepdims=True)
        margins[self.bands] = np.minimum(margins[self.bands], widths / 2)
        return margins

    def update_penalties(self, fit: Quadratics, multipliers: Floats) -> None:
        """Above the multipliers, the merit has the same minimum as the constrained problem.

        Twice them leaves room for their error. An inactive constraint gets half of the multiplier
        that it would have if it alone held the objective back.
        """
        multipliers = multipliers.copy()  # the two of an equality mostly cancel
        multipliers[self.bands] = np.abs(np.diff(multipliers[self.bands]))
        slopes = np.sqrt((fit.gradient**2).sum(axis=1))
        alone = (slopes[OBJECTIVE] + 1e-30) / np.maximum(slopes[CONSTRAINTS], 1 / _OVERFLOW)
        penalties = np.maximum(2 * multipliers, alone / 2)
        self.penalties = np.minimum(
            np.maximum(penalties, _PENALTY_FALL * self.penalties), _OVERFLOW
        )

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

    def price(self, point: Point) -> float:
        """What the merit adds for the violations of a point."""
        return float(self.penalties @ np.clip(point.c, 0, _OVERFLOW))

    def forecast(self, fit: Quadratics, u: Floats) -> Forecast:
        outputs = fit.at(u)
        gain = float(self.merit(fit.value) - self.merit(outputs))
        return Forecast(gain, outputs[CONSTRAINTS])

    def is_wild(self, point: Point, center: Point) -> bool:
        """Whether a constraint is broken by far more than its model could change in the region."""
        if not (point.c and center.c and self.variations.any()):
            return False
        surprises = point.c > np.maximum(center.c, 0) + _SURPRISE * self.variations
        return bool(surprises[self.variations > 0].any())

    def update_errors(self, forecast: Forecast, point: Point, length: float) -> None:
        """Average in how far the constraints were from their forecast, per squared length."""
        if point.c:
            errors = np.abs(np.clip(point.c, -1e60, 1e60) - forecast.constraints)
            errors = np.minimum(errors, self.variations)
            self.errors += (errors / max(length, 1e-30) ** 2 - self.errors) / 2


def _compressed(rises: Floats) -> Floats:
    """Outliers count by their logarithm, so that a steep wall does not bend the whole model."""
    typical = float(np.sort(np.abs(rises))[len(rises) // 2]) or float(np.abs(rises).max()) or 1.0
    cap = _OUTLIER * max(typical, 1e-200)
    compressed: Floats = np.minimum(rises, cap) + cap * np.log(np.maximum(rises / cap, 1))
    return compressed
