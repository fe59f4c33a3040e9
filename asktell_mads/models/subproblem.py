"""The trust-region subproblem: the best step in the unit ball, according to quadratic models."""

import math
from typing import TypeAlias

import numpy as np

from ..arrays import Floats
from .interior_point import minimize_constrained
from .quadratic import CONSTRAINTS, OBJECTIVE, Quadratics

_NEWTON_STEPS = 20  # on the secular equation, where a handful is usual
_NEAR_BOUNDARY = 1.001  # a step no longer than this is scaled into the ball, and done
_CONVEX = 1e-14  # the least curvature after the shift, which keeps the division finite
_INDEFINITE = -1e-12  # curvature below this is more than rounding

Halfspaces: TypeAlias = tuple[Floats, Floats]  # normals @ u <= distances
Eigen: TypeAlias = tuple[Floats, Floats]  # of a Hessian: eigenvalues, rising, and eigenvectors


def best_step(
    models: Quadratics, margins: Floats, halfspaces: Halfspaces, eigen: Eigen
) -> tuple[Floats, Floats]:
    """A solution u, and the multipliers of the models' constraints there, of

        min q₀(u)   subject to   qⱼ(u) + marginⱼ <= 0,  normals @ u <= distances,  |u| <= 1.

    `eigen` is that of the objective q₀. Most often the ball alone decides, which is much quicker.
    """
    normals, distances = halfspaces
    u, multipliers = minimize_in_ball(models.gradient[OBJECTIVE], *eigen), np.zeros(len(margins))
    violates = margins.size and np.count_nonzero(models.at(u)[CONSTRAINTS] + margins > 0)
    if not violates and not np.count_nonzero(normals @ u > distances):
        return u, multipliers
    values = models.value + np.append(0, margins)
    largest_rise = models.variations()
    matters = (values + largest_rise > 0) & (largest_rise > 0)
    matters[OBJECTIVE] = True
    reduced = Quadratics(values, models.gradient, models.hessian).pick(matters)
    u, multipliers[matters[CONSTRAINTS]] = minimize_constrained(reduced, normals, distances)
    return u, multipliers


def minimize_in_ball(gradient: Floats, curvatures: Floats, axes: Floats) -> Floats:
    """The global solution, given the eigenvalues (rising) and eigenvectors of H, of

        min g·u + uᵀ H u / 2   subject to   |u| <= 1.

    It is u(σ) = -(H + σ I)⁻¹ g for the least shift σ >= 0 that makes H + σ I convex and the step
    fit. Newton's method on the secular equation 1 / |u(σ)| = 1 reaches that shift from below
    (Moré and Sorensen 1983).
    """
    size = max(math.sqrt(gradient @ gradient), -curvatures[0], curvatures[-1], 1e-300)
    # In the eigenvectors' basis, and in plain floats, which are quicker at these sizes.
    slopes, eigenvalues = (gradient @ axes / size).tolist(), (curvatures / size).tolist()
    pairs = list(zip(slopes, eigenvalues, strict=True))
    shift = max(0, _CONVEX - eigenvalues[0], *(abs(g) - e for g, e in pairs))
    for _ in range(_NEWTON_STEPS):
        step = [-g / (e + shift) for g, e in pairs]
        length = math.hypot(*step)
        if length < _NEAR_BOUNDARY:
            break
        rate = sum(s * s / (e + shift) for s, e in zip(step, eigenvalues, strict=True))
        shift += (length - 1) * length * length / rate
    if length < 1 and eigenvalues[0] < _INDEFINITE:  # the hard case: no slope along that axis
        step[0] += math.copysign(math.sqrt(1 - length * length), step[0])
    minimizer: Floats = axes @ np.array(step) / max(math.hypot(*step), 1)
    return minimizer
