"""What the optimizer and its algorithm say to each other."""

from enum import StrEnum
from typing import NamedTuple, Protocol

from ..geometry.mesh import Mesh
from ..geometry.space import Site
from ..record.context import Context


class StopReason(StrEnum):
    """Why a run is done. `message` says it in a sentence."""

    BUDGET = "budget"
    TARGET = "target"
    MIN_SIZE = "min_size"
    PRECISION = "precision"
    EXHAUSTED = "exhausted"
    INFEASIBLE = "infeasible"
    PATIENCE = "patience"
    DECLINED = "declined"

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
    StopReason.PATIENCE: "Patience has run out: the latest results gained nothing.",
    StopReason.DECLINED: "Every setting that was left to propose was declined.",
}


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
