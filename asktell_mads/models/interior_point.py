"""A primal-dual interior point method for the trust-region subproblem with constraints.

The constraints cⱼ(u) <= 0 are the unit ball, the quadratic models and the half-spaces. They may
have no common point, so each is made *elastic* (Gould, Orban and Toint 2003):

    min q(u) + Σ ρⱼ eⱼ   subject to   cⱼ(u) + sⱼ = eⱼ,   slack sⱼ >= 0,   excess eⱼ >= 0.

With multipliers 0 < λ < ρ and the barrier parameter μ, the central path is

    ∇q + Jᵀ λ = 0,     c + s - e = 0,     λ s = μ,     (ρ - λ) e = μ,

where J is the Jacobian of c. Eliminating s, e and λ from Newton's equations leaves

    (∇²L + Jᵀ W J) Δu = -(∇q + Jᵀ (λ + r)),     Δλ = r + W J Δu,
    W = 1 / (s / λ + e / (ρ - λ)),              r = W (c + μ / λ - μ / (ρ - λ)).

See Nocedal and Wright (2006), chapter 19, for the method without the elastic variables.
"""

import math
from contextlib import suppress

import numpy as np

from ..arrays import Floats
from .quadratic import OBJECTIVE, Quadratics

_MAX_ITERATIONS = 30  # it usually ends in half as many, and a rough step still serves
_PENALTY = 1e3  # ρ of a model: far above the multipliers of functions that vary by about 1
_FIRM_PENALTY = 100 * _PENALTY  # ρ of the ball and the half-spaces, which must never give way
_CURVATURE_SHARE = 0.1  # of a Hessian's norm, in a function's scale: the slope matters more
_LARGEST_VALUE = 1e6  # of a scaled constraint; beyond it, only its sign matters
_GAP_REDUCTION = 10  # μ aims at the duality gap divided by this
_LEAST_BARRIER = 1e-9  # below this μ, W overflows the digits of the Hessian
_TO_BOUNDARY = 1.01  # a step stops 1% short of where a positive variable would reach 0
_GAP_TOLERANCE, _STEP_TOLERANCE = 1e-6, 1e-3  # the models are less exact than this
_LEAST_CURVATURE = 1e-9  # keeps Newton's step finite
_CHOLESKY_PAYS = 12  # above so many variables, trying it before the eigenvalues saves time


def minimize_constrained(
    models: Quadratics, normals: Floats, distances: Floats
) -> tuple[Floats, Floats]:
    """A local minimiser of the objective's model, and the multipliers of the other models.

    It stays in the unit ball and keeps normals @ u <= distances. If the other models cannot all
    be 0 or less there, it minimises their total violation.
    """
    n, curved = normals.shape[1], len(models.value)
    # Each function is scaled to vary by about 1 in the ball.
    gradient = np.concatenate([models.gradient, normals])
    scales = np.sqrt((gradient**2).sum(axis=1)) + 1e-300
    scales[:curved] += _CURVATURE_SHARE * np.sqrt((models.hessian**2).sum(axis=(1, 2)))
    largest = _LARGEST_VALUE * scales
    value = np.clip(np.append(models.value, -distances), -largest, largest) / scales
    gradient, hessian = gradient / scales[:, None], models.hessian / scales[:curved, None, None]
    # The ball, (|u|² - 1) / 2 <= 0, takes the objective's row, so that all rows are constraints.
    objective_gradient, objective_hessian = gradient[OBJECTIVE].copy(), hessian[OBJECTIVE].copy()
    value[OBJECTIVE], gradient[OBJECTIVE], hessian[OBJECTIVE] = -0.5, 0, np.eye(n)
    penalty = np.full(len(value), _FIRM_PENALTY)
    penalty[1:curved] = _PENALTY

    u, constraints, jacobian = np.zeros(n), value.copy(), gradient.copy()
    multipliers = np.ones(len(value))
    slack, excess = np.maximum(-value, 0) + 1, np.maximum(value, 0) + 1 / penalty
    for _ in range(_MAX_ITERATIONS):
        excess_multipliers = penalty - multipliers
        gap = (multipliers @ slack + excess_multipliers @ excess) / (2 * len(value))
        barrier = max(gap / _GAP_REDUCTION, _LEAST_BARRIER)
        weights = 1 / (slack / multipliers + excess / excess_multipliers)
        residual = weights * (constraints + barrier / multipliers - barrier / excess_multipliers)

        weighted_hessians = (multipliers[:curved] @ hessian.reshape(curved, -1)).reshape(n, n)
        step = _convexified_solve(
            objective_hessian + weighted_hessians + (jacobian.T * weights) @ jacobian,
            -(objective_gradient + objective_hessian @ u + (multipliers + residual) @ jacobian),
        )
        multiplier_step = residual + weights * (jacobian @ step)
        slack_step = (barrier - slack * multiplier_step) / multipliers - slack
        excess_step = (barrier + excess * multiplier_step) / excess_multipliers - excess

        length = math.sqrt(step @ step)
        primal_fall = -np.minimum(slack_step / slack, excess_step / excess).min()
        dual_fall = np.maximum(
            -multiplier_step / multipliers, multiplier_step / excess_multipliers
        ).max()
        primal = 1 / max(1, length, _TO_BOUNDARY * primal_fall)
        dual = 1 / max(1, _TO_BOUNDARY * dual_fall)
        u, multipliers = u + primal * step, multipliers + dual * multiplier_step
        slack, excess = slack + primal * slack_step, excess + primal * excess_step

        hessian_u = hessian @ u
        constraints, jacobian[:curved] = value + gradient @ u, gradient[:curved] + hessian_u
        constraints[:curved] += hessian_u @ u / 2
        if gap < _GAP_TOLERANCE and length < _STEP_TOLERANCE:
            break
    unscaled = multipliers[1:curved] * scales[OBJECTIVE] / scales[1:curved]
    return u / max(math.sqrt(u @ u), 1), unscaled


def _convexified_solve(matrix: Floats, target: Floats) -> Floats:
    """Newton's step, with any negative curvature turned around so that it leads downhill."""
    if len(matrix) > _CHOLESKY_PAYS:
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(matrix)
            return np.linalg.solve(matrix, target)
    curvatures, axes = np.linalg.eigh(matrix)
    step: Floats = axes @ (target @ axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    return step
