"""Gaussian process regression (Rasmussen and Williams 2006, chapters 2 and 5).

Each column y of the values is modelled as level + f + noise, with covariance σ² A, where

    A = K + offset + η diag(1 / counts).

K is the kernel, the offset leaves the level free, and a value that is the mean of several readings
has less noise. The columns share K. The signal's variance σ² is integrated out, which leaves

    log p(y | θ) = -(ν log Q + log |A| + r log η) / 2,      Q = yᵀ A⁻¹ y + scatter / η,

for ν readings, of which r repeat a setting and have the sum of squares `scatter`.
"""

import math

import numpy as np

from ..arrays import Floats, Mask
from .kernel import NOISE, Pairs, Prior

_OFFSET = 1.0  # the variance of the level, over the signal's
_LEAST_NOISE = 1e-9  # η, so that A stays positive definite in floats
_NOISE_RATIOS = np.logspace(-8, 2, 51)  # among which each column's η is chosen
_BLOCK = 30_000  # numbers in one table of distances, so that it stays in the processor's cache
_LEAST_ROWS = 16  # in a block, or calls would cost more than the cache saves
_PRIOR_COUNT = 1.0  # the values' own spread counts as one more observation of σ²


class Observations:
    """Points of the unit cube, with one column of `values` for each output."""

    def __init__(
        self,
        points: Floats,
        choice: Mask,
        values: Floats,
        counts: Floats,
        scatter: Floats,
        repeats: float,
    ) -> None:
        self.points, self.choice, self.counts, self.repeats = points, choice, counts, repeats
        self.level = values.mean(axis=0)
        spread = np.sqrt(values.var(axis=0) + scatter / max(repeats, 1) / counts.mean())
        spread = np.where(spread > 0, spread, np.ptp(values, axis=0))  # tiny squares underflow
        self.varies: Mask = spread > 0
        self.spread = np.where(self.varies, spread, 1.0)
        self.values, self.scatter = (
            (values - self.level) / self.spread,
            scatter / self.spread / self.spread,
        )
        self.pairs = Pairs(points, points, choice)
        self.freedom = len(points) + repeats + _PRIOR_COUNT

    def log_likelihood(self, theta: Floats) -> float:
        n, m = self.values.shape
        # The last rows of the Cholesky factor of [A y; yᵀ large] are L⁻¹ y, with no solve.
        bordered = np.diag(np.full(n + m, 1e30))
        bordered[:n, :n], bordered[n:, :n] = self._matrix(theta), self.values.T
        try:
            factor = np.linalg.cholesky(bordered)
        except np.linalg.LinAlgError:
            return -math.inf
        noise = _noise(theta)
        misfit = (factor[n:, :n] ** 2).sum(axis=1) + self.scatter / noise + _PRIOR_COUNT
        log_determinant = 2 * np.log(factor.diagonal()[:n]).sum() + self.repeats * math.log(noise)
        costs = self.freedom * np.log(misfit) + log_determinant
        return -float(costs[self.varies].sum()) / 2

    def gradient(self, theta: Floats) -> Floats:
        """Of `log_likelihood`."""
        inverse, noise = np.linalg.inv(self._matrix(theta)), _noise(theta)
        values, scatter = self.values[:, self.varies], self.scatter[self.varies]
        weights = inverse @ values
        precisions = self.freedom / (
            (weights * values).sum(axis=0) + scatter / noise + _PRIOR_COUNT
        )
        sensitivity = ((weights * precisions) @ weights.T - len(scatter) * inverse) / 2
        repeated = (precisions @ scatter / noise - len(scatter) * self.repeats) / 2
        by_noise = noise * sensitivity.diagonal() @ (1 / self.counts) + repeated
        return np.append(self.pairs.gradient(theta, sensitivity), by_noise)

    def _matrix(self, theta: Floats) -> Floats:
        matrix = self.pairs.covariance(theta) + _OFFSET
        matrix.ravel()[:: len(matrix) + 1] += _noise(theta) / self.counts
        return matrix


class GaussianProcess:
    """The posterior for one θ. Each column gets the noise ratio η that suits it best."""

    def __init__(self, observations: Observations, theta: Floats, prior: Prior) -> None:
        self._observations, self._theta = observations, theta
        self._pending: tuple[Floats, Floats, Floats] | None = None
        roots, values = np.sqrt(observations.counts), observations.values
        # In the eigenvectors of the weighted kernel, A is diagonal for every η.
        eigenvalues, axes = np.linalg.eigh(
            (observations.pairs.covariance(theta) + _OFFSET) * np.outer(roots, roots)
        )
        self._axes = axes * roots[:, None]
        components, diagonals = (
            self._axes.T @ values,
            np.maximum(eigenvalues, 0) + _NOISE_RATIOS[:, None],
        )
        misfits = (
            (1 / diagonals) @ components**2
            + observations.scatter / _NOISE_RATIOS[:, None]
            + _PRIOR_COUNT
        )
        logs = np.log(_NOISE_RATIOS)
        costs = (
            np.log(diagonals).sum(axis=1)
            + observations.repeats * logs
            + ((logs - prior.mean[NOISE]) / prior.deviation[NOISE]) ** 2
        )
        best = (observations.freedom * np.log(misfits) + costs[:, None]).argmin(axis=0)
        self._ratios, self._precisions = _NOISE_RATIOS[best], 1 / diagonals[best].T
        self._weights = components * self._precisions
        variances = misfits[best, np.arange(len(best))] / max(observations.freedom - 2, 1)
        self._signal = observations.spread * np.sqrt(variances)
        self.noise: Floats = self._signal * np.sqrt(self._ratios)
        """The standard deviation of one reading of each column."""

    def expect(self, pending: Floats) -> None:
        """Count on readings at `pending`. They lower the first column's deviation, and no mean."""
        links = self._links(pending)
        explained = links * self._precisions[:, 0]
        sizes, axes = np.linalg.eigh(self._covariance(pending, pending) - explained @ links.T)
        self._pending = pending, explained, axes / np.sqrt(np.maximum(sizes, 0) + self._ratios[0])

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of level + f, with a row for each place."""
        observations, links = self._observations, self._links(places)
        mean = observations.level + observations.spread * (links @ self._weights)
        variance = 1 + _OFFSET - links**2 @ self._precisions
        if self._pending is not None:
            pending, explained, whitening = self._pending
            shared = (self._covariance(places, pending) - links @ explained.T) @ whitening
            variance[:, 0] -= np.einsum("ij,ij->i", shared, shared)
        return mean, self._signal * np.sqrt(np.maximum(variance, _LEAST_NOISE**2))

    def left_out(self) -> tuple[Floats, Floats]:
        """For each observation, the mean and deviation of its reading by all the others (5.12)."""
        observations, diagonal = self._observations, self._axes**2 @ self._precisions
        predicted = observations.values - self._axes @ self._weights / diagonal
        return observations.level + observations.spread * predicted, self._signal / diagonal**0.5

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        choice = self._observations.choice
        rows = max(_BLOCK // second.size, _LEAST_ROWS)
        blocks = (Pairs(first[at : at + rows], second, choice) for at in range(0, len(first), rows))
        return np.concatenate([block.covariance(self._theta) for block in blocks]) + _OFFSET

    def _links(self, places: Floats) -> Floats:
        links: Floats = self._covariance(places, self._observations.points) @ self._axes
        return links


def _noise(theta: Floats) -> float:
    return math.exp(theta[NOISE]) + _LEAST_NOISE
