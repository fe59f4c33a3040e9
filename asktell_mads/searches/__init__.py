"""Searches: parts that propose points before the poll."""

from .axis import Exchange, Jump
from .base import Search
from .batch import Batch
from .latin import LatinHypercube
from .model import ModelSearch
from .positions import Positions
from .speculative import Speculative
from .view import View
from .vns import VNS

__all__ = [
    "VNS",
    "Batch",
    "Exchange",
    "Jump",
    "LatinHypercube",
    "ModelSearch",
    "Positions",
    "Search",
    "Speculative",
    "View",
]
