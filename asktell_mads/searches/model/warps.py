"""Monotone maps of the objective. The models are fitted to each, and the best predictor is used.

A sum of absolute values looks like a cone, and its square like a bowl. A steep wall is tamer under
a root or a logarithm. No warp moves a minimum.
"""

import math

import numpy as np

from ...arrays import Floats

POWERS = (1.0, 0.5, 0.0, 2.0)  # of Box and Cox; 0 is the logarithm
_OUTLIER = 5  # rises beyond this many typical ones count by their logarithm


def warped(rises: Floats, base: float, count: int) -> tuple[Floats, list[float]]:
    """The rises above `base` under the first `count` warps, with slope 1 at 0, and their scales."""
    typical = float(np.sort(np.abs(rises))[len(rises) // 2]) or float(np.abs(rises).max()) or 1.0
    cap, least = _OUTLIER * max(typical, 1e-200), -2 * float(rises.min())
    tamed = np.minimum(rises, cap) + cap * np.log(np.maximum(rises / cap, 1))
    # Where values span many magnitudes, the logarithm needs the scale of the smallest.
    scales = [
        max(typical if power else min(typical, abs(base) or typical), least)
        for power in POWERS[:count]
    ]
    columns = [tamed] + [
        scale * (((1 + tamed / scale) ** power - 1) / power if power else np.log1p(rises / scale))
        for power, scale in zip(POWERS[1:], scales[1:], strict=False)
    ]
    return np.array(columns).T, scales


def unwarped(values: Floats, scales: list[float]) -> list[float]:
    """The rise of the objective that each warp's value stands for."""
    rises: list[float] = values.tolist()
    for k in range(1, len(rises)):
        power, share = POWERS[k], min(rises[k] / scales[k], 100)
        growth = max(1 + power * share, 0) ** (1 / power) - 1 if power else math.expm1(share)
        rises[k] = scales[k] * growth
    return rises
