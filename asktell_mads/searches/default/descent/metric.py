"""The trust region's size and shape, and which variables it still spans."""

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats, Ints, Mask
from ....record.point import Point
from ...protocol.view import View
from ...tables.chart import Chart
from .region import Region

_MOST_STRETCH = 1e16  # of a variance, either way; beyond it the shape has no digits left


@attrs.define(eq=False)
class Metric:
    """An ellipsoid with covariance radius² · shape, in its `variables`.

    As in covariance adaptation, the shape grows narrow across valleys and kinks and long along
    them. It is never narrower than one step of a stepped variable, until the rest has become so
    small that the variable is *frozen*, and the descent goes on without it. A choice has no slope,
    and is frozen from the start.
    """

    radius: float
    first_radius: float
    variables: Ints
    shape: Floats
    moving: Mask  # by variable
    scales: Floats  # the shape's widths, before it adapted

    @classmethod
    def of(cls, radius: float, variables: Ints, scales: Floats, moving: Mask) -> "Metric":
        return cls(radius, radius, variables, np.diag(scales**2), moving, scales)

    def outgrown(self, view: View, center: Point) -> Mask:
        """The variables whose steps are twice the region's width, once that has halved."""
        space = view.space
        outgrown = np.zeros(space.n, bool)
        if space.stepped.any() and self.radius <= self.first_radius / 2:
            widths, variables = self.radius * np.sqrt(self.shape.diagonal()), self.variables
            outgrown[variables] = 2 * widths < view.derived(Chart).spacing(center)[variables]
        return outgrown & self.moving

    def covariance(self, view: View, center: Point) -> tuple[Floats, Mask]:
        """In the variables that are not frozen, and which those are."""
        space = view.space
        covariance, variables = self.radius**2 * self.shape, self.variables
        diagonal = np.einsum("ii->i", covariance)  # a view, to write through
        if space.stepped.any():
            diagonal += view.derived(Chart).spacing(center)[variables] ** 2
        diagonal *= 1 + 1e-13  # so that rounding leaves it positive definite
        active = self.moving[variables]
        return covariance if active.all() else covariance[np.ix_(active, active)], active

    def stretch(self, region: Region, factors: Floats) -> None:
        self.shape[np.ix_(region.active, region.active)] *= np.outer(factors, factors)
        self.scales[region.active] *= factors

    def adapt(self, region: Region, curvatures: Floats, directions: Floats) -> None:
        """Move the shape, at equal volume, toward one in which these curvatures are all equal.

        Along each eigenvector of the Hessian, the region is stretched by (|λ| / λ̄)^(-rate / 2),
        where λ̄ is the geometric mean. At a rate of 1 that would be the Hessian's own norm.
        """
        sizes = np.abs(curvatures)
        logs = np.log(sizes + tuning.FLATTEST * sizes.max() + 1e-300)
        rate = tuning.SHAPE_RATE * min(1, tuning.EASILY_LEARNT / region.n)
        stretch = np.exp(-rate / 2 * (logs - logs.sum() / len(logs)))
        change = region.axes @ (directions * stretch) @ directions.T @ region.inverse
        whole = region.n == len(self.shape)
        block = np.s_[:] if whole else np.ix_(region.active, region.active)
        shape = change @ self.shape[block] @ change.T
        widths = shape.diagonal() / self.scales[region.active] ** 2
        if widths.min() > 1 / _MOST_STRETCH and widths.max() < _MOST_STRETCH:
            self.shape[block] = (shape + shape.T) / 2
