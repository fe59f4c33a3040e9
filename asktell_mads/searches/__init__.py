"""Searches: parts that propose points before the poll."""

from .alternation import Alternation
from .axis import Exchange, Jump
from .base import Search
from .batch import Batch
from .bayesian.search import GlobalSearch
from .forget_me_not import ForgetMeNot
from .latin import LatinHypercube
from .model_search import ModelSearch
from .positions import Positions
from .speculative import Speculative
from .view import View
from .vns import VNS

__all__ = [
    "VNS",
    "Alternation",
    "Batch",
    "Exchange",
    "ForgetMeNot",
    "GlobalSearch",
    "Jump",
    "LatinHypercube",
    "ModelSearch",
    "Positions",
    "Search",
    "Speculative",
    "View",
]
