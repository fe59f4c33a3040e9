"""Searches: parts that propose points before the poll."""

from .base import Search, View
from .latin import LatinHypercube
from .speculative import Speculative
from .vns import VNS

__all__ = ["VNS", "LatinHypercube", "Search", "Speculative", "View"]
