"""The scale of a variable without bounds. The size of its start is only a first guess at it."""

import numpy as np

from .... import tuning
from ....arrays import Floats
from ....models.quadratic import Quadratics
from ....record.point import Point
from ...protocol.positions import Positions
from .region import Region


def travelled(space: Positions, center: Point) -> Floats:
    """By what factor each variable has left its nominal range behind, or 1."""
    logs = np.array([getattr(variable, "log", False) for variable in space.problem.variables])
    ranges = space.slopes(center.x) / space.initial_size
    grown = np.maximum(np.abs(center.z) * space.initial_size, 1)
    shrunk = np.maximum(np.abs(center.x), 1) / ranges
    factors = np.where(shrunk < tuning.NEGLIGIBLE[0] / 10, shrunk, grown)
    by_variable: Floats = np.where(space.bounded | logs, 1, factors)
    return by_variable


def stretches(region: Region, fit: Quadratics) -> Floats:
    """By how much to lengthen each axis of a region, so that its steps have some effect.

    None grows beyond the first step that a start of 1 would get, in the user's units.
    """
    space, center, (negligible, enough) = region.space, region.center, tuning.NEGLIGIBLE
    slopes = fit.gradient @ region.inverse
    widths = np.linalg.norm(region.axes, axis=1)
    effects = np.abs(slopes) * widths
    shares = (effects / (effects.max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
    plain = (space.position(center.x + space.initial_size) - center.z)[region.variables] / widths
    wanted = np.minimum(enough / (shares + 1e-300), plain)
    guessed = ~(space.bounded | space.stepped)[region.variables]
    factors: Floats = np.where(guessed & (shares < negligible) & (wanted > 3), wanted, 1)
    return factors
