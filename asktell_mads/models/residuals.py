"""A sum of squares, modelled through each of its residuals.

Each residual gets the quadratic of `least_change_fit`, from a Hessian of 0. With n + 1 points that
is linear, as in Cartis et al. (2019), and the model is Gauss and Newton's. Further points add the
curvature that bends a narrow valley, and that matters where residuals stay large.
"""

import numpy as np

from .. import tuning
from ..arrays import Floats
from .quadratic import OBJECTIVE, Kernel, Quadratics
from .subproblem import minimize_in_ball


class ResidualModels:
    """Of `residuals` at the rows of `u`, the first of which is 0.

    `misfit` is the variance of their noise, over that of their changes.
    """

    def __init__(self, u: Floats, residuals: Floats, misfit: float) -> None:
        # Only their inner products matter, so as many residuals as there are points will do.
        columns = np.vstack([residuals[0], residuals[1:] - residuals[0]]).T
        reduced = np.transpose(np.linalg.qr(columns, mode="r"))
        self._at_center, self._kernel = reduced[0].copy(), Kernel(u)
        reduced[0] = 0
        slopes = np.linalg.norm(reduced[1:], axis=1) / np.linalg.norm(u[1:], axis=1)
        reduced[1:] *= np.fmin(tuning.SOARING * np.median(slopes) / slopes, 1)[:, None]
        solution = self._kernel.solved(reduced, misfit)
        self._weights, self._jacobian = solution[: len(u)], solution[len(u) + 1 :]

    def expanded_at(self, u: Floats) -> Quadratics:
        """The rise of the sum from the centre, to second order around `u`."""
        bends = self._kernel.slopes(u) @ self._weights
        change = u @ (self._jacobian + bends / 2)
        residuals, jacobian = self._at_center + change, self._jacobian + bends
        (curvature,) = self._kernel.hessians((self._weights @ residuals)[None])
        values, axes = np.linalg.eigh(curvature)  # a downward bend is too often an artefact
        hessian = 2 * (jacobian @ jacobian.T + (axes * np.maximum(values, 0)) @ axes.T)
        slope, rise = 2 * jacobian @ residuals, change @ (self._at_center + residuals)
        value = rise - slope @ u + u @ hessian @ u / 2
        return Quadratics(np.array([value]), (slope - hessian @ u)[None], hessian[None])

    def near_its_minimum(self) -> Quadratics:
        """The expansion around the best point in the unit ball."""
        model = self.expanded_at(np.zeros(len(self._jacobian)))
        for _ in range(tuning.EXPANSIONS):
            eigen = np.linalg.eigh(model.hessian[OBJECTIVE])
            model = self.expanded_at(minimize_in_ball(model.gradient[OBJECTIVE], *eigen))
        return model
