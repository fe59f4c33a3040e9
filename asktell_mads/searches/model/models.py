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
from .warps import POWERS, unwarped, warped

_FORGET = 0.1  # of the last Hessian, before each fit
_MARGIN = 0.5  # of a constraint model's recent error: steps aim this far inside


class Forecast(NamedTuple):
    """What the models expect of a step."""

    gain: float
    rises: list[float]  # of the objective, by each warp
    constraints: Floats


class Fit(NamedTuple):
    """Models in a region's local coordinates."""

    chosen: Quadratics  # the objective's rise from the centre, and then each constraint
    warps: Quadratics
    scales: list[float]
    warp: int


@attrs.define(eq=False)
class Models:
    hessians: Floats  # in the samples' coordinates: one for each warp, then for each constraint
    misses: Floats  # how badly each warp has predicted lately
    errors: Floats  # of each constraint's model, for a step of length 1
    prices: Floats  # of a unit of each constraint's violation, in the objective's terms

    @classmethod
    def blank(cls, samples: Samples, warp: bool) -> "Models":
        d, m, warps = len(samples.variable), samples.output_count - 1, len(POWERS) if warp else 1
        return cls(np.zeros((warps + m, d, d)), np.zeros(warps), np.zeros(m), np.zeros(m))

    def fit(self, region: Region) -> Fit:
        """Fit to the region's points, and remember the Hessians. May raise `LinAlgError`."""
        warps, center = len(self.misses), region.outputs[0]
        rises = region.outputs - center
        known = np.zeros(len(rises)) if np.isnan(center[0]) else rises[:, 0]
        objective, scales = warped(known, float(center[0]), warps)
        whole = region.n == self.hessians.shape[1]
        block = np.s_[:] if whole else np.s_[:, region.active[:, None], region.active]
        # In many variables a Hessian takes long to learn, so less of it is forgotten.
        memory = 1 - _FORGET * min(1, 8 / region.n) ** 2
        prior = memory * (region.axes.T @ self.hessians[block] @ region.axes)
        models = fit(region.known, np.concatenate([objective, rises[:, 1:]], axis=1), prior)
        if not np.abs(models.hessian).max() + np.abs(models.gradient).max() < 1e100:
            raise np.linalg.LinAlgError("the fit overflowed")
        self.hessians[block] = region.inverse.T @ models.hessian @ region.inverse
        models.value[:warps], models.value[warps:] = 0, center[1:]
        warp = int(self.misses.argmin())
        chosen = models.pick([warp, *range(warps, len(models.value))])
        return Fit(chosen, Quadratics(*(terms[:warps] for terms in models)), scales, warp)

    def margins(self, length: float) -> Floats:
        return _MARGIN * self.errors * length**2

    def reprice(self, fit: Fit, multipliers: Floats) -> None:
        """Above the multipliers, the merit has the same minimum as the constrained problem."""
        slopes = np.sqrt((fit.chosen.gradient**2).sum(axis=1))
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

    def forecast(self, fit: Fit, u: Floats) -> Forecast:
        rises = unwarped(fit.warps.at(u), fit.scales)
        if not self.prices.size:
            return Forecast(-rises[fit.warp], rises, self.prices)
        outputs = fit.chosen.at(u)
        outputs[0] = rises[fit.warp]
        return Forecast(
            float(self.merit(fit.chosen.value) - self.merit(outputs)), rises, outputs[1:]
        )

    def review(self, forecast: Forecast, point: Point, base: Point, length: float) -> None:
        """Compare a forecast with what came."""
        if point.c:
            errors = np.abs(np.clip(point.c, -1e60, 1e60) - forecast.constraints)
            self.errors += (errors / max(length, 1e-30) ** 2 - self.errors) / 2
        if math.isfinite(rise := point.f - base.f):
            floor = 0.05 * abs(forecast.gain) + 1e-300
            misses = np.log(np.abs(np.subtract(forecast.rises, rise)) + floor)
            self.misses += 0.1 * (misses - misses.sum() / len(misses) - self.misses)
