"""Barriers: the part that decides what counts as a success, and where to poll."""

from ..record.comparison import is_better
from ..record.point import Point
from .base import Barrier, Outcome
from .extreme import Extreme
from .filter import Filter
from .progressive import Progressive

__all__ = ["Barrier", "Extreme", "Filter", "Outcome", "Point", "Progressive", "is_better"]
