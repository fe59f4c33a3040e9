"""The slopes of many outputs at one point, and how well scattered points around it fix them.

A run leaves points at every distance from its best one. Near ones drown in noise or rounding, and
far ones in curvature. This is the best linear unbiased estimate under a model of both:

    y(d) = c + J d + e(d),      cov(e(d), e(d')) = σ² ((d·d')² + [d = d'] (|d|⁶ + ε²)).

σ and the noise ε are those with the greatest restricted likelihood (Patterson and Thompson 1971).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_NOISES = np.logspace(-18, 2, 21)  # ε
_UNSEEN = 1e-14  # of the largest singular value: the points do not span such a direction
_JITTER = 1e-8  # of each variance, which keeps the factorisation stable


class Slopes(NamedTuple):
    jacobian: Floats  # one row for each output
    doubt: Floats  # D. Along a direction v, the error of J v is about |D v| in length.


def slopes_at_origin(offsets: Floats, outputs: Floats) -> Slopes:
    """Offsets are in units over which the slopes change a good deal. It needs n + 3 or more."""
    fits = [_fit(offsets, outputs, noise) for noise in _NOISES]
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(offsets: Floats, outputs: Floats, noise: float) -> tuple[float, Slopes]:
    """With minus twice the logarithm of its likelihood, for each output."""
    (count, n), inner = offsets.shape, offsets @ offsets.T
    covariance = inner**2 + np.diag(inner.diagonal() ** 3 + noise**2)
    sizes = np.sqrt(covariance.diagonal())
    root = np.linalg.cholesky(covariance / np.outer(sizes, sizes) + _JITTER * np.eye(count))
    columns = np.hstack([np.ones((count, 1)), offsets, outputs])
    whitened = np.linalg.solve(root, columns / sizes[:, None])
    # Take out the constant.
    length = np.linalg.norm(whitened[:, 0])
    constant = whitened[:, :1] / length
    rest = whitened[:, 1:] - constant @ (constant.T @ whitened[:, 1:])
    left, singular, right = np.linalg.svd(rest[:, :n], full_matrices=False)
    singular = np.maximum(singular, _UNSEEN * singular[0] + 1e-300)
    explained, freedom = left.T @ rest[:, n:], count - n - 1
    variance = ((rest[:, n:] - left @ explained) ** 2).sum() / freedom + 1e-300
    volumes = np.log([*sizes, *root.diagonal(), length, *singular]).sum()
    jacobian = (explained.T / singular) @ right
    doubt = np.sqrt(variance) * right / singular[:, None]
    return freedom * np.log(variance) + 2 * volumes, Slopes(jacobian, doubt)
