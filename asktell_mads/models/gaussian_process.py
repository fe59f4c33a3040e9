"""Gaussian process regression, with its lengths and noise level chosen by likelihood."""

import math

import numpy as np

from ..arrays import Floats

_NOISE_SHARES = np.logspace(-6, 1, 22)  # the noise's variance, over the signal's
_OFFSET = 1.0  # the variance of the level, likewise


class GaussianProcess:
    """The smooth function behind noisy `values` at the rows of `points`."""

    def __init__(self, points: Floats, values: Floats, lengths: Floats) -> None:
        self.points, self.lengths = points, lengths
        self._level, self.spread = float(values.mean()), float(np.ptp(values)) or 1.0
        sizes, self._axes = np.linalg.eigh(self._correlation(points, points))
        shares = ((values - self._level) / self.spread) @ self._axes
        variances = np.maximum(sizes, 0) + _NOISE_SHARES[:, None]
        signals = (shares**2 / variances).mean(axis=1) + 1e-30
        costs = len(values) * np.log(signals) + np.log(variances).sum(axis=1)
        # Few points can be threaded exactly, so doubt very little noise, and odd lengths.
        costs += (np.log(_NOISE_SHARES / 0.01) / 3) ** 2 + (np.log(lengths) ** 2).sum()
        best = costs.argmin()
        self.cost, self._variances = float(costs[best]), variances[best]
        self._signal = self.spread * math.sqrt(signals[best])
        self.noise = self._signal * math.sqrt(_NOISE_SHARES[best])
        self._weights = self._axes @ (shares / self._variances)

    @classmethod
    def best_lengths(cls, points: Floats, values: Floats) -> Floats:
        """First one length for all coordinates, then, if they are few, each on its own."""
        d = points.shape[1]
        best = min(
            (cls(points, values, np.full(d, length)) for length in (0.1, 0.3, 1, 3)),
            key=lambda p: p.cost,
        )
        for factor in (2.5, 1.6) if d <= 20 else ():
            for axis in np.eye(d):
                tried = (
                    cls(points, values, best.lengths * factor ** (sign * axis)) for sign in (1, -1)
                )
                best = min([best, *tried], key=lambda p: p.cost)
        return best.lengths

    def at(self, places: Floats, promised: Floats | None = None) -> tuple[Floats, Floats]:
        """The estimate and its standard error, once readings at `promised` have come too."""
        links = self._correlation(places, self.points)
        mean = self._level + self.spread * links @ self._weights
        if promised is None or not len(promised):
            explained = ((links @ self._axes) ** 2 / self._variances).sum(axis=1)
        else:
            known = np.concatenate([self.points, promised])
            links, noise = self._correlation(places, known), (self.noise / self._signal) ** 2
            matrix = self._correlation(known, known) + noise * np.eye(len(known))
            explained = (links * np.linalg.solve(matrix, links.T).T).sum(axis=1)
        return mean, self._signal * np.sqrt(np.maximum(1 + _OFFSET - explained, 1e-12))

    def _correlation(self, first: Floats, second: Floats) -> Floats:
        """Matérn's 5/2 kernel, and a constant for the unknown level."""
        a, b = first / self.lengths, second / self.lengths
        squared = (a * a).sum(axis=1)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1)
        r = np.sqrt(5 * np.maximum(squared, 0))
        correlation: Floats = (1 + r + r * r / 3) * np.exp(-r) + _OFFSET
        return correlation
