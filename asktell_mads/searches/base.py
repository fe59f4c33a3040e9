"""What a search is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ..arrays import Floats, Mask
from ..engine import Context
from ..mesh import Mesh
from ..point import Point
from ..problem import Problem, Setting
from ..trial import Evaluation, Evaluations


class Move(NamedTuple):
    """A successful point, and the step in position that led to it."""

    point: Point
    step: Floats


@attrs.define
class View:
    """The run as a search sees it. Only the attributes with a docstring are public."""

    iteration: int
    """The number of iterations that have ended."""
    round: int
    """How often this search has been called before in this iteration."""
    mesh: Mesh
    """The present mesh and frame sizes."""
    context: Context
    anchor: Point  # the centre of the poll
    free: Mask  # the variables that may move
    last_move: Move | None  # set if a step from a centre made the previous iteration a success

    @property
    def problem(self) -> Problem:
        """The problem being solved."""
        return self.context.problem

    @property
    def center(self) -> Floats:
        """The centre of the poll, in the user's units."""
        return self.anchor.x

    @property
    def frame(self) -> Floats:
        """How far the poll reaches along each variable, in the user's units."""
        space, z = self.context.space, self.anchor.z
        up, down = (space.setting(z + side * self.mesh._frame) for side in (1, -1))
        return np.maximum(up - self.center, self.center - down)

    @property
    def history(self) -> Sequence[Evaluation]:
        """The finished evaluations, oldest first."""
        return Evaluations(self.context.history.evaluations)

    @property
    def rng(self) -> "np.random.Generator":
        """The run's random generator. Draw from it alone, and a resumed run goes on exactly."""
        return self.context.rng


@attrs.frozen
class Positions:
    """The answer of a built-in search: positions, which spare a conversion to settings and back."""

    z: Floats
    anchor: Point | None = None  # lay the mesh around this point instead of the centre
    surrogate: bool = False  # evaluate on the surrogate alone
    complete: bool = False  # evaluate all, and call the search again, even after a success
    is_move: bool = False  # a success here is a direction worth following

    def __iter__(self) -> Iterator[Floats]:
        return iter(self.z)


class Search(ABC):
    """Subclass this for a search of your own. Attributes are saved with the optimizer.

    The optimizer puts the proposed points on the mesh and inside the bounds, and drops those it
    has seen, so a search cannot break convergence.
    """

    limit: int = 100
    """The most points taken from this search in one iteration."""
    repeat: bool = False
    """Whether to call `propose` again when its points are back, until it returns none."""

    @property
    def name(self) -> str:
        """The `origin` of this search's trials."""
        return type(self).__name__

    @abstractmethod
    def propose(self, view: View) -> Iterable[Setting] | None:
        """Points worth trying, best first: vectors in the user's units, or values by name."""
