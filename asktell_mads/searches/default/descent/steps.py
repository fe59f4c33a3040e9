"""Candidate points of a trust region: steps across a lattice, and steps that improve the fit."""

import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .... import tuning
from ....arrays import Floats
from ....models.quadratic import OBJECTIVE, Quadratics
from ....models.separation import separating_halfspace
from ....models.subproblem import Halfspaces, best_step
from .merit import Merit
from .region import Region, is_near, squared_lengths

_FAR = 100  # radii: such points say nothing of an edge
_BOUND_SLACK = 1e-4  # of the region's reach: about what the interior point method leaves

Rated: TypeAlias = Iterator[tuple[Floats, Floats]]  # positions, with local coordinates


def onto_near_bounds(region: Region, z: Floats) -> Floats:
    """An interior point method stops just short of a bound; this takes it the rest of the way."""
    space, slack = region.space, np.zeros(len(z))
    slack[region.variables] = _BOUND_SLACK * np.abs(region.axes).max(axis=1)
    return np.where(
        z < space.lower + slack, space.lower, np.where(z > space.upper - slack, space.upper, z)
    )


def step_within(radius: float, region: Region, fit: Quadratics, margins: Floats) -> Floats:
    """The models' best step in a region that is `radius` times as large."""
    scaled = Quadratics(fit.value, radius * fit.gradient, radius**2 * fit.hessian)
    normals, distances = region.halfspaces()
    eigen = np.linalg.eigh(scaled.hessian[OBJECTIVE])
    return radius * best_step(scaled, margins, (radius * normals, distances), eigen)[0]


def repair(region: Region, fit: Quadratics, margins: Floats) -> Floats:
    """The shortest step that meets the models of the constraints."""
    gradient, hessian = fit.gradient.copy(), fit.hessian.copy()
    gradient[OBJECTIVE], hessian[OBJECTIVE] = 0, np.eye(region.n)
    return step_within(1, region, Quadratics(fit.value, gradient, hessian), margins)


def walled(region: Region, halfspaces: Halfspaces) -> Halfspaces:
    """With one more between the points that were accepted and those that failed, if one fits."""
    sides = region.known[region.accepted], region.failed
    good, failed = (u[squared_lengths(u) < _FAR**2] for u in sides)
    while len(failed):
        normal, distance = separating_halfspace(good, failed)
        if distance.size:
            return np.concatenate([halfspaces[0], normal]), np.append(halfspaces[1], distance)
        failed = failed[(len(failed) + 1) // 2 :]  # on a curved edge, only the latest ones will do
    return halfspaces


def lattice_around(region: Region, relaxed: Floats, rng: np.random.Generator) -> Floats:
    """Allowed positions around the `relaxed` step, the one that ignores the lattice.

    Rounding alone is a poor guide in a narrow valley, so the models are given many to rate.
    """
    space, center, stepped = region.space, region.center, region.coarse()
    count, spread = tuning.LATTICE_CLOUD
    on_the_way = relaxed * rng.random((count, 1))
    cloud = on_the_way + rng.normal(size=(count, region.n)) * spread / math.sqrt(region.n)
    z = region.positions(np.concatenate([relaxed[None], cloud]))
    rounded = space.setting(np.where(stepped, z, onto_near_bounds(region, z[0])))
    homes = rounded[0], np.where(stepped, center.x, rounded[0])
    return space.position(np.concatenate([rounded, *(space.neighbours(x, stepped) for x in homes)]))


def best_rated(region: Region, merit: Merit, fit: Quadratics, z: Floats) -> Rated:
    """The most promising of the lattice points `z` that are new."""
    space, stepped = region.space, region.coarse()
    if space.problem.linear or space.problem.forbidden:
        settings = space.completed(space.setting(z))
        z = space.position(settings[space.holds(settings, 1e6)])  # the mesh mends the rest
    u = region.local(z)
    merits, (apart, reach) = merit.value(fit.at(u)), tuning.LATTICE_REACH
    merits[squared_lengths(u) > reach**2] = np.inf
    taken = np.concatenate([region.known, region.pending, region.failed])
    gaps = (u * u).sum(axis=1)[:, None] - 2 * u @ taken.T + (taken * taken).sum(axis=1)
    merits[gaps.min(axis=1) < apart**2] = np.inf
    to_discrete = region.axes[stepped[region.variables]].T
    ours, theirs = u @ to_discrete, taken @ to_discrete
    same = np.abs(ours[:, None] - theirs).max(axis=2, initial=0) < 1e-7
    tried = (same & (gaps < reach**2)).any(axis=1) & (np.abs(ours) > 1e-7).any(axis=1)
    merits[tried] = np.inf
    count = np.count_nonzero(merits < np.inf)
    for row in merits.argsort(kind="stable")[:count]:
        yield z[row], u[row]


def both_sides(region: Region, direction: Floats, merit: Merit, fit: Quadratics | None) -> Floats:
    """The positions on either side along `direction`: the one with room first, else the better.

    A bound leaves no room, and neither does a point that has failed or is out.
    """
    z = region.positions(np.array([direction, -direction]))
    u = region.local(z)
    taken = np.concatenate([region.failed, region.pending])
    room = np.abs(u @ direction) * [0.1 if is_near(taken, side) else 1 for side in u]
    if room.min() < 0.7 * room.max():
        first = int(room.argmax())
    else:
        first = 0 if fit is None else int(merit.value(fit.at(u)).argmin())
    return z[::-1] if first else z


def least_covered_axes(region: Region, count: int) -> Floats:
    """Directions that change one variable each, which is easier on a user with a pipette."""
    in_order_if_tied = region.coverage().diagonal() + 1e-9 * np.arange(region.n)
    axes = region.inverse.T[in_order_if_tied.argsort()[:count]]
    directions: Floats = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    taken = region.known.sum(axis=0) + region.pending.sum(axis=0)
    directions[directions @ taken > 0.5] *= -1  # to the side that has no point yet
    return directions


def random_direction(rng: np.random.Generator, n: int) -> Floats:
    direction = rng.normal(size=n)
    return direction / math.sqrt(direction @ direction)
