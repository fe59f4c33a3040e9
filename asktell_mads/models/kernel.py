"""The covariance of the Gaussian process, and the priors of its hyperparameters.

Points lie in the unit cube, and two values of a choice are at distance 0 or 1. With
rᵢ = distanceᵢ / ℓᵢ, r = |(r₁ ... r_d)| and Matérn's kernel M(r) = (1 + √5 r + 5 r² / 3) exp(-√5 r),

    k = w₁ M(r)  +  w₂ mean M(rᵢ)  +  w₃ exp(-3 r).

The first term is the smooth joint effect. The second is additive, so that one result teaches about
each of its values (Duvenaud et al. 2011). The third is rough, and takes up kinks.

The hyperparameters are one vector θ: log ℓ₁ ... log ℓ_d, the logarithms of w₂ / w₁ and w₃ / w₁, and
that of the noise's variance over the signal's. Their priors are normal.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask

ADDITIVE = -3  # places in θ
ROUGH = -2
NOISE = -1
_ROUGH_RATE = 3.0  # the rough term fades within a third of a length scale
_MOST_ADDITIVE = 30  # variables; the additive term costs a kernel for each
# The priors: each is a median, and the standard deviation of its logarithm.
_LENGTH = 0.2, 0.8  # times √d, since distances grow so (Hvarfner et al. 2024)
_LEVELS_LENGTH = 0.33, 0.7  # likewise; few levels are chosen where the response is thought smooth
_CHOICE_LENGTH = 1.1, 0.5  # likewise; with one other choice, most of a result still holds
_ADDITIVE_WEIGHT = 0.4, 1.2  # a little less than the joint term: the results soon decide
_ROUGH_WEIGHT = 0.03, 1.5  # smooth until the results show otherwise
_NUGGET = 1e-3, 2.0  # without noise: what the kernel cannot follow
_NOISE = 0.03, 2.5  # with noise, whose size is anybody's guess


class Prior(NamedTuple):
    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, choice: Mask, coarse: Mask, noisy: bool, extent: float = 1) -> "Prior":
        """For results that span the share `extent` of each range."""
        numeric = np.where(coarse[:, None], _LEVELS_LENGTH, np.multiply(_LENGTH, [extent, 1]))
        lengths = np.where(choice[:, None], _CHOICE_LENGTH, numeric) * [len(choice) ** 0.5, 1]
        rows = np.vstack([lengths, _ADDITIVE_WEIGHT, _ROUGH_WEIGHT, _NOISE if noisy else _NUGGET])
        return cls(np.log(rows[:, 0]), rows[:, 1])

    def log_density(self, theta: Floats) -> float:
        scores = (theta - self.mean) / self.deviation
        return -float(scores @ scores) / 2


class Pairs:
    """Every row of `first` with every row of `second`, ready for the kernel at many θ."""

    def __init__(self, first: Floats, second: Floats, choice: Mask) -> None:
        self._first, self._second, self._choice = first, second, choice
        self._gaps: Floats | None = None  # by variable, then by pair
        if len(choice) <= _MOST_ADDITIVE:
            gaps = np.abs(
                np.ascontiguousarray(first.T)[:, :, None]
                - np.ascontiguousarray(second.T)[:, None, :]
            )
            gaps[choice] = gaps[choice] > 0
            self._gaps = gaps

    def covariance(self, theta: Floats) -> Floats:
        weights = _weights(theta)
        if self._gaps is None:
            s = self._distances(theta)
            covariance: Floats = (1 - weights[2]) * matern(s)
        else:
            each = self._gaps * (5**0.5 * np.exp(-theta[:ADDITIVE]))[:, None, None]
            s = np.sqrt(np.einsum("kij,kij->ij", each, each))
            covariance = weights[0] * matern(s) + weights[1] / len(each) * matern(each).sum(axis=0)
        covariance += weights[2] * np.exp(s * (-_ROUGH_RATE / 5**0.5))
        return covariance

    def gradient(self, theta: Floats, sensitivity: Floats) -> Floats:
        """Σᵢⱼ sensitivityᵢⱼ · ∂kᵢⱼ / ∂θ, for all of θ but the noise."""
        weights, rate = _weights(theta), _ROUGH_RATE / 5**0.5
        s = self._distances(theta)
        joint, rough = matern(s), np.exp(-rate * s)
        smooth_weight = 1 - weights[2] if self._gaps is None else weights[0]
        # A term f(s) has ∂f / ∂ log ℓₖ = -f'(s) sₖ² / s.
        slope = smooth_weight * (1 + s) * np.exp(-s) / 3 + weights[2] * rate * rough / np.maximum(
            s, 1e-9
        )
        slope *= sensitivity * (s > 1e-9)
        if self._gaps is None:  # in so many variables, the lengths move together
            additive, lengths = (
                joint,
                np.full(len(self._choice), (slope * s * s).sum() / len(self._choice)),
            )
        else:
            each = self._gaps * (5**0.5 * np.exp(-theta[:ADDITIVE]))[:, None, None]
            additive = matern(each).mean(axis=0)
            own = weights[1] / len(each) * (1 + each) * np.exp(-each) / 3 * sensitivity
            lengths = ((slope + own) * each * each).sum(axis=(1, 2))
        terms = np.array([(term * sensitivity).sum() for term in (joint, additive, rough)])
        return np.append(lengths, (weights * (terms - weights @ terms))[1:])

    def _distances(self, theta: Floats) -> Floats:
        """√5 r."""
        scales = 5**0.5 * np.exp(-theta[:ADDITIVE])
        return scaled_distances(self._first, self._second, self._choice, scales)


def scaled_distances(first: Floats, second: Floats, choice: Mask, scales: Floats) -> Floats:
    """From every row of `first` to every row of `second`, without a table for each variable."""
    a, b = ((u * scales)[:, ~choice] for u in (first, second))
    squared = np.maximum((a * a).sum(axis=1)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1), 0)
    for i in np.flatnonzero(choice):
        squared += (first[:, i, None] != second[:, i]) * scales[i] ** 2
    distances: Floats = np.sqrt(squared)
    return distances


def _weights(theta: Floats) -> Floats:
    weights = np.array([1, math.exp(theta[ADDITIVE]), math.exp(theta[ROUGH])])
    weights /= weights.sum()
    return weights


def matern(s: Floats) -> Floats:
    """M at s = √5 r. It is the bulk of the cost, so it works in place."""
    value = s * (1 / 3)
    value += 1
    value *= s
    value += 1
    value *= np.exp(-s)
    return value
