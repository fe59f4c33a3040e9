"""The points of a poll, and when a failed poll is the last."""

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..directions import Directions, Frame
from ..geometry.conforming import along_boundaries
from ..geometry.mesh import Mesh, settings_on_mesh, sites_on_mesh
from ..geometry.space import Site, Space
from ..problem.errors import InputError
from ..problem.problem import has_several_objectives
from ..record.context import Context
from ..record.point import Point
from ..searches.classic.latin import latin_hypercube
from .engine import StopReason

_DEFAULT_MIN_SIZE = 1e-12  # of the range: near the last digits that a function can tell apart
_FRONT_MIN_SIZE = 1e-3  # likewise, with no budget: a front could be filled in for ever
_LEAST_FRAME = 8  # times the resolution of positions; in less, rounding would bend the directions
SCATTER_LEVEL = 4  # while all has failed: a mesh fine enough to land between failures
_SCATTER_OCTAVES = -2, 8  # of a tenth of the range: from near the start to far outside an open box


def down_to_steps(space: Space, mesh: Mesh, center: Point) -> Mask:
    """The variables that the frame is too small for, which are polled as neighbours."""
    if not space.discrete:
        return space.stepped
    return space.choice | (space.spacing(center.x) >= mesh.frame)


def along_directions(space: Space, mesh: Mesh, center: Point, free: Mask) -> Mask:
    """The variables that the directions move."""
    return free & space.face(center.x).free & ~down_to_steps(space, mesh, center)


def poll_steps(
    context: Context, directions: Directions, mesh: Mesh, center: Point, moving: Mask
) -> Floats:
    """The steps in position along the directions, in the variables that are `moving`."""
    steps, face = _generated(context, directions, mesh, moving), context.space.face(center.x)
    if face.polytope is None:
        return steps
    return along_boundaries(
        face.polytope, face.amounts(center.x), face.slopes(center.x), moving, mesh.frame, steps
    )


def _generated(context: Context, directions: Directions, mesh: Mesh, moving: Mask) -> Floats:
    (variables,) = moving.nonzero()
    if not variables.size:
        return np.empty((0, context.space.n))
    frame = Frame(variables.tolist(), mesh.level, mesh.ratio, context.rng)
    rows = np.asarray(directions.generate(frame))
    if rows.shape[1:] != variables.shape or (
        rows.dtype.kind != "i" and not np.isfinite(rows).all()
    ):
        raise InputError(
            f"{type(directions).__name__}.generate must return rows of {variables.size} "
            f"whole numbers, not an array of shape {rows.shape}"
        )
    if variables.size == context.space.n:
        return rows * mesh.step
    steps = np.zeros((len(rows), context.space.n))
    steps[:, variables] = rows * mesh.step
    return steps


def nearest_first(steps: Floats, heading: Floats) -> Floats:
    """`steps` sorted by their angle to `heading`."""
    cosines = steps @ heading / np.sqrt(np.add.reduce(steps * steps, 1) + 1e-300)
    order: Ints = (-cosines).argsort(kind="stable")
    return steps[order]


def poll_settings(space: Space, mesh: Mesh, center: Point, steps: Floats, free: Mask) -> Floats:
    """Those of the steps, the centre's neighbours on its face, and those across."""
    face = space.face(center.x)
    settings = [settings_on_mesh(face, mesh, center, center.z + steps)]
    if space.discrete:
        near = free & face.free & down_to_steps(space, mesh, center)
        settings.append(face.neighbours(center.x, near))
    return np.concatenate([*settings, space.across(center.x, free)])


def scattered(context: Context, mesh: Mesh, center: Point, count: int) -> list[Site]:
    """In place of a poll while every evaluation has failed: random points, near or far."""
    space = context.space
    radius = 2.0 ** context.rng.integers(*_SCATTER_OCTAVES) / (10 * space.initial_size)
    positions = latin_hypercube(space, context.rng, count, center.z, radius)
    return sites_on_mesh(space, mesh, center, positions)


def convergence(
    context: Context, mesh: Mesh, size: float, center: Point, free: Mask
) -> StopReason | None:
    """Whether a poll that failed on `mesh` was the last, if the next frame would have `size`."""
    space = context.space
    moving = along_directions(space, mesh, center, free)
    if context.min_size is not None:
        small = size <= context.min_size
    else:
        endless = has_several_objectives(context.problem) and context.budget is None
        least = _FRONT_MIN_SIZE if endless else _DEFAULT_MIN_SIZE
        small = size <= least and not (moving & space.stepped).any()
    if small or not np.count_nonzero(moving):
        return StopReason.MIN_SIZE
    if not np.count_nonzero(moving & (space.resolution(center.z) <= mesh.frame / _LEAST_FRAME)):
        return StopReason.PRECISION
    return None
