"""What a search is given, and what it returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from ..arrays import Floats, Mask
from ..engine import Context
from ..errors import InputError, listed, number
from ..mesh import Mesh, sites_on_mesh
from ..point import Point
from ..problem import Problem, Setting
from ..space import Site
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
    restarts: bool  # whether to look for other minima after converging
    spare: bool  # an evaluator will wait unless this call gives a point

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

    def on_mesh(self, positions: Floats, anchor: Point | None = None) -> list[Site]:
        """The nearest points of the mesh around `anchor`, by default the centre."""
        anchor = anchor or self.anchor
        positions = np.where(self.free, positions, anchor.z)
        return sites_on_mesh(self.context.space, self.mesh, anchor, positions)


@attrs.frozen
class Batch:
    """The answer of a built-in search, which works on positions and uses `View.on_mesh`."""

    sites: list[Site]
    origin: str | None = None  # if not the search's name
    surrogate: bool = False  # evaluate on the surrogate alone
    complete: bool = False  # evaluate all, and call the search again, even after a success
    resumes_mesh: bool = False  # after a success, go on from the mesh that found that point
    mover: Point | None = None  # a successful step from this point is worth following

    def __iter__(self) -> Iterator[Floats]:
        return (np.frombuffer(site.x) for site in self.sites)


class Search(ABC):
    """Subclass this for a search of your own. Attributes are saved with the optimizer.

    The optimizer puts the proposed points on the mesh and inside the bounds, and drops those it
    has seen, so a search cannot break convergence.
    """

    limit: int = 100
    """The most points taken from this search in one iteration."""
    repeat: bool = False
    """Whether to call `propose` again when its points are back, until it returns none."""
    _tireless: bool = False  # it is called while its points are out, and whenever all else waits

    @property
    def name(self) -> str:
        """The `origin` of this search's trials."""
        return type(self).__name__

    @abstractmethod
    def propose(self, view: View) -> Iterable[Setting] | None:
        """Points worth trying, best first: vectors in the user's units, or values by name."""

    def _order(self, view: View, steps: Floats) -> Floats:
        """The poll's steps in position, with the most promising first if this search can tell."""
        return steps


def batch_of(view: View, search: Search, proposals: Iterable[Setting]) -> Batch:
    """The points from a user's search, which may lie anywhere, put on the mesh."""
    space, what = view.context.space, f"a point from the search {search.name}"
    settings = []
    for proposal in proposals:
        if isinstance(proposal, Mapping):
            x = view.problem._read_point(proposal, what, view.center).tolist()
        else:
            x = [number(value, f"each value of {what}") for value in listed(proposal, what)]
        if len(x) != space.n:
            raise InputError(f"{what} must have one value per variable: {space.n}, not {len(x)}")
        if not any(map(math.isnan, x)):
            settings.append(x)
    inside = np.clip(np.reshape(settings, (-1, space.n)), space.x_lower, space.x_upper)
    return Batch(view.on_mesh(space.position(inside)))
