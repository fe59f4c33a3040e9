"""A trust region at one moment, and the known points in its own coordinates."""

import math

import numpy as np

from .... import tuning
from ....arrays import Floats, Ints, Mask
from ....models.quadratic import OBJECTIVE
from ....models.subproblem import Halfspaces
from ....record.point import Point
from ...tables.chart import Chart
from ...tables.samples import Samples
from ...tables.summary import markers_of
from ..traits import Traits
from .merit import Merit

_IN_SIGHT = 1e-24, 1e12  # squared radii: nearer is the centre, and farther would swamp a fit
_MOST_FAILED = 65  # points, that a wall is fitted to


class Region:
    """An ellipsoid around `center`. In *local* coordinates u it is the unit ball.

    `covariance` is its shape in the `variables`, which are the `active` ones of its metric; the
    others stay as they are. `known` are the nearest points with the merit's `outputs`, the centre
    first. `failed` are points nearby that gave no value or failed a flag, the oldest first, and
    `accepted` marks the known ones that did not. `pending` are those being evaluated.
    """

    def __init__(
        self,
        traits: Traits,
        center: Point,
        merit: Merit,
        covariance: Floats,
        variables: Ints,
        active: Mask,
        since: int,
    ) -> None:
        view = traits.view
        samples, markers = view.derived(Samples), markers_of(view)
        self.space, self.center, self.merit = view.space, center, merit
        self._chart = view.derived(Chart)
        (self.active,) = active.nonzero()
        self.variables = variables  # that the axes belong to
        self.n = n = len(self.active)
        self.axes = np.linalg.cholesky(covariance)
        self.inverse = np.linalg.inv(self.axes)

        index, positions, outputs = samples.window()
        offsets = self._chart.offsets(center.z, positions)
        u = offsets[:, variables] @ self.inverse.T
        squared = squared_lengths(u)
        relevant = (squared > _IN_SIGHT[0]) & (squared < _IN_SIGHT[1])
        relevant &= (index >= since) | (squared > tuning.CLUSTER**2)
        if n < len(samples.variables):
            held = np.setdiff1d(samples.variables, variables)
            relevant &= ~offsets[:, held[~self.space.dependent[held]]].any(axis=1)
        # Around a centre with no value, the constraints' outputs are all there is to go by.
        missing = np.isnan(outputs[:, OBJECTIVE if center.f < math.inf else -1])
        at_center = markers.columns.of(center)
        passed = markers.verdicts & (at_center <= 0)
        if markers.found and not markers.is_marked(center):
            missing |= ((outputs >= markers.least) & ~markers.verdicts).any(axis=1)
        refused = missing | (outputs[:, passed] > 0).any(axis=1)
        failed = _nearest(squared, relevant & refused, _MOST_FAILED)
        self.failed = u[failed[index[failed].argsort()]]
        near = _nearest(squared, relevant & ~missing, points_for_a_fit(n))
        self.known = np.concatenate([np.zeros((1, n)), u[near]])
        self._history, self._indices = view.points, index[near].astype(int)
        self.accepted: Mask = np.append(True, ~refused[near])
        rows = np.concatenate([at_center[None], outputs[near]])
        rows[:, passed] = at_center[passed]  # a quadratic is no model of a flag
        self.outputs, self.noise = merit.outputs(rows), traits.noise[merit.columns] / merit.units
        self.pending = self.local(view.pending)

    def points_at(self, rows: Ints) -> list[Point]:
        """The results at these rows of `known`."""
        return [self._history[self._indices[row - 1]] if row else self.center for row in rows]

    def local(self, z: Floats) -> Floats:
        u: Floats = self._chart.offsets(self.center.z, z)[:, self.variables] @ self.inverse.T
        return u

    def positions(self, u: Floats) -> Floats:
        """The positions at these rows, inside the bounds."""
        space, offsets = self.space, np.zeros((len(u), self.space.n))
        offsets[:, self.variables] = u @ self.axes.T
        z = self._chart.positions(self.center.z, offsets)
        inside: Floats = np.minimum(np.maximum(z, space.lower), space.upper)
        if space.dependent.any():
            completed = space.position(space.completed(space.setting(inside)))
            return np.where(space.dependent, completed, inside)
        return inside

    def coarse(self) -> Mask:
        """The variables whose steps are too large, at this size, to be simply rounded."""
        reach = np.full(self.space.n, np.inf)
        reach[self.variables] = np.linalg.norm(self.axes, axis=1)
        large: Mask = self._chart.spacing(self.center) > reach / 4
        return large

    def halfspaces(self) -> Halfspaces:
        """The bounds and linear constraints that cut the region."""
        return self._chart.halfspaces(self.space, self.center, self.variables, self.axes)

    def coverage(self) -> Floats:
        """Σ u uᵀ / (1 + |u|⁴) over the known and pending points.

        Its small eigenvalues mark the directions in which the points are poorly poised. A point at
        the edge adds 0.5 along its direction, and one much nearer or farther adds little.
        """
        u = np.concatenate([self.known, self.pending])
        weighted: Floats = (u.T / (1 + squared_lengths(u) ** 2)) @ u
        return weighted


def is_near(others: Floats, u: Floats) -> bool:
    """Whether a step to `u` would tell nothing that one of these points does not."""
    return bool((squared_lengths(others - u) < tuning.APART**2 * (u @ u)).any())


def points_for_a_fit(n: int) -> int:
    per_term, most = tuning.FIT_POINTS
    return min(int(per_term * (n + 1) * (n + 2) / 2), max(most, 2 * n))


def squared_lengths(rows: Floats) -> Floats:
    squared: Floats = np.einsum("ij,ij->i", rows, rows)
    return squared


def _nearest(squared: Floats, eligible: Mask, most: int) -> Ints:
    (rows,) = eligible.nonzero()
    return rows if len(rows) <= most else rows[squared[rows].argpartition(most)[:most]]
