"""The trust region's size and shape, and which variables it still spans."""

import attrs
import numpy as np

from ....arrays import Floats, Mask
from ....record.point import Point
from ...protocol.view import View
from ...tables.samples import coordinates_of
from .region import Region

_RATE = 0.1  # how far the shape moves toward the model's curvature with each step
EASILY_LEARNT = 8  # variables; in more, a Hessian takes longer to learn, and is trusted less soon
_FLATTEST = 1e-3  # of the largest curvature: a flatter direction stretches the shape no faster
_MOST_STRETCH = 1e16  # of a variance, either way; beyond it the shape has no digits left
_JITTER = 1e-13  # on the diagonal, so that rounding leaves the covariance positive definite
_FREEZE_RADIUS = 0.5  # of the first radius: nothing freezes before the descent has closed in
_FREEZE_WIDTH = 0.5  # of a step: a narrower region would always round back to the centre


@attrs.define(eq=False)
class Metric:
    """An ellipsoid with covariance radius² · shape, in the samples' coordinates.

    As in covariance adaptation, the shape grows narrow across valleys and kinks and long along
    them. It is never narrower than one step of a discrete variable, until the rest has become so
    small that the variable is *frozen*, and the descent goes on without it.
    """

    radius: float
    first_radius: float
    shape: Floats
    moving: Mask  # by variable
    scales: Floats  # the shape's widths, before it adapted

    @classmethod
    def of(cls, radius: float, scales: Floats, moving: Mask) -> "Metric":
        return cls(radius, radius, np.diag(scales**2), moving, scales)

    def outgrown(self, view: View, center: Point) -> Mask:
        """The discrete variables whose steps now dwarf the rest of the region."""
        if not view.space.stepped.any() or self.radius > _FREEZE_RADIUS * self.first_radius:
            return np.zeros(len(self.moving), bool)
        wide = self.radius**2 * self.shape.diagonal() >= (_FREEZE_WIDTH * _steps(view, center)) ** 2
        spanned = np.bincount(coordinates_of(view).variable[wide], minlength=len(self.moving))
        return self.moving & np.logical_not(spanned)

    def region(self, view: View, center: Point, since: int) -> Region | None:
        """None if every variable is frozen. May raise `LinAlgError`."""
        covariance = self.radius**2 * self.shape
        diagonal = covariance.ravel()[:: len(covariance) + 1]
        if view.space.stepped.any():
            diagonal += _steps(view, center) ** 2
        diagonal *= 1 + _JITTER
        active = self.moving[coordinates_of(view).variable]
        if (count := np.count_nonzero(active)) < len(active):
            covariance = covariance[np.ix_(active, active)]
        return Region(view, center, covariance, active, since) if count else None

    def stretch(self, region: Region, factors: Floats) -> None:
        self.shape[np.ix_(region.active, region.active)] *= np.outer(factors, factors)
        self.scales[region.active] *= factors

    def adapt(self, region: Region, curvatures: Floats, directions: Floats) -> None:
        """Move the shape, at equal volume, toward one in which these curvatures are all equal.

        Along each eigenvector of the Hessian, the region is stretched by (|λ| / λ̄)^(-rate / 2),
        where λ̄ is the geometric mean. At a rate of 1 that would be the Hessian's own norm.
        """
        sizes = np.abs(curvatures)
        logs = np.log(sizes + _FLATTEST * sizes.max() + 1e-300)
        stretch = np.exp(
            -_RATE * min(1, EASILY_LEARNT / region.n) / 2 * (logs - logs.sum() / len(logs))
        )
        change = region.axes @ (directions * stretch) @ directions.T @ region.inverse
        whole = region.n == len(self.shape)
        block = np.s_[:] if whole else np.ix_(region.active, region.active)
        shape = change @ self.shape[block] @ change.T
        widths = shape.diagonal() / self.scales[region.active] ** 2
        if widths.min() > 1 / _MOST_STRETCH and widths.max() < _MOST_STRETCH:
            self.shape[block] = (shape + shape.T) / 2


def _steps(view: View, center: Point) -> Floats:
    """For each coordinate, the distance to the next allowed value; 0 if it is continuous."""
    space, coordinates = view.space, coordinates_of(view)
    by_variable = np.where(space.choice, coordinates.choice_gap, space.spacing(center.x))
    steps: Floats = by_variable[coordinates.variable]
    return steps
