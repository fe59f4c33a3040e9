"""The covariance of the Gaussian process, and the priors of its hyperparameters.

Points lie in the unit cube, and two values of a choice are at distance 0 or 1. With
rᵢ = distanceᵢ / ℓᵢ, r = |(r₁ ... r_d)| and Matérn's kernel M(r) = (1 + √5 r + 5 r² / 3) exp(-√5 r),

    k = w₁ M(r)  +  w₂ mean M(rᵢ)  +  w₃ (the share of the choices that are the same).

The first term is the smooth joint effect. The second is additive, so that one result teaches about
each of its values (Duvenaud et al. 2011). The third is each item's own effect. It does not
fade with distance, so an item stays in doubt until it has been tried where results can differ.

The hyperparameters are one vector θ of logarithms, whose priors are normal: ℓ₁ ... ℓ_d, w₂ / w₁ and
w₃ / w₁; then two for the `warp`, and two for the noise of `gaussian_process`.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Floats, Mask

ADDITIVE, ITEMS, BENDS, ADDED, NOISE = -6, -5, slice(-4, -2), -2, -1  # places in θ
_MOST_ADDITIVE = (
    64  # variables; no table has the rows to show more effects, and each costs a kernel
)


class Prior(NamedTuple):
    mean: Floats
    deviation: Floats

    @classmethod
    def of(cls, choice: Mask, coarse: Mask, noisy: bool, extent: float = 1) -> "Prior":
        """For results that span the share `extent` of each range."""
        fine = np.multiply(tuning.LENGTH, [extent, 1])
        numeric = np.where(coarse[:, None], tuning.LEVELS_LENGTH, fine)
        lengths = np.where(choice[:, None], tuning.CHOICE_LENGTH, numeric) * [len(choice) ** 0.5, 1]
        weights = tuning.ADDITIVE_WEIGHT, tuning.ITEM_WEIGHT if choice.any() else (1e-6, 1e-3)
        noise = (
            (tuning.ADDED_NOISE, tuning.NOISE) if noisy else (tuning.ADDED_NUGGET, tuning.NUGGET)
        )
        rows = np.vstack([lengths, *weights, tuning.LOW_BEND, tuning.HIGH_BEND, *noise])
        return cls(np.log(rows[:, 0]), rows[:, 1])

    def for_a_list(self, choice: Mask) -> "Prior":
        """Among candidates no descent follows, so the model itself must tell the best apart."""
        rows = np.column_stack([np.exp(self.mean), self.deviation])
        rows[BENDS], rows[ADDED] = tuning.LISTED_BENDS, tuning.LISTED_ADDED
        rows[NOISE] = max(tuple(rows[NOISE]), tuning.LISTED_NUGGET)
        if choice.any():
            rows[np.flatnonzero(choice), 0] *= tuning.LISTED_ITEMS[0]
            rows[ITEMS, 0] *= tuning.LISTED_ITEMS[1]
        return Prior(np.log(rows[:, 0]), rows[:, 1])

    def log_density(self, theta: Floats) -> float:
        scores = (theta - self.mean) / self.deviation
        return -float(scores @ scores) / 2


class Pairs:
    """Every row of `first` with every row of `second`, ready for the kernel at many θ."""

    def __init__(self, first: Floats, second: Floats, choice: Mask) -> None:
        self._first, self._second, self._choice = first, second, choice
        same = [first[:, i, None] == second[:, i] for i in np.flatnonzero(choice)]
        self._same_items: Floats = np.mean(same, axis=0) if same else np.ones(1)
        self._gaps: Floats | None = None  # by variable, then by pair
        if len(choice) <= _MOST_ADDITIVE:
            ours, theirs = np.ascontiguousarray(first.T), np.ascontiguousarray(second.T)
            self._gaps = np.abs(ours[:, :, None] - theirs[:, None, :])
            self._gaps[choice] = self._gaps[choice] > 0

    def covariance(self, theta: Floats) -> Floats:
        weights, (s, each) = _weights(theta), self._distances(theta)
        covariance: Floats = weights[0] * matern(s) + weights[2] * self._same_items
        covariance += weights[1] / len(each) * matern(each).sum(axis=0)
        return covariance

    def gradient(self, theta: Floats, sensitivity: Floats) -> Floats:
        """Σᵢⱼ sensitivityᵢⱼ · ∂kᵢⱼ / ∂θ, for the kernel's part of θ. Both sets must be the same."""
        weights, (s, each) = _weights(theta), self._distances(theta)
        is_joint = self._gaps is None  # then the additive term is the joint one again
        slope = (weights[0] + is_joint * weights[1]) * matern_slope(s)
        lengths = by_length(self._first, self._choice, _scales(theta), slope * sensitivity)
        if not is_joint:
            own = (matern_slope(each) * sensitivity * each * each).sum(axis=(1, 2))
            lengths += weights[1] / len(self._choice) * own
        terms = matern(s), matern(each).mean(axis=0), self._same_items
        sums = np.array([(term * sensitivity).sum() for term in terms])
        return np.append(lengths, (weights * (sums - weights @ sums))[1:])

    def _distances(self, theta: Floats) -> tuple[Floats, Floats]:
        """√5 r, and each √5 rᵢ. In too many variables, the joint distance stands in for those."""
        if self._gaps is None:
            s = scaled_distances(self._first, self._second, self._choice, _scales(theta))
            return s, s[None]
        each = self._gaps * _scales(theta)[:, None, None]
        return np.sqrt(np.einsum("kij,kij->ij", each, each)), each


def scaled_distances(first: Floats, second: Floats, choice: Mask, scales: Floats) -> Floats:
    """From every row of `first` to every row of `second`, without a table for each variable."""
    a, b = ((u * scales)[:, ~choice] for u in (first, second))
    squared = np.maximum((a * a).sum(axis=1)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1), 0)
    for i in np.flatnonzero(choice):
        squared += (first[:, i, None] != second[:, i]) * scales[i] ** 2
    distances: Floats = np.sqrt(squared)
    return distances


def by_length(points: Floats, choice: Mask, scales: Floats, weights: Floats) -> Floats:
    """For each variable k, Σᵢⱼ weightsᵢⱼ sₖ², where sₖ is its scaled distance from i to j.

    A kernel f(s) has ∂f / ∂ log ℓₖ = -f'(s) sₖ² / s, so this gives its gradient.
    """
    scaled = points * scales
    sums: Floats = 2 * (weights.sum(axis=1) @ scaled**2 - (weights @ scaled * scaled).sum(axis=0))
    for i in np.flatnonzero(choice):
        sums[i] = weights[points[:, i, None] != points[:, i]].sum() * scales[i] ** 2
    return sums


def matern(s: Floats) -> Floats:
    """M at s = √5 r. It is the bulk of the cost, so it works in place."""
    value = s * (1 / 3)
    value += 1
    value *= s
    value += 1
    value *= np.exp(-s)
    return value


def matern_slope(s: Floats) -> Floats:
    """-M'(s) / s."""
    return (1 + s) * np.exp(-s) / 3


def _scales(theta: Floats) -> Floats:
    scales: Floats = 5**0.5 * np.exp(-theta[:ADDITIVE])
    return scales


def _weights(theta: Floats) -> Floats:
    weights = np.array([1, math.exp(theta[ADDITIVE]), math.exp(theta[ITEMS])])
    weights /= weights.sum()
    return weights
