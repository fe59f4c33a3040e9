"""What all barriers share."""

from abc import ABC, abstractmethod
from enum import IntEnum

from ..record.point import Point


class Outcome(IntEnum):
    """What a result does to its iteration. The best outcome of an iteration sets the next mesh."""

    FAILURE = 0  # the mesh is refined
    PARTIAL = 1  # the mesh stays
    SUCCESS = 2  # the iteration may end at once, and the mesh grows


class Barrier(ABC):
    """Subclass this to treat relaxable constraints your own way.

    A barrier sees only points that meet the hard constraints. Each has the objective `f`, to be
    minimised, and the violation `h`, which is 0 if it is feasible.
    """

    @abstractmethod
    def insert(self, point: Point) -> Outcome:
        """Take in a result, and judge it."""

    @abstractmethod
    def centers(self) -> list[Point]:
        """The points to poll around: the first fully, any others in two directions."""

    def end_iteration(self, outcome: Outcome) -> None:  # noqa: B027
        """Called between iterations, before `centers`."""
