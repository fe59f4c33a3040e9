"""Nonnegative combinations of vectors: the little linear algebra that numpy lacks."""

import numpy as np

from ..arrays import Floats, Ints

_RIDGE = 1e-14  # keeps twin columns solvable
_FLAT = 1e-13  # a gradient this small, beside the first, is rounding
_IN_CONE = 1e-6  # the distance from a cone at which a vector of length about 1 counts as inside


def nonnegative_least_squares(matrix: Floats, target: Floats) -> Floats:
    """The solution of

        min |A w - b|   subject to   w >= 0,

    by the active set method NNLS (Lawson and Hanson 1974, chapter 23), on the normal equations.
    """
    count = matrix.shape[1]
    gram, moments = matrix.T @ matrix, matrix.T @ target
    gram.flat[:: count + 1] *= 1 + _RIDGE
    weights, positive = np.zeros(count), np.zeros(count, bool)
    tolerance = _FLAT * np.abs(moments).max(initial=0)
    for _ in range(3 * count):
        descent = np.where(positive, 0, moments - gram @ weights)
        entering = descent.argmax()
        if descent[entering] <= tolerance:
            break
        positive[entering] = True
        while True:
            (columns,) = positive.nonzero()
            try:
                unconstrained = np.linalg.solve(gram[columns[:, None], columns], moments[columns])
            except np.linalg.LinAlgError:
                return weights
            if unconstrained.min(initial=1) > 0:
                weights[columns] = unconstrained
                break
            # Move toward that solution until the first weight reaches zero, and drop its column.
            held = weights[columns]
            room = np.where(
                unconstrained > 0, np.inf, held / np.maximum(held - unconstrained, 1e-300)
            )
            leaving = columns[room.argmin()]
            weights[columns] = held + room.min() * (unconstrained - held)
            weights[leaving], positive[leaving] = 0, False
        if not positive[entering]:  # only rounding can push it out again
            break
    return weights


def spans_positively(directions: Floats | Ints) -> bool:
    """Whether every vector is a nonnegative combination of these rows."""
    lengths = np.linalg.norm(directions.astype(float), axis=1, keepdims=True)
    units = (directions / np.maximum(lengths, 1e-300)).T
    if not units.size or np.linalg.matrix_rank(units) < len(units):
        return False
    # Spanning rows span positively if a strictly positive combination of them is zero.
    return is_in_cone(units, -units.sum(axis=1))


def is_in_cone(columns: Floats, vector: Floats) -> bool:
    miss = columns @ nonnegative_least_squares(columns, vector) - vector
    return bool(np.linalg.norm(miss) < _IN_CONE)


def regular_simplex(n: int) -> Floats:
    """The n + 1 corners of a regular simplex around 0, with edges of length 1."""
    corners = np.vstack([np.eye(n), np.full(n, (1 - (n + 1) ** 0.5) / n)])
    centered: Floats = (corners - corners.mean(axis=0)) / 2**0.5
    return centered
