"""The scale of a variable without bounds. The size of its start is only a first guess at it."""

import numpy as np

from ....arrays import Floats
from ....models.quadratic import Quadratics
from ....record.point import Point
from ...protocol.view import View
from ...tables.samples import coordinates_of
from .region import Region

_NEGLIGIBLE = 1e-3  # of the largest effect that any variable has on the same output
_ENOUGH = 0.1  # likewise: what a stretched variable is to have
_DWARFED = 1e-4  # of its start: a variable that has fallen so far has another scale
_PLAIN_STEP = 0.1  # in the user's units, as from a start of 1. Nothing is stretched beyond it.


def travelled(view: View, center: Point) -> Floats:
    """For each coordinate, by what factor the variable has left its nominal range behind, or 1."""
    space = view.space
    logs = np.array([getattr(variable, "log", False) for variable in view.problem.variables])
    ranges = space.slopes(center.x) / space.initial_size
    grown = np.maximum(np.abs(center.z) * space.initial_size, 1)
    shrunk = np.maximum(np.abs(center.x), 1) / ranges
    factors = np.where(space.bounded | logs, 1, np.where(shrunk < _DWARFED, shrunk, grown))
    by_coordinate: Floats = factors[coordinates_of(view).variable]
    return by_coordinate


def stretches(region: Region, fit: Quadratics) -> Floats:
    """By how much to lengthen each axis of a young region, so that its steps have some effect."""
    space, center = region.space, region.center
    slopes = fit.gradient @ region.inverse
    widths = np.linalg.norm(region.axes, axis=1)
    effects = np.abs(slopes) * widths
    shares = (effects / (effects.max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
    plain = (space.position(center.x + _PLAIN_STEP) - center.z)[region.variables] / widths
    wanted = np.minimum(_ENOUGH / (shares + 1e-300), plain)
    guessed = ~(space.bounded | space.stepped)[region.variables]
    factors: Floats = np.where(guessed & (shares < _NEGLIGIBLE), np.maximum(wanted, 1), 1)
    return factors
