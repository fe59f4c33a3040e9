"""Quadratic models of several outputs, fitted to scattered points."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask

_DIAGONAL = 6.0  # how much more readily the diagonal changes: variables often act on their own
_CUBIC = 0.03  # the cubic kernel's weight: small, so that it takes only what a quadratic cannot
_MISFIT = 3e-3  # the variance of a point's residual at distance 1; it grows with distance⁶
_ROUNDING = 1e-10  # and at distance 0, which keeps the system solvable with twin points
_FLAT_SLOPE = 1e-8  # a faint prior on the gradient: a slope that no point shows is taken as 0

# Of the outputs that are modelled together.
OBJECTIVE = 0
CONSTRAINTS = slice(1, None)


class Quadratics(NamedTuple):
    """For each output k, value[k] + gradient[k] @ u + u @ hessian[k] @ u / 2."""

    value: Floats
    gradient: Floats
    hessian: Floats

    def at(self, u: Floats) -> Floats:
        """The outputs at one point, or a row of them for each row of `u`."""
        if u.ndim == 1:
            return self.value + (self.gradient + self.hessian @ u / 2) @ u
        curvature: Floats = ((u @ self.hessian) * u).sum(axis=2).T
        return self.value + u @ self.gradient.T + curvature / 2

    def variations(self) -> Floats:
        """A bound on how far each output changes in the unit ball."""
        slopes, curvatures = (self.gradient**2).sum(axis=1), (self.hessian**2).sum(axis=(1, 2))
        bounds: Floats = np.sqrt(slopes) + np.sqrt(curvatures) / 2
        return bounds

    def pick(self, outputs: Mask | list[int]) -> "Quadratics":
        return Quadratics(self.value[outputs], self.gradient[outputs], self.hessian[outputs])


def least_change_fit(u: Floats, outputs: Floats, hessians: Floats, noise: Floats) -> Quadratics:
    """The quadratics through `outputs` at the rows of `u` that change `hessians` the least.

    For each output y, with its earlier Hessian H₀, this is Powell's (2004) update

        min |H - H₀|_F   subject to   c + g·uᵢ + uᵢᵀ H uᵢ / 2 = yᵢ.

    Its optimality conditions are a kernel regression, with Kᵢⱼ = (uᵢ·uⱼ)²:

        | K  1  U | | λ |   | y - uᵀ H₀ u / 2 |
        | 1ᵀ 0  0 | | c | = |        0        |,      H = H₀ + 2 Σ λᵢ uᵢ uᵢᵀ.
        | Uᵀ 0  0 | | g |   |        0        |

    Three terms are added to K. One lets the diagonal of H change more readily. The other two make
    any set of points serve: a cubic kernel takes up what no quadratic could explain, and each
    point may be missed by an amount that grows with its distance cubed. An output's `noise`
    lets all points be missed, which turns the fit into a regression.
    """
    kernel, count = Kernel(u), len(u)
    targets = outputs - ((u @ hessians) * u).sum(axis=2).T / 2
    solution = kernel.solved(targets).T
    for k in np.flatnonzero(noise):
        solution[k] = kernel.solved(targets[:, k], misfit_of(outputs[:, k], noise[k]))
    change = kernel.hessians(solution[:, :count])
    return Quadratics(solution[:, count], solution[:, count + 1 :], hessians + change)


def misfit_of(changes: Floats, noise: float) -> float:
    """The variance of an output's noise, over that of its changes."""
    return float(noise / max(np.median(np.abs(changes)), noise / 10)) ** 2 if noise else 0.0


class Kernel:
    """The system of `least_change_fit`, for the points `u`."""

    def __init__(self, u: Floats) -> None:
        count, n = u.shape
        inner, squares = u @ u.T, u * u
        system = np.zeros((count + n + 1, count + n + 1))
        system[:count, :count] = inner * inner * (1 + _CUBIC * inner)
        system[:count, :count] += _DIAGONAL * squares @ squares.T
        system[count, :count] = system[:count, count] = 1
        system[:count, count + 1 :], system[count + 1 :, :count] = u, u.T
        diagonal = system.ravel()[:: len(system) + 1]
        diagonal[:count] += _MISFIT * inner.diagonal() ** 3 + _ROUNDING
        diagonal[count + 1 :] = -_FLAT_SLOPE
        self._u, self._squares, self._system = u, squares, system

    def solved(self, outputs: Floats, misfit: float = 0) -> Floats:
        """λ, c and g, one below the other."""
        system, count = self._system, len(self._u)
        if misfit:
            system = system + np.diag(misfit * (np.arange(len(system)) < count))
        targets = np.zeros((len(system), *outputs.shape[1:]))
        targets[:count] = outputs
        solution: Floats = np.linalg.solve(system, targets)
        return solution

    def hessians(self, weights: Floats) -> Floats:
        """One for each row of λ."""
        u, n = self._u, self._u.shape[1]
        hessians: Floats = 2 * (u.T * weights[:, None]) @ u
        hessians.reshape(-1, n * n)[:, :: n + 1] += 2 * _DIAGONAL * weights @ self._squares
        return hessians

    def slopes(self, at: Floats) -> Floats:
        """The matrix that takes λ to H `at`."""
        slopes: Floats = 2 * (self._u.T * (self._u @ at) + _DIAGONAL * (self._squares * at).T)
        return slopes
