"""A trust region at one moment, and the known points in its own coordinates."""

import math

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...engine import Context
from ...point import Point
from .samples import Samples

_POINTS_PER_TERM = 1.2  # of a full quadratic
_MOST_POINTS = 130  # or two per dimension; a fit costs their number cubed
_COARSE = 0.25  # of the region's reach
_CLUSTER = 0.1  # an earlier descent's points this near (squared) would only show its last digits


class Region:
    """An ellipsoid around `center`. In *local* coordinates u it is the unit ball.

    `covariance` is its shape in the coordinates listed in `active`; the others stay as they are.
    `known` are the nearest points with their `outputs`, the centre first. `blocked` are points
    nearby that gave no value, and `pending` those being evaluated.
    """

    def __init__(
        self, context: Context, center: Point, covariance: Floats, active: Mask, since: int
    ) -> None:
        self.context, self.center = context, center
        self.samples = samples = Samples.of(context)
        (self.active,) = active.nonzero()
        self.n = n = len(self.active)
        self.axes = np.linalg.cholesky(covariance)
        self.inverse = np.linalg.inv(self.axes)
        self._origin = samples.coordinates(center.z)

        index, coordinates, outputs = samples.window()
        offsets = coordinates - self._origin
        u = offsets[:, self.active] @ self.inverse.T
        squared = np.einsum("ij,ij->i", u, u)
        relevant = (squared > 1e-24) & (squared < 1e12) & ((index >= since) | (squared > _CLUSTER))
        if n < len(active):
            relevant &= ~offsets[:, ~active].any(axis=1)
        # Around a centre with no value, the constraints' outputs are all there is to go by.
        missing = np.isnan(outputs[:, 0 if center.f < math.inf else -1])
        self.blocked = u[_nearest(squared, relevant & missing, _MOST_POINTS // 2)]
        most = min(int(_POINTS_PER_TERM * (n + 1) * (n + 2) / 2), max(_MOST_POINTS, 2 * n))
        near = _nearest(squared, relevant & ~missing, most)
        self.known = np.concatenate([np.zeros((1, n)), u[near]])
        self.outputs = np.concatenate([samples.outputs(center)[None], outputs[near]])
        self.pending: Floats = np.empty((0, n))
        if waiting := [t._x for t in context.history.pending.values() if not t.surrogate]:
            settings = np.frombuffer(b"".join(waiting)).reshape(len(waiting), -1)
            self.pending = self.local(context.space.position(settings))

    def local(self, z: Floats) -> Floats:
        u: Floats = (self.samples.coordinates(z) - self._origin)[:, self.active] @ self.inverse.T
        return u

    def positions(self, u: Floats) -> Floats:
        """The positions at these rows, inside the bounds."""
        space, coordinates = self.context.space, np.repeat(self._origin[None], len(u), axis=0)
        coordinates[:, self.active] += u @ self.axes.T
        z = self.samples.positions(coordinates, self.center.z)
        inside: Floats = np.minimum(np.maximum(z, space.lower), space.upper)
        if space.dependent.any():
            return np.where(
                space.dependent, space.position(space.completed(space.setting(inside))), inside
            )
        return inside

    def coarse(self) -> Mask:
        """The variables whose steps are too large, at this size, to be simply rounded."""
        space, reach = self.context.space, np.full(self.context.space.n, np.inf)
        reach[self.samples.variable[self.active]] = np.linalg.norm(self.axes, axis=1)
        large: Mask = space.spacing(self.center.x) > _COARSE * reach
        return large | (space.choice & (reach < np.inf))

    def walls(self) -> tuple[Floats, Floats]:
        """The bounds and linear constraints that cut the region, as normals @ u <= distances."""
        space, z = self.context.space, self.center.z
        variables = self.samples.variable[self.active]
        reach = np.sqrt(np.einsum("ij,ij->i", self.axes, self.axes)) * ~space.choice[variables]
        below, above = (z - space.lower)[variables], (space.upper - z)[variables]
        low, high = below < reach, above < reach
        normals = np.concatenate([-self.axes[low], self.axes[high]])
        distances = np.concatenate([below[low], above[high]])
        if (polytope := space.polytope) is None:
            return normals, distances
        x, numeric = self.center.x, ~space.choice[variables]
        rows, room = polytope.inequalities(x, polytope.lower, polytope.upper)
        effects = (np.eye(space.n) + polytope.followers(space.dependent))[variables]
        walls = rows @ (effects.T * (space.slopes(x)[variables] * numeric)) @ self.axes
        lengths = np.linalg.norm(walls, axis=1)
        # The equations hold by themselves now, so their rows have vanished.
        cuts = (room < lengths) & (
            lengths > 1e-9 * np.abs(rows) @ space.slopes(x) * np.abs(self.axes).max()
        )
        return np.concatenate([normals, walls[cuts]]), np.append(
            distances, np.maximum(room[cuts], 0)
        )

    def coverage(self) -> Floats:
        """A matrix whose small eigenvalues mark the directions that no nearby point explores."""
        u = np.concatenate([self.known, self.pending])
        weighted: Floats = (u.T / (1 + np.einsum("ij,ij->i", u, u) ** 2)) @ u
        return weighted


def _nearest(squared: Floats, eligible: Mask, most: int) -> Ints:
    (rows,) = eligible.nonzero()
    return rows if len(rows) <= most else rows[squared[rows].argpartition(most)[:most]]
