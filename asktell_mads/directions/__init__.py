"""Poll directions: the part that decides which way a poll looks."""

from .base import Directions, Frame
from .lower_triangular import LowerTriangular
from .orthogonal import Orthogonal
from .pattern import Coordinate, Pattern
from .simplex import Simplex

__all__ = [
    "Coordinate",
    "Directions",
    "Frame",
    "LowerTriangular",
    "Orthogonal",
    "Pattern",
    "Simplex",
]
