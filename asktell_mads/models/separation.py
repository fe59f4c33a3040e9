"""A hyperplane between the points that gave a value and those that failed."""

import numpy as np

from ..arrays import Floats
from ..geometry.cones import nonnegative_least_squares
from .subproblem import Halfspaces

_SUM_WEIGHT = 30  # of the rows that make weights sum to 1: large beside points of length about 1
_MARGIN = 3  # the plane lies a third of the way from the good points to the failed ones


def separating_halfspace(good: Floats, failed: Floats) -> Halfspaces:
    """The side of the good points, or nothing if the two convex hulls overlap.

    The normal joins the hulls' nearest points, as in a hard-margin support vector machine:

        min |failedᵀ a - goodᵀ b|   subject to   a, b >= 0,  Σ a = Σ b = 1.
    """
    n = good.shape[1]
    sums = np.repeat(np.eye(2), [len(failed), len(good)], axis=1)
    matrix = np.concatenate([np.concatenate([failed, -good]).T, _SUM_WEIGHT * sums])
    weights = nonnegative_least_squares(matrix, np.append(np.zeros(n), [_SUM_WEIGHT] * 2))
    normal = matrix[:n] @ weights
    inner, outer = (good @ normal).max(), (failed @ normal).min(initial=np.inf)
    if not inner < outer < np.inf:
        return np.empty((0, n)), np.empty(0)
    return normal[None], np.array([inner + (outer - inner) / _MARGIN])
