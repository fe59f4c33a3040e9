"""The standard errors of a fit's variables, from the results around its best point.

They are the usual ones of nonlinear regression, the roots of the diagonal of s² (JᵀJ)⁻¹. But the
Jacobian J is itself an estimate. Along a direction in which it is no larger than its own error, the
data may say nothing at all, and each variable that moves along it has an infinite error.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..geometry.space import Space
from ..models.jacobian import Slopes, slopes_at_origin
from ..one_thread import on_one_thread
from ..problem.errors import InputError
from ..problem.problem import is_fit
from ..record.history import History
from ..record.markers import Markers
from ..record.point import Point, residuals_at
from ..record.trial import Evaluation
from ..searches.tables.samples import modelled

_POINTS = 200, 4  # the most, or so many for each variable
_NEAR = 0.1  # of a variable's size: farther results count only while there are too few
_LEAST_SIZE = 1e-3  # of its nominal range, for a variable that ends near 0
_LONG_STEP = 0.05  # of its size: across such a step there is no slope, as across a choice
_CLEAR = 3  # times its own error, from which a slope is no accident
_SWAMPED = 10  # times the rest of a variance: then the unclear directions decide it
_ON_A_BOUND = 0.01  # standard errors


class FitErrors(NamedTuple):
    errors: Floats
    correlations: Floats  # NaN beside an infinite error
    on_a_bound: Mask


@on_one_thread
@np.errstate(all="ignore")
def fit_errors(history: History, best: Evaluation | None) -> FitErrors:
    space, problem = history.space, history.space.problem
    if not is_fit(problem):
        raise InputError("only a problem with residuals or setpoints has errors of its variables")
    if best is None or best.value is None:
        raise InputError("the errors of the variables need a result with a value")
    center = history.results[best.id][1]
    covariance, is_known = _covariance(history, center)
    errors = np.sqrt(covariance.diagonal())
    room = np.minimum(center.x - space.x_lower, space.x_upper - center.x)
    on_a_bound = (room <= _ON_A_BOUND * np.where(is_known, errors, 0)) & ~space.choice
    is_known &= ~on_a_bound
    correlations = np.nan_to_num(covariance / np.outer(errors, errors)).clip(-1, 1)
    np.fill_diagonal(correlations, 1)
    correlations[~np.outer(is_known, is_known)] = np.nan
    return FitErrors(np.where(is_known, errors, np.inf), correlations, on_a_bound)


def _covariance(history: History, center: Point) -> tuple[Floats, Mask]:
    """In the user's units, and which variables it holds for."""
    space = history.space.face(center.x)
    variables, sizes = modelled(space), _sizes(space, center)
    held = space.choice | (space.spacing(center.x) > _LONG_STEP * sizes)
    held |= history.space.free & ~space.free
    variables = variables[~held[variables]]
    slopes = _slopes(history, center, variables, held, sizes)
    if slopes is None:
        return np.zeros((space.n, space.n)), np.zeros(space.n, bool)
    # In the coordinates D v, the Jacobian's error is 1 in every direction.
    from_even = np.linalg.pinv(slopes.doubt, rcond=0)
    padded = np.vstack([slopes.jacobian @ from_even, np.zeros((len(variables),) * 2)])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    is_clear = strengths > _CLEAR
    moves = np.zeros((space.n, len(variables)))
    moves[variables] = from_even @ directions.T / np.maximum(strengths, 1)
    moves *= (sizes * space.slopes(center.x))[:, None]
    if space.polytope is not None:  # the dependent variables follow
        moves += space.polytope.followers(space.dependent).T @ moves
    clear, unclear = ((moves[:, which] ** 2).sum(axis=1) for which in (is_clear, ~is_clear))
    variance = _residual_variance(space, center, int(is_clear.sum()))
    return variance * moves @ moves.T, (unclear < _SWAMPED * clear) & (variance < math.inf)


def _residual_variance(space: Space, center: Point, rank: int) -> float:
    """s². Setpoints are too few to show their own, so their scales stand for it."""
    if space.problem.setpoints:
        return 1.0
    freedom = space.problem.residuals - rank
    return center.f / freedom if freedom > 0 else math.inf


def _sizes(space: Space, center: Point) -> Floats:
    """In positions: a change that would alter the slopes a good deal."""
    nominal = 1 / space.initial_size
    own = np.abs(center.x) / space.slopes(center.x)
    sizes: Floats = np.clip(own, _LEAST_SIZE * nominal, np.where(space.bounded, nominal, np.inf))
    return sizes


def _slopes(
    history: History, center: Point, variables: Ints, held: Mask, sizes: Floats
) -> Slopes | None:
    """None if there are too few results."""
    markers = history.derived(Markers).current()
    points = [
        point
        for point in history.points
        if point.objectives and not markers.is_marked(point)
        if np.array_equal(point.x[held], center.x[held])
    ]
    if len(points) < len(variables) + 3 or not variables.size:
        return None
    offsets = ((np.array([point.z for point in points]) - center.z) / sizes)[:, variables]
    rows = _at_every_scale(np.linalg.norm(offsets, axis=1), len(variables))
    rises = np.array([residuals_at(points[row]) - residuals_at(center) for row in rows])
    # Only inner products of residuals matter, so as many as there are points will do.
    rises = np.transpose(np.linalg.qr(rises.T, mode="r"))
    return slopes_at_origin(offsets[rows], rises) if rises.any() else None


def _at_every_scale(distances: Floats, n: int) -> Ints:
    most, per_variable = _POINTS
    near = distances.argsort(kind="stable")[: max((distances < _NEAR).sum(), 3 * (n + 1))]
    count = min(len(near), max(most, per_variable * n))
    rows: Ints = near[np.linspace(0, len(near) - 1, count).astype(int)]
    return rows
