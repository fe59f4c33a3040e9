"""What a descent has learnt of the outputs of its merit."""

from typing import NamedTuple

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats, Ints
from ....models.quadratic import CONSTRAINTS, OBJECTIVE, Quadratics, least_change_fit, misfit_of
from ....models.residuals import ResidualModels
from ....record.point import residuals_at
from .merit import LARGEST
from .region import Region, squared_lengths


class Forecast(NamedTuple):
    """What the models expect of a step."""

    gain: float  # in merit
    constraints: Floats


@attrs.define(eq=False)
class Models:
    hessians: Floats  # in the modelled variables: the objective's, then each constraint's
    errors: Floats  # of each constraint's model, for a step of length 1
    variations: Floats  # of each constraint over the region, by the latest fit
    gradients: Floats  # of each constraint, in the modelled variables

    @classmethod
    def blank(cls, variables: int, constraints: int) -> "Models":
        hessians = np.zeros((1 + constraints, variables, variables))
        errors, variations = np.zeros((2, constraints))
        return cls(hessians, errors, variations, np.zeros((constraints, variables)))

    def fit(self, region: Region) -> Quadratics:
        """Models of the objective's rise and of each constraint, in the region's coordinates.

        Their Hessians are remembered. May raise `LinAlgError`.
        """
        center = region.outputs[0]
        rises = region.outputs - center
        no_value = np.isnan(center[OBJECTIVE])
        rises[:, OBJECTIVE] = 0 if no_value else _compressed(rises[:, OBJECTIVE])
        known = region.known
        if self.errors.size and len(known) > 1:
            known, rises = self._without_outliers(region, np.nan_to_num(rises))
        whole = region.n == self.hessians.shape[1]
        block = np.s_[:] if whole else np.s_[:, region.active[:, None], region.active]
        memory = 1 - tuning.FORGET * min(1, tuning.EASILY_LEARNT / region.n) ** 2
        prior = memory * (region.axes.T @ self.hessians[block] @ region.axes)
        models = least_change_fit(known, rises, prior, region.noise)
        at_center = 0.0
        if region.merit.has_residuals and not no_value and len(known) > 1:
            (at_center,), (gradient,), (hessian,) = _sum_of_squares(region)
            models.gradient[OBJECTIVE], models.hessian[OBJECTIVE] = gradient, hessian
        if not np.abs(models.hessian).max() + np.abs(models.gradient).max() < LARGEST**2:
            raise np.linalg.LinAlgError("the fit overflowed")
        self.hessians[block] = region.inverse.T @ models.hessian @ region.inverse
        models.value[OBJECTIVE], models.value[CONSTRAINTS] = (
            at_center,
            np.nan_to_num(center[CONSTRAINTS]),
        )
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
        if_near, if_far = tuning.STEEP
        to_limit = tuning.OUTLIER * np.abs(region.outputs[0, CONSTRAINTS]) / if_near
        explained = np.where(slopes > 0, np.fmax(slopes * reaches, to_limit), LARGEST)
        kept = (squared < 2**2) | (np.abs(changes) <= if_far * explained).all(axis=1)
        rises[1:, CONSTRAINTS] = np.clip(changes, -if_near * explained, if_near * explained)
        return region.known[np.append(True, kept)], rises[np.append(True, kept)]

    def margins(self, fit: Quadratics, length: float, bands: Ints) -> Floats:
        """How far inside its limit a step aims: in a narrow band, at the middle."""
        margins = tuning.MARGIN * self.errors * length**2
        widths = -fit.value[CONSTRAINTS][bands].sum(axis=1, keepdims=True)
        margins[bands] = np.minimum(margins[bands], widths / 2)
        return margins

    def is_wild(self, outputs: Floats, base: Floats) -> bool:
        """Whether a constraint is broken by far more than its model could change in the region."""
        limits = np.maximum(base[CONSTRAINTS], 0) + tuning.OUTLIER * self.variations
        return bool((outputs[CONSTRAINTS] > limits)[self.variations > 0].any())

    def update_errors(self, forecast: Forecast, outputs: Floats, length: float) -> None:
        """Average in how far the constraints were from their forecast, per squared length."""
        errors = np.fmin(np.abs(outputs[CONSTRAINTS] - forecast.constraints), self.variations)
        self.errors += (errors / max(length, 1e-30) ** 2 - self.errors) / 2


def _sum_of_squares(region: Region) -> Quadratics:
    nearest = squared_lengths(region.known).argsort(kind="stable")
    rows = nearest[: int(tuning.RESIDUAL_POINTS * region.n) + 1]
    residuals = np.array([residuals_at(point) for point in region.points_at(rows)])
    values = region.outputs[rows, OBJECTIVE]
    misfit = misfit_of(values - values[0], region.noise[OBJECTIVE])
    unit = region.merit.units[OBJECTIVE] ** 0.5
    return ResidualModels(region.known[rows], residuals / unit, misfit).near_its_minimum()


def _compressed(rises: Floats) -> Floats:
    """Outliers count by their logarithm, so that a steep wall does not bend the whole model."""
    typical = float(np.sort(np.abs(rises))[len(rises) // 2]) or float(np.abs(rises).max()) or 1.0
    cap = tuning.OUTLIER * max(typical, 1e-200)
    compressed: Floats = np.minimum(rises, cap) + cap * np.log(np.maximum(rises / cap, 1))
    return compressed
