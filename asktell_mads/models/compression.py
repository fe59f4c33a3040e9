"""Outliers by their logarithm, so that a few huge values do not swamp the others."""

import numpy as np

from ..arrays import Floats

_FENCE = 1.5  # interquartile ranges beyond the quartiles: Tukey's rule for an outlier
_LEAST_SCALE = 1e-200  # the largest output over this is still a float
_LARGEST_EXPONENT = 600  # its exponential is still a float


class Compression:
    """For each column, the identity between two fences, and a logarithm outside them.

    With `keep_low`, there is no lower fence: the lowest values are the ones that matter.
    """

    def __init__(self, values: Floats, keep_low: bool) -> None:
        ordered = np.sort(values, axis=0)
        first, third = ordered[(len(values) - 1) // 4], ordered[3 * (len(values) - 1) // 4]
        low = ordered[0] if keep_low else first
        spread = np.where(third > low, third - low, np.inf)  # mostly ties: nothing is an outlier
        self._scale = np.where(third > low, np.maximum(spread, _LEAST_SCALE), 1.0)
        self._upper, self._lower = (
            third + _FENCE * spread,
            -np.inf if keep_low else first - _FENCE * spread,
        )

    def applied(self, values: Floats) -> Floats:
        inside = np.clip(values, self._lower, self._upper)
        beyond = (values - inside) / self._scale
        compressed: Floats = inside + self._scale * np.sign(beyond) * np.log1p(np.abs(beyond))
        return compressed

    def undone(self, compressed: Floats) -> Floats:
        inside = np.clip(compressed, self._lower, self._upper)
        beyond = np.clip((compressed - inside) / self._scale, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        values: Floats = inside + self._scale * np.sign(beyond) * np.expm1(np.abs(beyond))
        return values

    def slope(self, values: Floats) -> Floats:
        slope: Floats = 1 / (
            1 + np.abs(values - np.clip(values, self._lower, self._upper)) / self._scale
        )
        return slope


def best_end_stretched(values: Floats) -> Floats:
    """Minus the square of each value's lead over the worst, as a share of the best one's lead.

    A search needs to tell good results apart, and cares little how bad the bad ones are.
    """
    compressed = Compression(values, keep_low=True).applied(values)
    lead = (compressed.max() - compressed) / (np.ptp(compressed) or 1)
    stretched: Floats = -(lead**2)
    return stretched
