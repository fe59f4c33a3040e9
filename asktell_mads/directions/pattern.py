"""The fixed directions of coordinate search and GPS (thesis 1.2 and 1.3)."""

from typing import Any, ClassVar

import attrs
import numpy as np

from ..arrays import Ints
from ..geometry.cones import spans_positively
from ..problem.errors import InputError
from .base import Directions, Frame, completed


@attrs.define(getstate_setstate=False)
class Coordinate(Directions):
    """The 2n axis directions or, if `minimal`, the n axes and their negative sum."""

    dense: ClassVar[bool] = False
    minimal: bool = False

    def generate(self, frame: Frame) -> Ints:
        return completed(frame.ratio * np.eye(frame.n, dtype=np.int64), self.minimal)


def _positive_basis(rows: Any) -> Ints:
    try:
        basis = np.array(rows, float)
    except (TypeError, ValueError):
        basis = np.empty(0)
    if basis.ndim != 2 or not (np.abs(basis) < 2**30).all() or (basis != np.rint(basis)).any():
        raise InputError("basis must be rows of whole numbers, one row for each direction")
    if not spans_positively(basis):
        raise InputError("the rows of basis must positively span the space")
    return basis.astype(np.int64)


@attrs.define(eq=False, getstate_setstate=False)
class Pattern(Directions):
    """Your own positive basis: integer rows, with one column per variable of the problem."""

    dense: ClassVar[bool] = False
    basis: Ints = attrs.field(converter=_positive_basis)

    def generate(self, frame: Frame) -> Ints:
        rows = self.basis[:, list(frame.variables)]
        moving: Ints = frame.ratio * rows[rows.any(axis=1)]
        return moving

    def reach(self, n: int) -> int:
        return int(np.abs(self.basis).max())
