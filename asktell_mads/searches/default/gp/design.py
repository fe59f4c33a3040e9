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

from .... import tuning
from ....arrays import Floats
from ...tables.cube import Cube

MOST_PENDING = 96  # the latest points, as on a plate: each one adds to the cost of every candidate


def evenness(cube: Cube, taken: Floats) -> Callable[[Floats], Floats]:
    """The score of positions, as the next point after those `taken`."""
    others = cube.shares(taken[-MOST_PENDING:])
    factorial = np.interp(cube.steps, tuning.FEW_LEVELS, [0, 1]) * (len(taken) <= cube.n)
    factorial[cube.choice] = 1
    numeric = cube.bounded & ~cube.choice
    cross_moments = (2 * others[:, numeric] - 1).T @ (2 * others[:, numeric] - 1)
    np.fill_diagonal(cross_moments, 0)

    def nearness(i: int, ours: Floats) -> Floats:
        gaps: Floats = np.minimum(np.abs(ours[:, None] - others[:, i]), 1)
        # Steps stand in the middle of equal shares of the range, or its two ends would meet.
        wrapped = (1 - 2 * gaps / (1 + cube.steps[i])) ** 2
        blend: Floats = wrapped + factorial[i] * (1 - gaps - wrapped)
        return blend

    def score(z: Floats) -> Floats:
        products = np.ones((len(z), len(others)))
        for i, ours in enumerate(cube.shares(z).T):
            products *= 1 + tuning.EVENNESS * nearness(i, ours)
        centered = 2 * cube.shares(z)[:, numeric] - 1
        confounding = ((centered @ cross_moments) * centered).sum(axis=1)
        crowding: Floats = products.sum(axis=1) + tuning.ORTHOGONALITY * confounding
        return -crowding

    return score
