"""Searches: parts that propose points before the poll."""

from .axis import Exchange, Jump
from .base import Search, View
from .latin import LatinHypercube
from .model import ModelSearch
from .speculative import Speculative
from .vns import VNS

__all__ = [
    "VNS",
    "Exchange",
    "Jump",
    "LatinHypercube",
    "ModelSearch",
    "Search",
    "Speculative",
    "View",
]
