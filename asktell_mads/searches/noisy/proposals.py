"""The model search under noise, where a small trust region would see nothing but the noise."""

import numpy as np

from ...arrays import Floats, Mask
from ..batch import Batch
from ..latin import latin_hypercube
from ..view import View
from .estimate import Estimate

_CANDIDATES = 100  # at each of four scales
_BOLDNESS = 1.5  # standard errors


def promising_point(view: View) -> Batch | None:
    """The new point with the best optimistic estimate, among those likely to be feasible."""
    space, estimate = view.space, view.derived(Estimate).current()
    found = estimate.best()
    center = view.incumbent if found is None else found[0]
    whole = np.where(space.bounded, 1, 0.5) / space.initial_size
    z = np.concatenate(
        [
            latin_hypercube(space, view.rng, _CANDIDATES, center.z, whole * share)
            for share in (1, 0.3, 0.1, 0.02)
        ]
    )
    z = np.where(view.free & (view.rng.random(z.shape) < 0.8), z, center.z)
    z = space.position(space.completed(space.setting(z)))
    waiting = view.pending
    if len(estimate.points) <= space.n or not estimate.processes:
        taken = np.concatenate([waiting, [point.z for point in view.points[-200:]] or [center.z]])
        costs = -_distances(z, taken, space.choice, whole).min(axis=1)
        costs[:_CANDIDATES] = np.maximum(
            costs[:_CANDIDATES], np.median(costs[:_CANDIDATES])
        )  # not only corners
    else:
        costs = _costs(estimate, z, waiting)
        recent = view.points[-200:]
        if failed := [point.z for point in recent if point.f == np.inf]:
            good = _distances(
                z, np.array([point.z for point in estimate.points]), space.choice, whole
            )
            costs[
                _distances(z, np.array(failed), space.choice, whole).min(axis=1) < good.min(axis=1)
            ] += 1e3
    costs[~space.holds(space.setting(z))] += 1e6
    for row in costs.argsort(kind="stable")[:40]:
        for site in view.on_mesh(z[row][None], center):
            if view.is_new(site):
                return Batch([site], "model")
    return None


def _costs(estimate: Estimate, z: Floats, waiting: Floats) -> Floats:
    """Between 0 and 1 where the constraints may well be met, and above that by their excess."""
    places, (objective, *constraints) = estimate.place(z), estimate.processes
    mean, error = objective.at(places, estimate.place(waiting))
    lower_bound = mean - _BOLDNESS * error
    costs: Floats = (lower_bound - lower_bound.min()) / (np.ptp(lower_bound) or 1)
    for constraint in constraints:
        mean, error = constraint.at(places)
        excess = (mean - error / 2) / (np.abs(mean).max() or 1)
        costs += np.where(excess > 0, 1 + 10 * excess, 0)
    return costs


def _distances(first: Floats, second: Floats, choice: Mask, whole: Floats) -> Floats:
    gaps = first[:, None] - second
    squared: Floats = (np.where(choice, (gaps != 0) / 2, gaps / whole) ** 2).sum(axis=2)
    return squared
