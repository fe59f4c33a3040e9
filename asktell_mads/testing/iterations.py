"""The rules of an iteration, which the convergence result of MADS rests on (thesis 1.4).

1. The search is finite.
2. The poll is centred on an incumbent, and its directions positively span.
3. The frame is refined only after a whole poll has failed, and never after a success.
4. It is refined unless the iteration found an undominated point.

The engines say when an iteration begins and ends, and which steps they poll. Whether those points
were evaluated, and what came of them, is read from the history. In PSD-MADS the rules hold for the
pollster, whose poll is one direction. A nested run is a search: only its directions are checked.
With several objectives each centre has its own frame, and a success is a point that dominates it.
"""

from collections import Counter

import attrs

from ..arrays import Floats, Mask
from ..engines.engine import Engine
from ..engines.events import Began, Ended, Polled, Searched
from ..engines.mads import Mads
from ..engines.psd.coordinator import Coordinator
from ..geometry.mesh import Mesh, sites_on_mesh
from ..geometry.space import Site
from ..problem.problem import has_several_objectives
from ..record.comparison import best_of, is_better, is_no_worse
from ..record.context import Context
from ..record.front import Front
from ..record.markers import Markers
from ..record.point import Point
from ..searches import Search
from .directions import check_steps
from .rules import require

_NO_REAL_LIMIT = 100_000  # a search's `limit` above this stands for "none"
_ENDLESS = 1000  # points in one iteration from such a search


@attrs.define
class _Iteration:
    number: int
    mesh: Mesh
    first_result: int  # its index among the history's points
    center: Point | None = None
    searched: Counter[int] = attrs.Factory(Counter)
    poll: list[Site] | None = None


