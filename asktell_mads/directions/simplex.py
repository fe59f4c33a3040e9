"""The cheapest dense poll: n + 1 directions."""

import attrs
import numpy as np

from ..arrays import Floats, Ints
from ..geometry.cones import regular_simplex
from .base import Directions, Frame
from .lower_triangular import LowerTriangular


@attrs.define(getstate_setstate=False)
class Simplex(Directions):
    """The n + 1 corners of a regular simplex, turned at random for each poll."""

    def generate(self, frame: Frame) -> Ints:
        n = frame.n
        if frame.ratio < 4 * n * n:  # too coarse: rounded corners might not span
            return LowerTriangular().generate(frame)
        corners = regular_simplex(n) @ _random_rotation(n, frame.rng)
        rows: Ints = np.rint(corners * (frame.ratio / np.linalg.norm(corners[0]))).astype(np.int64)
        return rows


def _random_rotation(n: int, rng: np.random.Generator) -> Floats:
    """An orthogonal matrix that favours no direction: Q of a Gaussian matrix (Mezzadri 2007)."""
    q, r = np.linalg.qr(rng.normal(size=(n, n)))
    rotation: Floats = q * np.sign(r.diagonal())
    return rotation
