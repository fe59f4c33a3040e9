"""Monotone maps of the objective. The models are fitted to each, and the best predictor is used.

A sum of absolute values looks like a cone, and its square like a bowl. A steep wall is tamer under
a root or a logarithm. No warp moves a minimum.
"""

import math

import numpy as np

from ...arrays import Floats

POWERS = (1.0, 0.5, 0.0, 2.0)  # of Box and Cox; 0 is the logarithm
_OUTLIER = 5  # rises beyond this many typical ones count by their logarithm


def warped(rises: Floats, count: int) -> tuple[Floats, float]:
    """One column for each of the first `count` warps, all with slope 1 at 0, and their scale."""
    typical = float(np.sort(np.abs(rises))[len(rises) // 2]) or float(np.abs(rises).max()) or 1.0
    cap = _OUTLIER * max(typical, 1e-200)
    rises = np.minimum(rises, cap) + cap * np.log(np.maximum(rises / cap, 1))
    scale = max(typical, -2 * float(rises.min()))
    share = rises / scale
    columns = [rises] + [
        scale * (((1 + share) ** power - 1) / power if power else np.log1p(share))
        for power in POWERS[1:count]
    ]
    return np.array(columns).T, scale


def unwarped(values: Floats, scale: float) -> list[float]:
    """The rise of the objective that each warp's value stands for."""
    shares = [min(value / scale, 100) for value in values.tolist()]
    return [
        scale * (max(1 + power * share, 0) ** (1 / power) - 1 if power else math.expm1(share))
        if power != 1
        else value
        for power, share, value in zip(POWERS, shares, values.tolist(), strict=False)
    ]
