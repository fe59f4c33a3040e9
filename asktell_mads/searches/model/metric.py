"""The trust region's size and shape, and which variables it still spans."""

import attrs
import numpy as np

from ...arrays import Floats, Mask
from ...engine import Context
from ...point import Point
from .region import Region
from .samples import Samples

_RATE = 0.1  # how far the shape moves toward the model's curvature with each step
_FREEZE_RADIUS = 0.5  # of the first radius
_FREEZE_WIDTH = 0.5  # of a step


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

    def outgrown(self, context: Context, center: Point) -> Mask:
        """The discrete variables whose steps now dwarf the rest of the region."""
        if not context.space.discrete or self.radius > _FREEZE_RADIUS * self.first_radius:
            return np.zeros(len(self.moving), bool)
        wide = (
            self.radius**2 * self.shape.diagonal() >= (_FREEZE_WIDTH * _steps(context, center)) ** 2
        )
        spanned = np.bincount(Samples.of(context).variable[wide], minlength=len(self.moving))
        return self.moving & np.logical_not(spanned)

    def region(self, context: Context, center: Point, since: int) -> Region | None:
        """None if every variable is frozen. May raise `LinAlgError`."""
        covariance = self.radius**2 * self.shape
        diagonal = covariance.ravel()[:: len(covariance) + 1]
        if context.space.discrete:
            diagonal += _steps(context, center) ** 2
        diagonal *= 1 + 1e-13
        active = self.moving[Samples.of(context).variable]
        if (count := np.count_nonzero(active)) < len(active):
            covariance = covariance[np.ix_(active, active)]
        return Region(context, center, covariance, active, since) if count else None

    def adapt(self, region: Region, curvatures: Floats, directions: Floats) -> None:
        """Move the shape, at equal volume, toward one in which these curvatures are all equal."""
        sizes = np.abs(curvatures)
        logs = np.log(sizes + 1e-3 * sizes.max() + 1e-300)
        stretch = np.exp(-_RATE * min(1, 8 / region.n) / 2 * (logs - logs.sum() / len(logs)))
        change = region.axes @ (directions * stretch) @ directions.T @ region.inverse
        whole = region.n == len(self.shape)
        block = np.s_[:] if whole else np.ix_(region.active, region.active)
        shape = change @ self.shape[block] @ change.T
        widths = shape.diagonal()
        if widths.min() > 1e-16 and widths.max() < 1e16:
            self.shape[block] = (shape + shape.T) / 2


def _steps(context: Context, center: Point) -> Floats:
    space, samples = context.space, Samples.of(context)
    steps: Floats = np.where(space.choice, samples.gap, space.spacing(center.x))[samples.variable]
    return steps
