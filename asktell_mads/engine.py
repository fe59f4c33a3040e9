"""What the optimizer and its algorithm say to each other."""

from enum import StrEnum
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from .history import History
from .mesh import Mesh
from .problem import Problem
from .space import Site, Space


class StopReason(StrEnum):
    """Why a run is done. `message` says it in a sentence."""

    BUDGET = "budget"
    TARGET = "target"
    MIN_SIZE = "min_size"
    PRECISION = "precision"
    EXHAUSTED = "exhausted"
    INFEASIBLE = "infeasible"

    @property
    def message(self) -> str:
        """The reason as a sentence."""
        return _MESSAGES[self]


_MESSAGES = {
    StopReason.BUDGET: "The budget is spent.",
    StopReason.TARGET: "The target value was reached.",
    StopReason.MIN_SIZE: "Converged: nothing better was found at the smallest frame size.",
    StopReason.PRECISION: "Converged as far as floating-point numbers allow.",
    StopReason.EXHAUSTED: "No setting is left to try.",
    StopReason.INFEASIBLE: "The search has ended, and no feasible point was found.",
}


@attrs.define
class Context:
    """All that an engine may read. It changes none of it, but for drawing from `rng`."""

    problem: Problem
    space: Space
    history: History
    rng: "np.random.Generator"
    budget: int | None
    min_size: float | None
    derived: dict[type, Any] = attrs.Factory(dict)  # parts' views of the history; never saved


class Offer(NamedTuple):
    site: Site
    origin: str
    surrogate: bool
    mesh: Mesh


class Engine(Protocol):
    """An algorithm's working state. It learns of trials and results by reading the history."""

    @property
    def mesh(self) -> Mesh: ...

    @property
    def stop(self) -> StopReason | None: ...

    def offer(self, context: Context) -> Offer | None:
        """The next point to evaluate. It need not be asked."""
