"""Checks of poll directions: on their own, and as the steps of a poll in a run."""

import numpy as np

from ..arrays import Floats, Mask
from ..directions import Directions, Frame, Orthogonal
from ..geometry.cones import is_in_cone, spans_positively
from ..geometry.space import Space
from ..record.point import Point
from .rules import require

_MOST_FOR_SPANNING = 50  # variables; in more, random triangular bases lose their rank in floats
_TIGHT = 1e-6  # of a unit vector


def check_directions(directions: Directions, frame: Frame) -> None:
    """Check that the directions are integer, fit in the frame and positively span.

    Those of `Orthogonal` must also be orthogonal.
    """
    rows = np.asarray(directions.generate(frame))
    require(rows.ndim == 2 and rows.shape[1] == frame.n, f"directions need {frame.n} entries each")
    require((rows == np.rint(rows)).all(), f"directions must be integer:\n{rows}")
    reach = frame.ratio * directions.reach(frame.n)
    require(np.abs(rows).max() <= reach, f"directions must fit in the frame of {reach}:\n{rows}")
    require(spans_positively(rows), f"directions must positively span:\n{rows}")
    if isinstance(directions, Orthogonal):
        basis = rows[: frame.n].astype(object)
        products = basis @ basis.T
        require((products == np.diag(products.diagonal())).all(), f"must be orthogonal:\n{rows}")


def check_steps(space: Space, center: Point, moving: Mask, frame: float, steps: Floats) -> None:
    """A poll's steps positively span the `moving` variables, and conform to linear constraints."""
    steps = steps[:, moving]
    equations, boundaries = _near_boundaries(space, center, moving, frame)
    tangent = _null_space(equations)
    if not len(tangent):
        return
    reduced = steps @ tangent.T
    if len(tangent) <= _MOST_FOR_SPANNING:
        spans = spans_positively(reduced)
    else:
        both_ways = (reduced > 0).any(axis=0) & (reduced < 0).any(axis=0)
        spans = len(steps) > len(tangent) and bool(both_ways.all())
    require(spans, f"the poll's {len(steps)} directions must positively span")
    if len(boundaries):
        within = boundaries @ tangent.T  # nothing is left of an equation's own normal
        require(
            _conforms(_units(reduced), _units(within[np.linalg.norm(within, axis=1) > _TIGHT])),
            "the poll's directions must conform to the linear constraints near the centre",
        )


def _near_boundaries(
    space: Space, center: Point, moving: Mask, frame: float
) -> tuple[Floats, Floats]:
    """The normals of the equations and, near a linear constraint, of all within `frame`."""
    polytope, none = space.polytope, np.empty((0, np.count_nonzero(moving)))
    if polytope is None:
        return none, none
    normals, room = polytope.inequalities(space.amounts(center.x), polytope.lower, polytope.upper)
    normals = (normals * space.slopes(center.x))[:, moving]
    near = (room <= frame * np.linalg.norm(normals, axis=1)) & normals.any(axis=1)
    boundaries = _units(normals[near]) if near[: len(polytope.rows)].any() else none
    return _units(normals[: polytope.equations]), boundaries


def _conforms(steps: Floats, normals: Floats) -> bool:
    """Whether the steps that stay inside generate the tangent cone {d : normals @ d <= 0}.

    A degenerate corner, where the normals are dependent, is left to the dense directions.
    """
    if not len(normals) or np.linalg.matrix_rank(normals, _TIGHT) < len(normals):
        return True
    inside = steps[(steps @ normals.T <= _TIGHT).all(axis=1)].T
    along = _null_space(normals)
    edges = _units(np.concatenate([along, -along, -np.linalg.pinv(normals).T]))
    return bool(inside.size) and all(is_in_cone(inside, edge) for edge in edges)


def _null_space(rows: Floats) -> Floats:
    if not rows.size:
        return np.eye(rows.shape[1])
    _, sizes, axes = np.linalg.svd(rows)
    basis: Floats = axes[np.count_nonzero(sizes > _TIGHT**2) :]
    return basis


def _units(rows: Floats) -> Floats:
    """The rows at length 1, less those that are nothing but rounding."""
    lengths = np.linalg.norm(rows, axis=1)
    real = lengths > _TIGHT**2 * max(lengths.max(initial=0), 1e-300)
    units: Floats = rows[real] / lengths[real, None]
    return units
