"""Mesh Adaptive Direct Search as an ask/tell state machine.

Each name is imported on first use, so that worker processes, which need none, start quickly.
"""

from pkgutil import extend_path
from typing import TYPE_CHECKING

from .lazy import importer

if TYPE_CHECKING:
    from . import presets as presets
    from .engine import StopReason as StopReason
    from .errors import InputError as InputError
    from .linear import Linear as Linear
    from .loop import minimize as minimize
    from .optimizer import Optimizer as Optimizer
    from .problem import Constraint as Constraint
    from .problem import Problem as Problem
    from .strategy import Decomposition as Decomposition
    from .strategy import Strategy as Strategy
    from .strategy import SurrogateUse as SurrogateUse
    from .trial import Evaluation as Evaluation
    from .trial import Trial as Trial
    from .variables import Choice as Choice
    from .variables import Integer as Integer
    from .variables import Real as Real

# Inside a checkout this folder hides the installed one, which is where `adapters` is.
__path__ = extend_path(__path__, __name__)

_MODULES = {
    "Choice": "variables",
    "Constraint": "problem",
    "Decomposition": "strategy",
    "Evaluation": "trial",
    "InputError": "errors",
    "Integer": "variables",
    "Linear": "linear",
    "Optimizer": "optimizer",
    "Problem": "problem",
    "Real": "variables",
    "StopReason": "engine",
    "Strategy": "strategy",
    "SurrogateUse": "strategy",
    "Trial": "trial",
    "minimize": "loop",
    "presets": "presets",
}
__all__ = list(_MODULES)
__getattr__ = importer(__name__, _MODULES)


def __dir__() -> list[str]:
    return __all__
