"""Everything that touches the world: processes, files, schedulers, people and other libraries.

Each name is imported on first use, so that nobody needs a library that they do not use.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .hosts.gest import MadsGenerator as MadsGenerator
    from .hosts.optuna import MadsSampler as MadsSampler
    from .hosts.scipy import scipy_method as scipy_method
    from .lab.showing.plots import plots as plots
    from .programs.program import Program as Program
    from .running.driver import run as run
    from .running.outcomes import EvaluationError as EvaluationError
    from .running.slurm import SlurmExecutor as SlurmExecutor
    from .study.database import StudyError as StudyError
    from .study.study import Study as Study


def _is_installed(package: str) -> bool:
    return sys.modules[package] is not None if package in sys.modules else bool(find_spec(package))


_MODULES = {
    "EvaluationError": "running.outcomes",
    "MadsGenerator": "hosts.gest",
    "MadsSampler": "hosts.optuna",
    "Program": "programs.program",
    "SlurmExecutor": "running.slurm",
    "Study": "study.study",
    "StudyError": "study.database",
    "plots": "lab.showing.plots",
    "run": "running.driver",
    "scipy_method": "hosts.scipy",
}
_NEEDS = {"MadsGenerator": "gest_api", "MadsSampler": "optuna", "plots": "matplotlib"}
_NEEDS |= {"scipy_method": "scipy"}
# `import *` takes the names that can be had.
__all__ = [name for name in _MODULES if name not in _NEEDS or _is_installed(_NEEDS[name])]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
