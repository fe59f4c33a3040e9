"""Where a yes-or-no output says yes: Gaussian process classification.

A label is the sign of a hidden function, plus a little noise. The function has Matérn's kernel,
with a length scale for each variable. Expectation propagation stands in for each label by a normal
*site* with precision τ and mean ν / τ, after which the rest is regression (Rasmussen and Williams
2006, section 3.6). All sites are updated at once, and damped.

Regression on ±1 would be quicker. But it explains a few passes among many failures as noise, and
then finds all places equally hopeless.
"""

import math

import numpy as np

from ..arrays import Floats, Mask
from .acquisition import log_density, log_probability_below
from .kernel import by_length, matern, matern_slope, scaled_distances

_OFFSET = 0.3  # the variance of the function's level
_LABEL_NOISE = 3e-3  # over the function's variance: small, since a simulator repeats its verdicts
_SWEEPS = 5  # more do not predict better
_DAMPING = 0.6
_LEAST_PRECISION = 1e-9  # of a site that adds nothing to its neighbours
_LENGTH = 0.25, 1.3  # the prior's median, times √d, and the standard deviation of its logarithm
_CLIMB = 0.2  # the longest step of a length's logarithm


def first_lengths(dimension: int) -> Floats:
    return np.full(dimension, math.log(_LENGTH[0] * math.sqrt(dimension)))


class Classifier:
    """For `points` of the unit cube, with the logarithms of the length scales in `lengths`.

    `better_lengths` are those after one step toward their most probable values. A search that
    passes them on to its next fit follows that optimum as its results come in.
    """

    def __init__(self, points: Floats, choice: Mask, labels: Mask, lengths: Floats) -> None:
        self._points, self._choice, self._scales = points, choice, 5**0.5 * np.exp(-lengths)
        distances = self._distances(points)
        self._propagate(_covariance(distances), np.where(labels, 1.0, -1.0))

        # The gradient of the evidence (their equation 5.27).
        sensitivity = (np.outer(self._weights, self._weights) - self._inverse) / 2
        gradient = by_length(points, choice, self._scales, sensitivity * matern_slope(distances))
        gradient -= (lengths - first_lengths(len(lengths))) / _LENGTH[1] ** 2
        self.better_lengths: Floats = lengths + _CLIMB * np.clip(gradient, -1, 1)

    def log_probability(self, places: Floats) -> Floats:
        """Of the label True."""
        links = _covariance(self._distances(places))
        variance = np.maximum(1 + _OFFSET - (links @ self._inverse * links).sum(axis=1), 0)
        return log_probability_below(links @ self._weights / np.sqrt(variance + _LABEL_NOISE))

    def _propagate(self, covariance: Floats, signs: Floats) -> None:
        """Their equations 3.56 to 3.59."""
        tau, nu = np.zeros((2, len(signs)))
        mean: Floats = np.zeros(len(signs))
        variance = covariance.diagonal()
        for _ in range(_SWEEPS):
            cavity_variance = 1 / np.maximum(1 / variance - tau, _LEAST_PRECISION)
            cavity_mean = cavity_variance * (mean / variance - nu)
            deviation = np.sqrt(cavity_variance + _LABEL_NOISE)
            score = signs * cavity_mean / deviation
            hazard = np.exp(log_density(score) - log_probability_below(score))
            narrowing = np.clip(hazard * (score + hazard), 0, 1) * cavity_variance / deviation**2
            matched_variance = cavity_variance * (1 - narrowing)
            matched_mean = cavity_mean + signs * cavity_variance * hazard / deviation
            precision = np.maximum(1 / matched_variance - 1 / cavity_variance, _LEAST_PRECISION)
            tau += _DAMPING * (precision - tau)
            nu += _DAMPING * (matched_mean / matched_variance - cavity_mean / cavity_variance - nu)

            self._inverse = np.linalg.inv(covariance + np.diag(1 / tau))
            self._weights = self._inverse @ (nu / tau)
            mean = covariance @ self._weights
            explained = (covariance @ self._inverse * covariance).sum(axis=1)
            variance = np.maximum(covariance.diagonal() - explained, _LEAST_PRECISION)

    def _distances(self, places: Floats) -> Floats:
        return scaled_distances(places, self._points, self._choice, self._scales)


def _covariance(distances: Floats) -> Floats:
    return matern(distances) + _OFFSET
