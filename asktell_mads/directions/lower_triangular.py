"""The random directions of LTMADS (thesis 1.4.3 and 4.2.4)."""

import attrs
import numpy as np

from ..arrays import Ints
from .base import Directions, Frame, completed


@attrs.define(eq=False, getstate_setstate=False)
class LowerTriangular(Directions):
    """LTMADS: 2n directions or, if `minimal`, n + 1. Each poll at level ℓ includes b(ℓ)."""

    minimal: bool = False
    _drawn: dict[tuple[int, int], Ints] = attrs.field(factory=dict, init=False, repr=False)

    def b(self, frame: Frame) -> Ints:
        """The direction b(ℓ), drawn once: one entry is ±ratio, and the rest are smaller."""
        key = frame.level, frame.n
        if key not in self._drawn:
            direction = frame.rng.integers(1 - frame.ratio, frame.ratio, frame.n)
            direction[frame.rng.integers(frame.n)] = frame.ratio * (2 * frame.rng.integers(2) - 1)
            self._drawn[key] = direction
        return self._drawn[key]

    def generate(self, frame: Frame) -> Ints:
        n, ratio, rng = frame.n, frame.ratio, frame.rng
        b = self.b(frame)
        triangle = np.tril(rng.integers(1 - ratio, ratio, (n - 1, n - 1)), -1)
        triangle.flat[::n] = ratio * (2 * rng.integers(2, size=n - 1) - 1)
        basis = np.zeros((n, n), np.int64)
        basis[:-1, np.abs(b) < ratio] = triangle[rng.permutation(n - 1)].T
        basis[-1] = b
        return completed(basis[rng.permutation(n)], self.minimal)

    def reach(self, n: int) -> int:
        return n if self.minimal else 1