class Iterations:
    """Observes a run's engines. It keeps the first broken rule, since it must not disturb them."""

    def __init__(self, context: Context) -> None:
        self._context, self._several = context, has_several_objectives(context.problem)
        self._current: dict[Engine, _Iteration] = {}
        self.number = 0  # of the latest iteration
        self.failed_polls = 0
        self.broken: str | None = None

    def __call__(self, event: Began | Searched | Polled | Ended) -> None:
        engine = event.engine
        assert isinstance(engine, Mads | Coordinator)
        nested = isinstance(engine, Mads) and engine.finest is not None
        try:
            if isinstance(event, Polled) and isinstance(engine, Mads):
                center, face = event.center, self._context.space.face(event.center.x)
                moving = engine.free & face.free & ~self._polled_as_neighbours(engine.mesh, center)
                check_steps(face, center, moving, engine.mesh.frame, event.steps)
            if not nested:
                self._follow(engine, event)
        except AssertionError as error:
            self.broken = self.broken or f"iteration {self.number}: {error}"

    def _follow(self, engine: Mads | Coordinator, event: Began | Searched | Polled | Ended) -> None:
        iteration = self._current.get(engine)  # None if watching began in the middle of one
        if isinstance(event, Began) and isinstance(engine, Mads):
            self._begin(engine, engine.iteration, engine.center)
            kept = iteration is None or engine.mesh.level <= max(iteration.mesh.level, 0)
            require(kept or self._several, "the frame must not be refined between iterations")
            self._check_center(engine.center)
        elif isinstance(event, Ended):
            if iteration is not None:
                self.number = iteration.number
                self._check_end(engine, iteration)
            self._begin(engine, 0 if iteration is None else iteration.number + 1, None)
        elif iteration is not None and isinstance(event, Searched):
            iteration.searched[event.index] += event.count
            _check_finite(engine.strategy.searches[event.index], iteration.searched[event.index])
        elif iteration is not None and isinstance(event, Polled):
            if isinstance(engine, Coordinator):  # it may have looked around, as all had failed
                iteration.mesh = engine.mesh if iteration.poll is None else iteration.mesh
            iteration.poll = self._poll_sites(engine, event.center, event.steps)

    def _begin(self, engine: Engine, number: int, center: Point | None) -> None:
        results = len(self._context.history.points)
        self._current[engine] = _Iteration(number, engine.mesh, results, center)
        self.number = number

    def _check_center(self, center: Point) -> None:
        best = self._context.history.best
        if self._context.history.derived(Markers).current().is_marked(center):
            return  # its value may have turned out only later to stand for a crash
        if self._several and center.feasible:
            front = self._context.history.derived(Front).current()
            require(center.id in front.ids, "a feasible poll centre must be on the front")
        elif best is not None and center.feasible:
            require(not is_better(best, center), "a feasible poll centre must be the best point")

    def _check_end(self, engine: Mads | Coordinator, iteration: _Iteration) -> None:
        history, before, after = self._context.history, iteration.mesh.level, engine.mesh.level
        if not engine.incumbents.centers() and not (history.best and history.best.feasible):
            return  # there is nothing to poll around
        if history.best and history.derived(Markers).current().is_marked(history.best):
            return  # what was a success may since have turned out to be a crash
        earlier, new = (
            history.points[: iteration.first_result],
            history.points[iteration.first_result :],
        )
        if after > before or (engine.stop is not None and isinstance(engine, Mads)):
            self._check_failure(engine, iteration, earlier, new)
        elif isinstance(engine, Mads) and not (engine.restarts(self._context) and after == 0):
            require(
                any(_is_undominated(point, earlier) for point in new),
                "the frame must be refined after an iteration that found nothing better",
            )

    def _check_failure(
        self,
        engine: Mads | Coordinator,
        iteration: _Iteration,
        earlier: list[Point],
        new: list[Point],
    ) -> None:
        start = engine.start if isinstance(engine, Coordinator) else iteration.center
        stepped_to = (
            p for p in new if p.feasible and (start is None or p.site.key != start.site.key)
        )
        at_start = [p for p in new if start is not None and p.site.key == start.site.key]
        if self._several:  # of the front, only the centre must be beaten
            rival = start if start is not None and start.usable else best_of(at_start)
        else:
            rival = best_of([*earlier, *at_start])
        if (found := best_of(p for p in stepped_to if is_better(p, rival))) is not None:
            raise AssertionError(
                f"the frame must not be refined after a success, and trial {found.id} was one"
            )
        space = self._context.space
        if isinstance(engine, Coordinator) and not (space.free & ~space.choice).any():
            return  # the pollster has no variable to move
        poll, cache = iteration.poll, self._context.history.cache
        require(poll is not None, "the frame must be refined only after a poll, and there was none")
        missing = sum(site.key not in cache for site in poll or ())
        require(
            not missing,
            f"the frame must be refined only after a whole poll, and {missing} of its "
            f"{len(poll or ())} points have no result",
        )
        self.failed_polls += 1

    def _poll_sites(self, engine: Mads | Coordinator, center: Point, steps: Floats) -> list[Site]:
        space = self._context.space
        if isinstance(engine, Coordinator):
            return sites_on_mesh(space, engine.mesh, center, center.z + steps)
        face = space.face(center.x)
        sites = sites_on_mesh(face, engine.mesh, center, center.z + steps)
        discrete = engine.free & face.free & self._polled_as_neighbours(engine.mesh, center)
        sites += space.sites(face.neighbours(center.x, discrete)) if discrete.any() else []
        return sites + space.sites(space.across(center.x, engine.free))

    def _polled_as_neighbours(self, mesh: Mesh, center: Point) -> Mask:
        space = self._context.space
        return space.choice | (space.spacing(center.x) >= mesh.frame)


def _check_finite(search: Search, count: int) -> None:
    most = search.limit if search.limit <= _NO_REAL_LIMIT else _ENDLESS
    require(
        count <= most,
        f"a search must be finite, and {search.name} has given {count} points in one iteration, "
        f"with limit = {search.limit}",
    )


def _is_undominated(point: Point, earlier: list[Point]) -> bool:
    """Feasible and infeasible points are compared apart, as a filter does."""
    rivals = (other for other in earlier if other.usable and other.feasible == point.feasible)
    if point.feasible and len(point.objectives) > 1:
        return not any(is_better(other, point) for other in rivals)
    return point.usable and not any(is_no_worse(other, point) for other in rivals)


def observed(context: Context) -> Iterations:
    """The observer of a run. All who watch it share one."""
    if not isinstance(context.observer, Iterations):
        context.observer = Iterations(context)
    return context.observer
