"""The first design: each point goes where it makes the set most uniform.

The measure is the wrap-around L₂ discrepancy (Hickernell 1998). A new point u adds to it

    Σ over the points v so far of  Π over the variables of (1 + γ (1 - 2 δ)²),

where δ = |uᵢ - vᵢ|. Multiplied out, it has a term for every subset of the variables. A small γ puts
single variables first, so ranges are covered and choices balanced; pairs come next. Since δ = 1 is
as near as δ = 0, it does not drive the points into the corners.

Different choices have δ = 1/2. The first n + 1 points can only show main effects, and those show
best at the ends of a range, as in a factorial design. So for them, a variable with few levels has
the factor 1 + γ (1 - δ) instead.

A further term keeps the numeric variables uncorrelated, so that their effects can be told apart.
"""

from collections.abc import Callable

import numpy as np

from ....arrays import Floats
from ...tables.cube import Cube

_GAMMA = 0.25
_ORTHOGONALITY = 0.06  # its weight: enough to choose among points that are about equally even
_MOST_COMPARED = 400  # the latest points; older ones are spread evenly already


def evenness(cube: Cube, taken: Floats) -> Callable[[Floats], Floats]:
    """The score of positions, as the next point after those `taken`."""
    others = cube.places(taken[-_MOST_COMPARED:])
    factorial = cube.coarse & (len(taken) <= cube.n)
    numeric = cube.bounded & ~cube.choice
    cross_moments = (2 * others[:, numeric] - 1).T @ (2 * others[:, numeric] - 1)
    np.fill_diagonal(cross_moments, 0)

    def nearness(i: int, ours: Floats) -> Floats:
        gaps: Floats = np.minimum(np.abs(ours[:, None] - others[:, i]), 1)
        if cube.choice[i] or factorial[i]:
            return 1 - gaps
        # Steps stand in the middle of equal shares of the range, or its two ends would meet.
        wrapped: Floats = (1 - 2 * gaps / (1 + cube.steps[i])) ** 2
        return wrapped

    def score(z: Floats) -> Floats:
        products = np.ones((len(z), len(others)))
        for i, ours in enumerate(cube.places(z).T):
            products *= 1 + _GAMMA * nearness(i, ours)
        centered = 2 * cube.places(z)[:, numeric] - 1
        confounding = ((centered @ cross_moments) * centered).sum(axis=1)
        crowding: Floats = products.sum(axis=1) + _ORTHOGONALITY * confounding
        return -crowding

    return score
