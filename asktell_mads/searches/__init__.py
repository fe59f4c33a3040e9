"""Searches: parts that propose points before the poll."""

from .base import Search, View
from .latin import LatinHypercube
from .model import ModelSearch
from .speculative import Speculative
from .vns import VNS

__all__ = ["VNS", "LatinHypercube", "ModelSearch", "Search", "Speculative", "View"]
