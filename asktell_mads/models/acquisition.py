"""What a normal prediction promises, in logarithms, so that tiny promises keep their order."""

import math

import numpy as np

from ..arrays import Floats

_TAIL = -6.0  # below this score the exact forms lose their digits, and the asymptotic ones hold
_erfc = np.frompyfunc(math.erfc, 1, 1)


def log_probability_below(score: Floats) -> Floats:
    """log Φ(score)."""
    tail = np.minimum(score, _TAIL)
    return np.where(
        score > _TAIL,
        np.log(_cumulative(np.maximum(score, _TAIL))),
        log_density(tail) - np.log(-tail),
    )


def log_expected_improvement(mean: Floats, deviation: Floats, best: float) -> Floats:
    """log E max(best - y, 0) = log σ (z Φ(z) + φ(z)), where z = (best - mean) / σ.

    See Jones, Schonlau and Welch (1998), and Ament et al. (2023) for the logarithm.
    """
    score = (best - mean) / deviation
    body, tail = np.maximum(score, _TAIL), np.minimum(score, _TAIL)
    exact = np.log(body * _cumulative(body) + np.exp(log_density(body)))
    promise: Floats = np.log(deviation) + np.where(
        score > _TAIL, exact, log_density(tail) - np.log(tail * tail + 3)
    )
    return promise


def _cumulative(score: Floats) -> Floats:
    return np.asarray(_erfc(score * -(0.5**0.5)) / 2, float)


def log_density(score: Floats) -> Floats:
    density: Floats = -(score * score + math.log(2 * math.pi)) / 2
    return density
