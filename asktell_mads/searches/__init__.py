"""Searches: parts that propose points before the poll."""

from .classic.axis import Exchange, Jump
from .classic.forget_me_not import ForgetMeNot
from .classic.latin import LatinHypercube
from .classic.speculative import Speculative
from .classic.vns import VNS
from .default.parts import Alternation, GlobalSearch, ModelSearch
from .protocol.base import Search
from .protocol.batch import Batch
from .protocol.positions import Positions
from .protocol.view import View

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
