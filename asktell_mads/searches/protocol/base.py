"""What a search must do, and what it may."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

from ...arrays import Floats
from ...problem.reading import Setting
from .view import View


class Search(ABC):
    """Subclass this for a search of your own. Attributes are saved with the optimizer.

    The optimizer puts the proposed points on the mesh and inside the bounds, and drops those it
    has seen, so a search cannot break convergence.
    """

    limit: int = 100
    """The most points taken from this search in one iteration."""
    repeat: bool = False
    """Whether to call `propose` again when its points are back, until it returns none."""
    asynchronous: bool = False
    """Whether to repeat without waiting for them, and to call it for any evaluator left idle."""
    most_variables: float = math.inf
    """In more, it costs too much, and a decomposition that alternates leaves it out."""

    @property
    def name(self) -> str:
        """The `origin` of this search's trials."""
        return type(self).__name__

    @abstractmethod
    def propose(self, view: View) -> Iterable[Setting] | None:
        """Points worth trying, best first: vectors or values by name, or else a `Batch`."""

    def rate_poll(self, view: View, steps: Floats) -> Floats | None:
        """A number for each of the poll's steps in position: the lowest is tried first.

        None leaves the order as it is.
        """
        return None

    def is_unfinished(self) -> bool:
        """While this is true, failed polls refine the mesh but do not end the run."""
        return False
