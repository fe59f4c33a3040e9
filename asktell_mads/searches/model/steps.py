"""Where to go next in a region: downhill on the models, across a lattice, or to learn more."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Ints, nonnegative_least_squares
from .models import Models
from .quadratic import Quadratics
from .region import Region
from .subproblem import minimize_constrained, minimize_in_ball

_APART = 0.05  # nearer than this to a known point, little is learnt
_TABU = 4.0  # squared, as is the next
_CLOUD = 30  # random lattice points to rate, beside the neighbours
_LATTICE_REACH = 4.5  # squared, in the region's coordinates, where a step is at most 1


def best_step(
    models: Quadratics, margins: Floats, walls: tuple[Floats, Floats], eigen: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """The models' best point in the unit ball and inside the walls, and the multipliers there."""
    normals, distances = walls
    u, multipliers = minimize_in_ball(models.gradient[0], *eigen), np.zeros(len(margins))
    violates = margins.size and np.count_nonzero(models.at(u)[1:] + margins > 0)
    if not violates and not np.count_nonzero(normals @ u > distances):
        return u, multipliers
    values = models.value + np.append(0, margins)
    spans = (
        np.sqrt((models.gradient**2).sum(axis=1))
        + np.sqrt((models.hessian**2).sum(axis=(1, 2))) / 2
    )
    matters = (values + spans > 0) & (spans > 0)
    matters[0] = True
    reduced = models._replace(value=values).pick(matters)
    u, multipliers[matters[1:]] = minimize_constrained(reduced, normals, distances)
    return u, multipliers


def fence(region: Region) -> tuple[Floats, Floats]:
    """A wall midway between the points that gave a value and those that did not, if one fits."""
    good, bad = (u[np.einsum("ij,ij->i", u, u) < 1e4] for u in (region.known, region.blocked))
    # The nearest points of the two convex hulls; two rows make each set of weights sum to 1.
    sides = np.repeat(np.eye(2), [len(bad), len(good)], axis=1)
    matrix = np.concatenate([np.concatenate([bad, -good]).T, 30 * sides])
    weights = nonnegative_least_squares(matrix, np.append(np.zeros(region.n), [30, 30]))
    normal = matrix[: region.n] @ weights
    inner, outer = (good @ normal).max(), (bad @ normal).min(initial=np.inf)
    if not inner < outer < np.inf:
        return np.empty((0, region.n)), np.empty(0)
    return normal[None], np.array([inner + (outer - inner) / 3])


def onto_near_bounds(region: Region, z: Floats) -> Floats:
    """An interior point method stops just short of a bound; this takes it the rest of the way."""
    space, slack = region.context.space, np.zeros(len(z))
    slack[region.samples.variable[region.active]] = 1e-4 * np.abs(region.axes).max(axis=1)
    return np.where(
        z < space.lower + slack, space.lower, np.where(z > space.upper - slack, space.upper, z)
    )


def lattice_steps(
    region: Region, models: Models, fit: Quadratics, relaxed: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Allowed points around the `relaxed` step, best first, as positions and local coordinates.

    Rounding alone is a poor guide in a narrow valley, so the models rate many lattice points.
    """
    space, center, rng = region.context.space, region.center, region.context.rng
    stepped = region.coarse()
    cloud = relaxed * rng.random((_CLOUD, 1)) + rng.normal(
        size=(_CLOUD, region.n)
    ) * 0.7 / math.sqrt(region.n)
    z = region.positions(np.concatenate([relaxed[None], cloud]))
    rounded = space.setting(np.where(stepped, z, onto_near_bounds(region, z[0])))
    homes = rounded[0], np.where(stepped, center.x, rounded[0])
    z = space.position(np.concatenate([rounded, *(space.neighbours(x, stepped) for x in homes)]))
    return rated(region, models, fit, z)


def rated(
    region: Region, models: Models, fit: Quadratics, z: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The most promising of the lattice points `z` that are new, their continuous part retuned."""
    stepped, variables = region.coarse(), region.samples.variable[region.active]
    if (polytope := (space := region.context.space).polytope) is not None:
        settings = space.completed(space.setting(z))
        z = space.position(settings[polytope.holds(settings, leniency=1e6)])
    u = region.local(z)
    (smooth,) = (~stepped[variables]).nonzero()
    if smooth.size and not models.prices.size:
        z = np.where(stepped, z, region.positions(_retuned(region, fit, u, smooth)))
        u = region.local(z)
    merits = models.merit(fit.at(u))
    merits[np.einsum("ij,ij->i", u, u) > _LATTICE_REACH] = np.inf
    taken = np.concatenate([region.known, region.pending, region.blocked])
    gaps = (u * u).sum(axis=1)[:, None] - 2 * u @ taken.T + (taken * taken).sum(axis=1)
    merits[gaps.min(axis=1) < _APART] = np.inf
    # One try nearby is enough to judge another combination of the discrete variables.
    rows = region.axes[stepped[variables]].T
    ours, theirs = u @ rows, taken @ rows
    same = np.abs(ours[:, None] - theirs).max(axis=2, initial=0) < 1e-7
    merits[(same & (gaps < _TABU)).any(axis=1) & (np.abs(ours) > 1e-7).any(axis=1)] = np.inf
    for row in merits.argsort(kind="stable")[: min(8, np.count_nonzero(merits < np.inf))]:
        yield z[row], u[row]


def _retuned(region: Region, models: Quadratics, u: Floats, smooth: Ints) -> Floats:
    """Each row after one damped Newton step in the coordinates `smooth`."""
    basis = np.linalg.qr(region.inverse[:, smooth])[0]
    curvatures, axes = np.linalg.eigh(basis.T @ models.hessian[0] @ basis)
    slopes = (models.gradient[0] + u @ models.hessian[0]) @ basis @ axes
    damping = np.linalg.norm(slopes, axis=1, keepdims=True) / 2 + 1e-300
    moved: Floats = u - slopes / (np.abs(curvatures) + damping) @ axes.T @ basis.T
    return moved


def probes(region: Region, direction: Floats, models: Models, fit: Quadratics | None) -> Floats:
    """The positions on either side along `direction`: the one with room first, else the better."""
    z = region.positions(np.array([direction, -direction]))
    u = region.local(z)
    reach = np.abs(u @ direction)
    if reach.min() < 0.7 * reach.max():
        first = int(reach.argmax())
    else:
        first = 0 if fit is None else int(models.merit(fit.at(u)).argmin())
    return z[::-1] if first else z
