"""Poll directions that conform to known linear constraints (thesis 1.5).

On a boundary, nearly all the ordinary directions lead outside or away. These run along it.
"""

import numpy as np

from .arrays import Floats, Mask
from .linear import Polytope


def along_boundaries(
    polytope: Polytope, x: Floats, slopes: Floats, moving: Mask, frame: float, steps: Floats
) -> Floats:
    """`steps`, kept to the equations, and the edges of the cone of the boundaries within `frame`.

    Steps are in position; `slopes` are the user's units per unit of position at `x`.
    """
    normals, room = polytope.inequalities(x, polytope.lower, polytope.upper)
    normals = normals * slopes * moving
    lengths = np.linalg.norm(normals, axis=1)
    near = (room <= frame * lengths) & (lengths > 0)
    if not near[: len(polytope.rows)].any():
        return steps
    equations, walls = normals[: polytope.equations], normals[near] / lengths[near, None]
    flat = np.diag(moving * 1.0) - np.linalg.pinv(equations) @ equations
    walls = walls @ flat
    walls = walls[np.linalg.norm(walls, axis=1) > 1e-9]
    inward = -np.linalg.pinv(walls, 1e-9).T
    sizes, axes = np.linalg.eigh(flat + inward.T @ walls)  # the projection onto all the boundaries
    along = axes.T[sizes > 0.5] if len(walls) else np.empty((0, len(x)))
    all_steps = np.concatenate([steps @ flat, along, -along, inward])
    reach = np.abs(all_steps).max(axis=1, keepdims=True)
    useful = reach[:, 0] > 1e-9 * min(frame, 1)
    conforming: Floats = frame * all_steps[useful] / reach[useful]
    return conforming


def trades(polytope: Polytope, x: Floats, moved: Floats) -> Floats:
    """For rows of `moved` that cross a boundary, each way to make up for it in another variable."""
    found = [np.empty((0, len(x)))]
    for y in moved[~polytope.holds(moved)]:
        excess = polytope.rows @ y - polytope.limits
        row = np.where(np.arange(len(excess)) < polytope.equations, np.abs(excess), excess).argmax()
        (others,) = (polytope.involved & (polytope.rows[row] != 0) & (y == x)).nonzero()
        found.append(y - excess[row] * np.eye(len(x))[others] / polytope.rows[row, others, None])
    return np.concatenate(found)
