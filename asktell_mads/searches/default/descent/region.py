"""A trust region at one moment, and the known points in its own coordinates."""

import math

import numpy as np

from ....arrays import Floats, Ints, Mask
from ....models.quadratic import CONSTRAINTS, OBJECTIVE
from ....models.subproblem import Halfspaces
from ....record.point import Point
from ...protocol.view import View
from ...tables.markers import markers_of
from ...tables.samples import Samples

_POINTS_PER_TERM = 1.2  # of a full quadratic: a few more than would determine it
_MOST_POINTS = 130  # or two per dimension; a fit costs their number cubed
_COARSE = 0.25  # a step above this share of the region's reach cannot simply be rounded to
_NEAR_PENDING = 0.3  # of its length: a step this near to a pending point would tell nothing new
# These three are squared distances, in radii.
_SAME_POINT = 1e-24
_OUT_OF_SIGHT = 1e12  # farther points would swamp the digits of the fit
_CLUSTER = 0.1  # an earlier descent's points this near would only show its last digits


class Region:
    """An ellipsoid around `center`. In *local* coordinates u it is the unit ball.

    `covariance` is its shape in the coordinates listed in `active`; the others stay as they are.
    `known` are the nearest points with their `outputs`, the centre first. `failed` are points
    nearby that gave no value or failed a flag, and `accepted` marks the known ones that did not.
    `pending` are those being evaluated.
    """

    def __init__(
        self, view: View, center: Point, covariance: Floats, active: Mask, since: int
    ) -> None:
        samples = view.derived(Samples)
        self.space, self.center, self._coordinates = view.space, center, samples.coordinates
        (self.active,) = active.nonzero()
        self.variables = self._coordinates.variable[self.active]  # that each axis belongs to
        self.n = n = len(self.active)
        self.axes = np.linalg.cholesky(covariance)
        self.inverse = np.linalg.inv(self.axes)
        self._origin = self._coordinates.of(center.z)

        index, coordinates, outputs = samples.window()
        offsets = coordinates - self._origin
        u = offsets[:, self.active] @ self.inverse.T
        squared = squared_lengths(u)
        relevant = (squared > _SAME_POINT) & (squared < _OUT_OF_SIGHT)
        relevant &= (index >= since) | (squared > _CLUSTER)
        if n < len(active):
            relevant &= ~offsets[:, ~active].any(axis=1)
        # Around a centre with no value, the constraints' outputs are all there is to go by.
        missing = np.isnan(outputs[:, OBJECTIVE if center.f < math.inf else -1])
        at_center, markers = self._coordinates.outputs(center), markers_of(view)
        passed = markers.flags & (at_center <= 0)
        if markers.found and not markers.is_marked(center):
            missing |= np.isnan(markers.masked(outputs)[:, CONSTRAINTS]).any(axis=1)
            missing |= outputs[:, OBJECTIVE] >= markers.least[OBJECTIVE]
        refused = missing | (outputs[:, passed] > 0).any(axis=1)
        self.failed = u[_nearest(squared, relevant & refused, _MOST_POINTS // 2)]
        near = _nearest(squared, relevant & ~missing, points_for_a_fit(n))
        self.known = np.concatenate([np.zeros((1, n)), u[near]])
        self.accepted: Mask = np.append(True, ~refused[near])
        self.outputs = np.concatenate([at_center[None], outputs[near]])
        self.outputs[:, passed] = at_center[passed]  # a quadratic is no model of a flag
        self.pending = self.local(pending) if len(pending := view.pending) else np.empty((0, n))

    def local(self, z: Floats) -> Floats:
        u: Floats = (self._coordinates.of(z) - self._origin)[:, self.active] @ self.inverse.T
        return u

    def positions(self, u: Floats) -> Floats:
        """The positions at these rows, inside the bounds."""
        space, coordinates = self.space, np.repeat(self._origin[None], len(u), axis=0)
        coordinates[:, self.active] += u @ self.axes.T
        z = self._coordinates.positions(coordinates, self.center.z)
        inside: Floats = np.minimum(np.maximum(z, space.lower), space.upper)
        if space.dependent.any():
            completed = space.position(space.completed(space.setting(inside)))
            return np.where(space.dependent, completed, inside)
        return inside

    def coarse(self) -> Mask:
        """The variables whose steps are too large, at this size, to be simply rounded."""
        space, reach = self.space, np.full(self.space.n, np.inf)
        reach[self.variables] = np.linalg.norm(self.axes, axis=1)
        large: Mask = space.spacing(self.center.x) > _COARSE * reach
        return large | (space.choice & (reach < np.inf))

    def halfspaces(self) -> Halfspaces:
        """The bounds and linear constraints that cut the region."""
        return self.space.halfspaces(self.center.x, self.variables, self.axes)

    def is_near_pending(self, u: Floats) -> bool:
        return bool((squared_lengths(self.pending - u) < _NEAR_PENDING**2 * (u @ u)).any())

    def coverage(self) -> Floats:
        """Σ u uᵀ / (1 + |u|⁴) over the known and pending points.

        Its small eigenvalues mark the directions in which the points are poorly poised. A point at
        the edge adds 0.5 along its direction, and one much nearer or farther adds little.
        """
        u = np.concatenate([self.known, self.pending])
        weighted: Floats = (u.T / (1 + squared_lengths(u) ** 2)) @ u
        return weighted


def points_for_a_fit(n: int) -> int:
    return min(int(_POINTS_PER_TERM * (n + 1) * (n + 2) / 2), max(_MOST_POINTS, 2 * n))


def squared_lengths(rows: Floats) -> Floats:
    squared: Floats = np.einsum("ij,ij->i", rows, rows)
    return squared


def _nearest(squared: Floats, eligible: Mask, most: int) -> Ints:
    (rows,) = eligible.nonzero()
    return rows if len(rows) <= most else rows[squared[rows].argpartition(most)[:most]]
