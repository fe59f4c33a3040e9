"""Array types, and the little linear algebra that numpy lacks."""

from typing import Any, TypeAlias

import numpy as np

Floats: TypeAlias = np.ndarray[Any, np.dtype[np.floating[Any]]]
Ints: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]


def nonnegative_least_squares(matrix: Floats, target: Floats) -> Floats:
    """The w >= 0 that minimises |matrix @ w - target|, by Lawson and Hanson's active set method."""
    count = matrix.shape[1]
    gram, pull = matrix.T @ matrix, matrix.T @ target
    gram.flat[:: count + 1] *= 1 + 1e-14  # keeps twin columns solvable
    weights, used = np.zeros(count), np.zeros(count, bool)
    tolerance = 1e-13 * np.abs(pull).max(initial=0)
    for _ in range(3 * count):
        slope = np.where(used, 0, pull - gram @ weights)
        entering = slope.argmax()
        if slope[entering] <= tolerance:
            break
        used[entering] = True
        while True:
            (columns,) = used.nonzero()
            try:
                wanted = np.linalg.solve(gram[columns[:, None], columns], pull[columns])
            except np.linalg.LinAlgError:
                return weights
            if wanted.min(initial=1) > 0:
                weights[columns] = wanted
                break
            held = weights[columns]
            room = np.where(wanted > 0, np.inf, held / np.maximum(held - wanted, 1e-300))
            leaving = columns[room.argmin()]
            weights[columns] = held + room.min() * (wanted - held)
            weights[leaving], used[leaving] = 0, False
        if not used[entering]:  # only rounding can push it out again
            break
    return weights


def spans_positively(directions: Floats | Ints) -> bool:
    """Whether every vector is a nonnegative combination of these rows."""
    lengths = np.linalg.norm(directions.astype(float), axis=1, keepdims=True)
    units = (directions / np.maximum(lengths, 1e-300)).T
    if not units.size or np.linalg.matrix_rank(units) < len(units):
        return False
    # Spanning rows span positively if a strictly positive combination of them is zero.
    opposite = -units.sum(axis=1)
    miss = units @ nonnegative_least_squares(units, opposite) - opposite
    return bool(np.linalg.norm(miss) < 1e-6)


def simplex(n: int) -> Floats:
    """The n + 1 corners of a regular simplex around 0, with edges of length 1."""
    corners = np.vstack([np.eye(n), np.full(n, (1 - (n + 1) ** 0.5) / n)])
    centered: Floats = (corners - corners.mean(axis=0)) / 2**0.5
    return centered
