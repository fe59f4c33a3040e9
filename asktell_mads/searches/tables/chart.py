"""The coordinates in which the models measure: logarithms, for a size that spans a wide range.

Engineering quantities are mostly products and quotients of sizes. In a size's logarithm they are
nearly linear, and one step length suits both ends of its range. The narrower the ratio of its
bounds, the nearer the logarithm is to a straight line, so no threshold is needed.
"""

from collections.abc import Sequence

import numpy as np

from ... import tuning
from ...arrays import Floats, Ints, Mask
from ...models.subproblem import Halfspaces
from ...record.point import Point
from ..protocol.positions import Positions

_BESIDE_THE_POLE = -1 + 1e-6  # for a result that lies far below a bound


class Chart:
    """A *size* is a variable whose bounds are positive. All others keep their positions."""

    def __init__(self, space: Positions, points: Sequence[Point] = ()) -> None:
        problem, self._space = space.problem, space
        # Limits that are known in advance are flat in positions, and must stay so.
        ruled = {name for linear in problem.linear for name in linear.coefficients_by_name}
        ruled |= {name for rule in problem.forbidden for name in rule}
        plain = [not getattr(v, "log", True) and v.name not in ruled for v in problem.variables]
        least = space.setting(space.lower)
        self.is_size: Mask = space.bounded & space.free & plain & (least > 0)
        (self._sizes,) = self.is_size.nonzero()
        lower, upper = space.lower[self._sizes], space.upper[self._sizes]
        to_zero = (least / space.slopes(least))[self._sizes]
        self._pole = lower - np.maximum(to_zero, (upper - lower) / tuning.WIDEST_RATIO)
        # A range is as long in the chart as in positions.
        self._scale = (upper - lower) / np.log1p((upper - lower) / (lower - self._pole))

    def offsets(self, center: Floats, z: Floats) -> Floats:
        """From the position `center` to each row of positions."""
        offsets, sizes = z - center, self._sizes
        if sizes.size:
            ratios = offsets[:, sizes] / (center[sizes] - self._pole)
            offsets[:, sizes] = self._scale * np.log1p(np.maximum(ratios, _BESIDE_THE_POLE))
        return offsets

    def positions(self, center: Floats, offsets: Floats) -> Floats:
        """The inverse of `offsets`."""
        z, sizes = center + offsets, self._sizes
        if sizes.size:
            ratios = np.expm1(offsets[:, sizes] / self._scale)
            z[:, sizes] = center[sizes] + ratios * (center[sizes] - self._pole)
        return z

    def spacing(self, center: Point) -> Floats:
        """The offset to the next value of each stepped variable, else 0."""
        steps = self._space.spacing(center.x)
        spacing: Floats = self.offsets(center.z, (center.z + steps)[None])[0]
        return spacing

    def halfspaces(
        self, space: Positions, center: Point, variables: Ints, axes: Floats
    ) -> Halfspaces:
        """As those of the centre's face, `space`, for an ellipsoid in the chart."""
        is_size = self.is_size[variables]
        normals, distances = space.halfspaces(center.x, variables, axes * ~is_size[:, None])
        ends = self.offsets(center.z, np.array([space.lower, space.upper]))
        rooms = np.abs(ends[:, variables[is_size]]).ravel()
        outward = np.concatenate([-axes[is_size], axes[is_size]])
        cuts = rooms < np.linalg.norm(outward, axis=1)
        return np.concatenate([normals, outward[cuts]]), np.append(distances, rooms[cuts])
