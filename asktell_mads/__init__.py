"""Mesh Adaptive Direct Search as an ask/tell state machine."""

from . import presets
from .engine import StopReason
from .errors import InputError
from .linear import Linear
from .minimize import minimize
from .optimizer import Optimizer
from .problem import Constraint, Problem
from .strategy import Decomposition, Strategy, SurrogateUse
from .trial import Evaluation, Trial
from .variables import Choice, Integer, Real

__all__ = [
    "Choice",
    "Constraint",
    "Decomposition",
    "Evaluation",
    "InputError",
    "Integer",
    "Linear",
    "Optimizer",
    "Problem",
    "Real",
    "StopReason",
    "Strategy",
    "SurrogateUse",
    "Trial",
    "minimize",
    "presets",
]
