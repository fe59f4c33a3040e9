"""Minimising a quadratic in the unit ball, with or without quadratic constraints."""

import math
from contextlib import suppress

import numpy as np

from ...arrays import Floats
from .quadratic import Quadratics

_MAX_ITERATIONS = 30
_PENALTY = 1e3  # per unit of violation, where objective and constraints vary by about 1


def minimize_in_ball(gradient: Floats, curvatures: Floats, axes: Floats) -> Floats:
    """The global minimiser, given the eigenvalues (rising) and eigenvectors of the Hessian.

    It is -(H + shift)⁻¹ g for the least shift that makes H convex and the step fit. Newton's
    method on 1 / |step| reaches that shift from below (Moré and Sorensen, 1983).
    """
    size = max(math.sqrt(gradient @ gradient), -curvatures[0], curvatures[-1], 1e-300)
    slopes, bends = (gradient @ axes / size).tolist(), (curvatures / size).tolist()
    shift = max(0, 1e-14 - bends[0], *(abs(g) - b for g, b in zip(slopes, bends, strict=True)))
    for _ in range(20):
        step = [-g / (b + shift) for g, b in zip(slopes, bends, strict=True)]
        length = math.hypot(*step)
        if length < 1.001:
            break
        rate = sum(s * s / (b + shift) for s, b in zip(step, bends, strict=True))
        shift += (length - 1) * length * length / rate
    if length < 1 and bends[0] < -1e-12:  # no slope along the negative curvature
        step[0] += math.copysign(math.sqrt(1 - length * length), step[0])
    minimizer: Floats = axes @ np.array(step) / max(math.hypot(*step), 1)
    return minimizer


def minimize_constrained(
    models: Quadratics, walls: Floats, distances: Floats
) -> tuple[Floats, Floats]:
    """A local minimiser of model 0 where the others are at most 0, and their multipliers.

    It stays in the unit ball and keeps walls @ u <= distances. If the models cannot all be met
    there, it minimises their total violation. This is a primal-dual interior point method on
    q₀ + Σ penaltyⱼ · excessⱼ, subject to qⱼ + slackⱼ = excessⱼ and slack, excess >= 0.
    """
    n, curved = walls.shape[1], len(models.value)
    # Each function is scaled to vary by about 1, and the ball takes the objective's row.
    gradient = np.concatenate([models.gradient, walls])
    sizes = np.sqrt((gradient**2).sum(axis=1)) + 1e-300
    sizes[:curved] += 0.1 * np.sqrt((models.hessian**2).sum(axis=(1, 2)))
    value = np.clip(np.append(models.value, -distances), -1e6 * sizes, 1e6 * sizes) / sizes
    gradient, hessian = gradient / sizes[:, None], models.hessian / sizes[:curved, None, None]
    slope, bend = gradient[0].copy(), hessian[0].copy()
    value[0], gradient[0], hessian[0] = -0.5, 0, np.eye(n)
    penalty = np.full(len(value), 100 * _PENALTY)
    penalty[1:curved] = _PENALTY

    u, levels, normals = np.zeros(n), value.copy(), gradient.copy()
    multipliers = np.ones(len(value))
    slack, excess = np.maximum(-value, 0) + 1, np.maximum(value, 0) + 1 / penalty
    for _ in range(_MAX_ITERATIONS):
        spare = penalty - multipliers
        gap = (multipliers @ slack + spare @ excess) / (2 * len(value))
        target = max(gap / 10, 1e-9)
        weights = 1 / (slack / multipliers + excess / spare)
        pull = weights * (levels + target / multipliers - target / spare)
        lagrangian = bend + (multipliers[:curved] @ hessian.reshape(curved, -1)).reshape(n, n)
        downhill = -(slope + bend @ u + (multipliers + pull) @ normals)
        step = _convex_solve(lagrangian + (normals.T * weights) @ normals, downhill)
        rise = pull + weights * (normals @ step)
        slack_rise = (target - slack * rise) / multipliers - slack
        excess_rise = (target + excess * rise) / spare - excess
        length = math.sqrt(step @ step)
        primal = 1 / max(
            1, length, -1.01 * np.minimum(slack_rise / slack, excess_rise / excess).min()
        )
        dual = 1 / max(1, 1.01 * np.maximum(-rise / multipliers, rise / spare).max())
        u, multipliers = u + primal * step, multipliers + dual * rise
        slack, excess = slack + primal * slack_rise, excess + primal * excess_rise
        bent = hessian @ u
        levels, normals[:curved] = value + gradient @ u, gradient[:curved] + bent
        levels[:curved] += bent @ u / 2
        if gap < 1e-6 and length < 1e-3:
            break
    return u / max(math.sqrt(u @ u), 1), multipliers[1:curved] * sizes[0] / sizes[1:curved]


def _convex_solve(matrix: Floats, target: Floats) -> Floats:
    """Newton's step, with any negative curvature turned around so that it leads downhill."""
    if len(matrix) > 12:  # from here on, trying the cheaper way first pays
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix)
            return np.linalg.solve(matrix, target)
    curvatures, axes = np.linalg.eigh(matrix)
    step: Floats = axes @ (target @ axes / np.maximum(np.abs(curvatures), 1e-9))
    return step
