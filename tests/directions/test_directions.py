"""The built-in directions grow dense, and favour no side."""

import numpy as np
import pytest

from asktell_mads.directions import Frame, LowerTriangular, Orthogonal, Simplex


def polls(directions, n, levels):
    """The unit directions of a poll at each level."""
    rng = np.random.default_rng(0)
    for level in levels:
        rows = directions.generate(Frame(range(n), level, 2 ** min(level + 14, 40), rng))
        yield rows / np.linalg.norm(rows, axis=1, keepdims=True)


@pytest.mark.parametrize("kind", [LowerTriangular, Orthogonal, Simplex])
def test_failed_polls_come_near_to_every_direction(kind):
    tried = np.concatenate(list(polls(kind(), 3, range(200))))
    targets = np.random.default_rng(1).normal(size=(100, 3))
    cosines = targets @ tried.T / np.linalg.norm(targets, axis=1, keepdims=True)
    assert cosines.max(axis=1).min() > np.cos(np.radians(15))


@pytest.mark.parametrize("n", [2, 5, 19])
def test_the_simplex_favours_no_side(n):
    rows = np.array(list(polls(Simplex(), n, [10] * 1000)))
    assert rows.shape == (1000, n + 1, n)
    nearest = np.concatenate([rows.max(axis=1), (-rows).max(axis=1)], axis=1).mean(axis=0)
    assert np.ptp(nearest) < 0.03
    assert np.abs(rows.mean(axis=0)).max() < 0.1  # nor does any one corner
