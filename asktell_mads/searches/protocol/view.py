"""What a search is given. The built-in searches have nothing else."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import attrs
import numpy as np

from ...arrays import Floats, Mask
from ...geometry.mesh import Mesh, MeshSizes, sites_on_mesh
from ...geometry.space import Site
from ...problem.problem import Problem
from ...record.context import Context
from ...record.evaluations import Evaluations
from ...record.point import Point
from ...record.trial import Evaluation, packed_setting
from .batch import Batch
from .positions import Positions

Derived = TypeVar("Derived")


class Move(NamedTuple):
    """A successful point, and the step in position that led to it."""

    point: Point
    step: Floats


class NestedRun(Protocol):
    """A MADS run inside a search."""

    def propose(self, context: Context) -> Batch | None: ...

    def best(self) -> Point | None: ...


class Iteration(Protocol):
    """The engine's side of a view."""

    iteration: int
    mesh: Mesh
    center: Point
    free: Mask
    last_move: Move | None

    def restarts(self, context: Context) -> bool: ...

    def descent_from(self, context: Context, start: Site, surrogate: bool) -> NestedRun: ...


@attrs.define
class _OnSurrogate:
    """An iteration as it would be if the surrogate were the true function."""

    iteration: int
    mesh: Mesh
    center: Point
    free: Mask
    true: "Iteration"
    last_move: Move | None = None

    def restarts(self, context: Context) -> bool:
        return True

    def descent_from(self, context: Context, start: Site, surrogate: bool) -> NestedRun:
        return self.true.descent_from(context, start, False)


