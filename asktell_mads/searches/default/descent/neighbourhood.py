"""Quadratic models of every output around one point, and the steps that they suggest."""

import math

import numpy as np

from ....arrays import Floats
from ....models.hypervolume import corners, log_gain
from ....models.quadratic import OBJECTIVE, Quadratics, least_change_fit
from ....models.subproblem import best_step
from ....problem.problem import has_equality
from ....record.front import regrets, undominated
from ....record.point import Point
from ...protocol.view import View
from ...tables.gaps import front_of, reference_point
from ...tables.samples import Samples
from .metric import Metric
from .region import Region, squared_lengths
from .scales import travelled
from .steps import least_covered_axes, onto_near_bounds, walled

_LARGEST_RADIUS = 3.0  # in first frames
_CLOUD = 100  # steps to rate
_DOUBT = 0.05  # of how far an objective varies in the region: the error allowed for
_MARGIN = 0.01  # likewise: how far inside a constraint a step aims
_PRICE = 100  # off the logarithm of a gain, for breaking a constraint by all that it varies
_NEIGHBOURS = 12  # points of the front, whose gaps are within reach
_PENDING_IN_SIGHT = 4  # squared radii


def region_around(view: View, anchor: Point, share: float) -> Region | None:
    """Its radius is that `share` of the distance to the n-th nearest result.

    So it shrinks by itself where the results grow dense, and no point needs a radius of its own.
    """
    samples, scales = view.derived(Samples), travelled(view, anchor)
    _, known, outputs = samples.window()
    if anchor.feasible and has_equality(view.problem):  # the steps back onto it lie in clusters
        known = known[(outputs[:, samples.coordinates.constraints] <= 0).all(axis=1)]
    offsets = (known - samples.coordinates.of(anchor.z)) / scales
    squared = np.sort(squared_lengths(offsets))
    radius = math.sqrt(squared[len(scales)]) if len(squared) > len(scales) else 0
    return Metric.of(share * min(radius or 1, _LARGEST_RADIUS), scales, view.free).region(
        view, anchor, 0
    )


def probes(region: Region) -> Floats:
    """Positions along the axes, for a region whose points do not yet determine a slope."""
    directions = least_covered_axes(region, 2)
    return region.positions(np.concatenate([directions, -directions]))


class Neighbourhood:
    """Its methods give positions, the best first. They may raise `LinAlgError`."""

    def __init__(self, view: View, region: Region) -> None:
        self._view, self._region = view, region
        self._count = len(view.problem.objectives)
        at_center = np.nan_to_num(region.outputs[0])
        rises = np.nan_to_num(region.outputs - region.outputs[0])
        flat = np.zeros((len(at_center), region.n, region.n))
        self._fit = least_change_fit(region.known, rises, flat)._replace(value=at_center)
        self._variations = np.maximum(self._fit.variations(), 1e-300)
        self._halfspaces = walled(region, region.halfspaces())

    def widening(self) -> Floats:
        """The steps that should add most to the front's hypervolume."""
        region, space, count = self._region, self._view.space, self._count
        z = space.position(space.inside(space.setting(region.positions(self._cloud()))))
        u = region.local(z)
        predicted, gaps = self._fit.at(u), self._gaps()
        deviation = np.broadcast_to(_DOUBT * self._variations[:count], (len(z), count))
        excess = np.maximum(predicted[:, count:] / self._variations[count:], 0).sum(axis=1)
        normals, distances = self._halfspaces
        excess += np.maximum(u @ normals.T - distances, 0).sum(axis=1)
        scores = log_gain(predicted[:, :count], deviation, gaps) - _PRICE * excess
        order = (-scores).argsort(kind="stable")
        if len(z) and excess[order[0]] > 0:  # as it is along an equality
            return np.vstack([self._outdoing(predicted[order[0], :count]), z[order]])
        ranked: Floats = z[order]
        return ranked

    def restoring(self) -> Floats:
        """The shortest step that should meet the constraints."""
        n, fit = self._region.n, self._fit.pick(list(range(self._count - 1, len(self._fit.value))))
        fit.gradient[OBJECTIVE], fit.hessian[OBJECTIVE] = 0, np.eye(n)
        return self._solved(fit, np.minimum(self._margins(), np.abs(fit.value[1:])))

    def _outdoing(self, values: Floats) -> Floats:
        """The feasible step that is best in one objective, and no worse than this in the others."""
        fit, lead = self._fit, int(self._view.rng.integers(self._count))
        order = [lead, *(k for k in range(len(fit.value)) if k != lead)]
        return self._solved(fit.pick(order), np.append(-values, self._margins())[order[1:]])

    def _solved(self, models: Quadratics, margins: Floats) -> Floats:
        eigen = np.linalg.eigh(models.hessian[OBJECTIVE])
        u, _ = best_step(models, margins, self._halfspaces, eigen)
        return onto_near_bounds(self._region, self._region.positions(u[None])[0])[None]

    def _margins(self) -> Floats:
        """In a narrow band, a step aims at the middle."""
        margins: Floats = _MARGIN * self._variations[self._count :]
        bands = self._view.derived(Samples).coordinates.bands
        widths = -self._fit.value[self._count :][bands].sum(axis=1, keepdims=True)
        margins[bands] = np.minimum(margins[bands], widths / 2)
        return margins

    def _cloud(self) -> Floats:
        """Random steps. Half of them mix the objectives' slopes, along which a front runs."""
        rng, count = self._view.rng, self._count
        cloud = rng.normal(size=(_CLOUD, self._region.n))
        slopes = self._fit.gradient[:count] / self._variations[:count, None]
        cloud[::2] = rng.normal(size=(_CLOUD // 2, count)) @ slopes - slopes.mean(axis=0)
        cloud *= np.sqrt(rng.random(_CLOUD) / (squared_lengths(cloud) + 1e-300))[:, None]
        return cloud

    def _gaps(self) -> Floats:
        """The corners near the centre, once the pending points have given what they should."""
        region, count = self._region, self._count
        _, front = front_of(self._view, region.center)
        results = self._view.derived(Samples).window()[2][:, :count]
        reference = reference_point(front, np.vstack([front, results[~np.isnan(results[:, 0])]]))
        if len(near := region.pending[squared_lengths(region.pending) < _PENDING_IN_SIGHT]):
            front = np.vstack([front, self._fit.at(near)[:, :count]])
            front = front[undominated(front)]
        shares = regrets(np.vstack([region.center.objectives, front]))
        nearest = np.abs(shares[1:] - shares[0]).sum(axis=1).round(9).argsort(kind="stable")
        return corners(front, nearest[:_NEIGHBOURS], reference)
