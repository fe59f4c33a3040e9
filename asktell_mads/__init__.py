"""Mesh Adaptive Direct Search as an ask/tell state machine."""

from pkgutil import extend_path

from . import presets
from .engines.engine import StopReason
from .minimize import least_squares, minimize
from .optimizer import Optimizer
from .problem.cardinality import Cardinality
from .problem.errors import InputError
from .problem.linear import Linear
from .problem.outputs import Constraint, Objective, Recorded, Setpoint
from .problem.problem import Problem
from .problem.results import Declined
from .problem.variables import Choice, Integer, Real
from .record.trial import Evaluation, Trial
from .strategy import Decomposition, Strategy, SurrogateUse

# Inside a checkout this folder hides the installed one, which is where `adapters` is.
__path__ = extend_path(__path__, __name__)

__all__ = [
    "Cardinality",
    "Choice",
    "Constraint",
    "Declined",
    "Decomposition",
    "Evaluation",
    "InputError",
    "Integer",
    "Linear",
    "Objective",
    "Optimizer",
    "Problem",
    "Real",
    "Recorded",
    "Setpoint",
    "StopReason",
    "Strategy",
    "SurrogateUse",
    "Trial",
    "least_squares",
    "minimize",
    "presets",
]
