"""What a descent has learnt of the objective and the constraints."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ...arrays import Floats
from ...point import Point
from .quadratic import Quadratics, fit
from .region import Region
from .samples import Samples

_FORGET = 0.1  # of the last Hessian, before each fit
_OUTLIER = 5  # times the typical rise
_MARGIN = 0.5  # of a constraint model's recent error: steps aim this far inside


class Forecast(NamedTuple):
    """What the models expect of a step."""

    gain: float
    constraints: Floats


@attrs.define(eq=False)
class Models:
    hessians: Floats  # in the samples' coordinates: the objective's, then each constraint's
    errors: Floats  # of each constraint's model, for a step of length 1
    prices: Floats  # of a unit of each constraint's violation, in the objective's terms

    @classmethod
    def blank(cls, samples: Samples) -> "Models":
        d, m = len(samples.variable), samples.output_count - 1
        return cls(np.zeros((1 + m, d, d)), np.zeros(m), np.zeros(m))

    def fit(self, region: Region) -> Quadratics:
        """Models of the objective's rise and of each constraint, in the region's coordinates.

        Their Hessians are remembered. May raise `LinAlgError`.
        """
        center = region.outputs[0]
        rises = region.outputs - center
        rises[:, 0] = 0 if np.isnan(center[0]) else _tamed(rises[:, 0])
        whole = region.n == self.hessians.shape[1]
        block = np.s_[:] if whole else np.s_[:, region.active[:, None], region.active]
        # In many variables a Hessian takes long to learn, so less of it is forgotten.
        memory = 1 - _FORGET * min(1, 8 / region.n) ** 2
        prior = memory * (region.axes.T @ self.hessians[block] @ region.axes)
        models = fit(region.known, rises, prior)
        if not np.abs(models.hessian).max() + np.abs(models.gradient).max() < 1e100:
            raise np.linalg.LinAlgError("the fit overflowed")
        self.hessians[block] = region.inverse.T @ models.hessian @ region.inverse
        models.value[0], models.value[1:] = 0, center[1:]
        return models

    def margins(self, length: float) -> Floats:
        return _MARGIN * self.errors * length**2

    def reprice(self, fit: Quadratics, multipliers: Floats) -> None:
        """Above the multipliers, the merit has the same minimum as the constrained problem."""
        slopes = np.sqrt((fit.gradient**2).sum(axis=1))
        exchange = (slopes[0] + 1e-30) / np.maximum(slopes[1:], 1e-100)
        self.prices = np.minimum(np.maximum(2 * multipliers, exchange / 2), 1e100)

    def merit(self, outputs: Floats) -> Floats:
        merit: Floats = outputs[..., 0] + np.maximum(outputs[..., 1:], 0) @ self.prices
        return merit

    def gain(self, point: Point, base: Point) -> float:
        """How much lower the merit of `point` is; infinite where only the order is known."""
        priced = point.hard == base.hard and (not point.c or self.prices.any())
        if not (point.usable and base.usable and priced and point.f + base.f < math.inf):
            return math.inf if point.usable and point.rank < base.rank else -math.inf
        if point.feasible and base.feasible:
            return base.f - point.f
        relief = np.clip(base.c, 0, 1e100) - np.clip(point.c, 0, 1e100)
        return base.f - point.f + float(self.prices @ relief)

    def forecast(self, fit: Quadratics, u: Floats) -> Forecast:
        outputs = fit.at(u)
        return Forecast(float(self.merit(fit.value) - self.merit(outputs)), outputs[1:])

    def review(self, forecast: Forecast, point: Point, length: float) -> None:
        """Compare the constraints' forecast with what came."""
        if point.c:
            errors = np.abs(np.clip(point.c, -1e60, 1e60) - forecast.constraints)
            self.errors += (errors / max(length, 1e-30) ** 2 - self.errors) / 2


def _tamed(rises: Floats) -> Floats:
    """Outliers count by their logarithm, so that a steep wall does not bend the whole model."""
    typical = float(np.sort(np.abs(rises))[len(rises) // 2]) or float(np.abs(rises).max()) or 1.0
    cap = _OUTLIER * max(typical, 1e-200)
    tamed: Floats = np.minimum(rises, cap) + cap * np.log(np.maximum(rises / cap, 1))
    return tamed