class View:
    """The run as a search sees it, for the length of one call."""

    __slots__ = ("_context", "_engine", "round", "spare")

    def __init__(self, context: Context, engine: Iteration, round: int, spare: bool) -> None:
        self._context, self._engine = context, engine
        self.round = round
        """How often this search has been called before in this iteration."""
        self.spare = spare
        """Whether an evaluator will wait unless this call gives a point."""

    # In the user's units

    @property
    def problem(self) -> Problem:
        """The problem being solved."""
        return self._context.problem

    @property
    def iteration(self) -> int:
        """The number of iterations that have ended."""
        return self._engine.iteration

    @property
    def mesh(self) -> MeshSizes:
        """The present mesh and frame sizes."""
        return self._engine.mesh.sizes

    @property
    def center(self) -> Floats:
        """The centre of the poll, in the user's units."""
        return self.incumbent.x

    @property
    def frame(self) -> Floats:
        """How far the poll reaches along each variable, in the user's units."""
        z, radius = self.incumbent.z, self.frame_radius
        up, down = (self.space.setting(z + side * radius) for side in (1, -1))
        return np.maximum(up - self.center, self.center - down)

    @property
    def history(self) -> Sequence[Evaluation]:
        """The finished evaluations, oldest first."""
        return Evaluations(self.problem, self._context.history.evaluations)

    @property
    def rng(self) -> np.random.Generator:
        """The run's random generator. Draw from it alone, and a resumed run goes on exactly."""
        return self._context.rng

    @property
    def restarts(self) -> bool:
        """Whether the run is to look for other minima after it has converged."""
        return self._engine.restarts(self._context)

    @property
    def budget(self) -> int | None:
        """The optimizer's `budget`."""
        return self._context.budget

    @property
    def remaining(self) -> float:
        """How many more true evaluations may be asked for; infinite without a budget."""
        history = self._context.history
        return math.inf if self.budget is None else self.budget - history.spent - history.reserved

    @property
    def min_size(self) -> float | None:
        """The optimizer's `min_size`."""
        return self._context.min_size

    @property
    def patience(self) -> int | None:
        """The optimizer's `patience`."""
        return self._context.patience

    # In positions

    @property
    def space(self) -> Positions:
        """The map between settings and positions."""
        return self._context.space

    @property
    def free(self) -> Mask:
        """The variables that this search may move. In a subproblem they are only a few."""
        return self._engine.free & self._context.space.free

    @property
    def frame_radius(self) -> float:
        """How far the poll reaches, in positions."""
        return self._engine.mesh.frame

    @property
    def mesh_step(self) -> float:
        """The spacing of the mesh, in positions."""
        return self._engine.mesh.step

    @property
    def incumbent(self) -> Point:
        """The centre of the poll. At the very start it has no result yet."""
        return self._engine.center

    @property
    def last_move(self) -> Move | None:
        """The point and the step, if a step from a centre made the last iteration a success."""
        return self._engine.last_move

    @property
    def points(self) -> Sequence[Point]:
        """The results that lie inside the bounds, oldest first. A declined trial is a failure."""
        return self._context.history.points

    @property
    def pending(self) -> Floats:
        """The positions of the true evaluations that are out, one per row."""
        trials, space = self._context.history.pending.values(), self.space
        packed = b"".join(packed_setting(trial) for trial in trials if not trial.surrogate)
        settings = np.frombuffer(packed).reshape(-1, space.n)
        return space.position(settings) if packed else settings

    def on_mesh(
        self, positions: Floats, anchor: Point | None = None, *, fixed_too: bool = False
    ) -> list[Site]:
        """The nearest sites of the mesh around `anchor`, by default the centre, for these rows.

        Variables that are not `free` stay as in the anchor, unless `fixed_too`.
        A row that cannot be brought to where `space.holds` is left out.
        """
        anchor = anchor or self.incumbent
        positions = np.where(self.free | fixed_too, positions, anchor.z)
        return sites_on_mesh(self._context.space, self._engine.mesh, anchor, positions)

    def is_new(self, site: Site) -> bool:
        """Whether the site has no result, and is not being evaluated."""
        return self._context.history.is_new(site.key)

    def is_pending(self, site: Site) -> bool:
        """Whether the site is being evaluated, and has no result yet."""
        history = self._context.history
        return site.key in history.in_flight and site.key not in history.cache

    def point(self, site: Site) -> Point:
        """The result at the site or, if there is none, a point without a value."""
        return self._context.history.cache.get(site.key) or Point(self._context.space, site)

    def derived(self, kind: Callable[[Positions, Sequence[Point]], Derived]) -> Derived:
        """One `kind(space, points)` for all calls: a place for tables that follow from the results.

        Its `points` grows with the run. It is not saved, and is made anew after `retract`.
        """
        return self._context.history.derived(kind)

    def on_face(self, point: Point) -> "View":
        """The same view, of the part of the space in which small steps lead on from `point`.

        There only the variables that exist at it, and only its ingredients, are `free`.
        """
        if (face := self._context.space.face(point.x)) is self._context.space:
            return self
        return View(attrs.evolve(self._context, space=face), self._engine, self.round, self.spare)

    def on_surrogate(self, budget: int | None = None) -> "View":
        """The same view of the surrogate's results alone, with a `budget` of cheap evaluations.

        Its `incumbent` is the best of them. Propose its sites in a `Batch` with `surrogate=True`.
        """
        history, engine = self._context.history.of_surrogate(), self._engine
        context = attrs.evolve(
            self._context, history=history, budget=budget, min_size=None, patience=None
        )
        center = history.best or Point(context.space, engine.center.site)
        center = history.cache.get(center.site.key, center)
        iteration = _OnSurrogate(engine.iteration, engine.mesh, center, engine.free, engine)
        return View(context, iteration, self.round, spare=True)

    def begin_descent(self, start: Site, surrogate: bool = False) -> NestedRun:
        """A coordinate search from `start`, down to the present mesh. Keep it in an attribute.

        Its `best()` is the best point so far. With `surrogate` it runs on the surrogate alone.
        """
        return self._engine.descent_from(self._context, start, surrogate)

    def continue_descent(self, descent: NestedRun) -> Batch | None:
        """The next point of that search, or None once it has ended."""
        return descent.propose(self._context)
