"""The cheapest dense poll: n + 1 directions."""

import attrs
import numpy as np

from ..arrays import Ints
from ..geometry.cones import regular_simplex
from .base import Directions, Frame
from .lower_triangular import LowerTriangular


@attrs.define(getstate_setstate=False)
class Simplex(Directions):
    """The n + 1 corners of a regular simplex, turned by a random reflection for each poll."""

    def generate(self, frame: Frame) -> Ints:
        n = frame.n
        if frame.ratio < 4 * n * n:  # too coarse: rounded corners might not span
            return LowerTriangular().generate(frame)
        corners = regular_simplex(n)
        normal = frame.rng.normal(size=n)
        corners -= np.outer(corners @ normal, 2 * normal / (normal @ normal))
        rows: Ints = np.rint(corners * (frame.ratio / np.linalg.norm(corners[0]))).astype(np.int64)
        return rows
