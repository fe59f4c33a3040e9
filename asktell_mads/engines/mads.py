"""The MADS iteration, as a state machine. Every preset, VNS's descent and PSD's workers run on it.

An iteration has one *lane* for each search, in order, and then one for the poll. `offer` returns
the first point of the first lane that has one. A lane that is waiting for results is passed
over, so one evaluator sees the textbook order, and many evaluators get more to do.

    results ──► barrier ──► outcome of the iteration
    SUCCESS   the lanes are dropped, but for those that must complete; the frame may grow
    PARTIAL   all lanes run to their end; the frame stays
    FAILURE   all lanes have run to their end, so the poll has failed in full; the frame shrinks

With several objectives, `front_centers` chooses a centre and its frame for each iteration.

The machine is never told anything: it reads the history. So it makes no difference in which
order results come, who asked for them, or whether they belong to an earlier iteration.
"""

import copy
import math

import attrs
import numpy as np

from ..arrays import Floats, Mask
from ..barriers import Filter, Outcome
from ..barriers.incumbents import Incumbents
from ..directions import Coordinate
from ..geometry.mesh import Mesh, coarsest_level, sites_on_mesh
from ..geometry.space import Site
from ..problem.problem import has_several_objectives
from ..record.comparison import differs_by_rounding
from ..record.context import Context
from ..record.front import Front
from ..record.markers import Markers
from ..record.point import Point
from ..searches import Batch, Search, Speculative, View
from ..searches.protocol.view import Move
from ..strategy import Strategy, SurrogateUse
from .engine import Offer, StopReason
from .events import Began, Ended, Polled, Searched
from .front_centers import FrontCenters
from .lane import Lane
from .poll import (
    SCATTER_LEVEL,
    along_directions,
    convergence,
    nearest_first,
    poll_settings,
    poll_steps,
    scattered,
)
from .proposals import CacheSearch, batch_from, in_rated_order

_MAX_REFINEMENT = 6  # levels after one failed poll, so that a tiny lucky step skips few polls
_CHEAP = 2.0**-6  # of a point, toward the limit of an asynchronous search, if it is the surrogate's
_LAST_LEVEL = 60  # below the resolution of positions: no search keeps the run going beyond it
_MAX_FAILED_ITERATIONS = 1000  # with no usable result at all


@attrs.define(eq=False)
class Mads:
    strategy: Strategy  # with directions and searches of its own, which hold state
    incumbents: Incumbents
    mesh: Mesh
    center: Point
    free: Mask
    coarsest: int
    finest: int | None = None  # set for a nested run, which takes in only its own results
    surrogate: bool = False  # it runs on the surrogate alone
    stop: StopReason | None = None
    iteration: int = 0
    lanes: list[Lane] = attrs.Factory(list)
    outcome: Outcome = Outcome.FAILURE
    side_centers: list[Point] = attrs.Factory(list)
    winner: Point | None = None
    move: Move | None = None  # of this iteration
    last_move: Move | None = None  # of the one before
    heading: Floats | None = None  # the latest successful step
    points_read: int = 0
    success_level: int = 0  # the level whose frame is about as long as the latest successful step
    restarted_at: int = 0  # the number of trials then

    @classmethod
    def main(cls, strategy: Strategy, context: Context, start: Site, level: int) -> "Mads":
        """A run on the whole problem, which takes in every result."""
        space = context.space
        coarsest = coarsest_level(space, strategy.max_size)
        mesh = Mesh(
            max(level, coarsest), space.initial_size, strategy.directions.dense, strategy.fine_mesh
        )
        kind = FrontCenters if has_several_objectives(context.problem) else Incumbents
        own, incumbents = copy.deepcopy(strategy), kind(copy.deepcopy(strategy.barrier))
        return cls(own, incumbents, mesh, Point(space, start), space.free, coarsest)

    @classmethod
    def nested(
        cls,
        strategy: Strategy,
        mesh: Mesh,
        start: Point,
        free: Mask,
        levels: tuple[int, int],
        surrogate: bool = False,
    ) -> "Mads":
        """A run inside another. It stops when a poll fails at the finer of `levels`."""
        return cls(
            strategy,
            Incumbents(copy.deepcopy(strategy.barrier)),
            mesh,
            start,
            free,
            *levels,
            surrogate,
        )

    def offer(self, context: Context) -> Offer | None:
        if self.finest is None:
            self._read_history(context)
        while self.stop is None:
            if not self.lanes:
                self._begin_iteration(context)
            for lane in self.lanes:
                if lane.queue or lane.awaited:
                    self._collect(context, lane)
            won = self.outcome is Outcome.SUCCESS
            lanes = [lane for lane in self.lanes if not lane.closed and (lane.complete or not won)]
            if not lanes:
                self._end_iteration(context)
                continue
            for lane in lanes:
                if lane.queue:
                    return Offer(lane.queue[-1], lane.origin, lane.surrogate, self.mesh)
                if not lane.awaited or lane.asynchronous:
                    self._fill(context, lane)
                    if not lane.closed or lane is lanes[-1]:
                        break
            else:
                return self._spare(context)
        return None

    def _spare(self, context: Context) -> Offer | None:
        """A point for an idle evaluator. The iteration does not wait for its result."""
        for search in self.strategy.searches:
            lane = Lane("spare", allowance=1, round=1)
            if search.asynchronous and (sites := self._search(context, lane, search)):
                return Offer(sites[0], lane.origin, lane.surrogate, self.mesh)
        return None

    # Results

    def _take(self, point: Point) -> None:
        """Judge one result."""
        outcome = self.incumbents.insert(point)
        if point.usable and point.site.key == self.center.site.key and not self.center.usable:
            self.center = point  # the start has come back: no step was taken
        elif outcome is Outcome.SUCCESS:
            self.outcome, self.winner = outcome, point
        else:
            self.outcome = max(self.outcome, outcome)

    def _read_history(self, context: Context) -> None:
        new = context.history.points[self.points_read :]
        self.points_read += len(new)
        if new and context.problem.constraints:
            new = self._without_false_successes(context, new)
        for point in new:
            self._take(point)
        if self.stop is not None and self.outcome is Outcome.SUCCESS:
            # A better point has turned up after the end: go on at the scale of its distance.
            level = min(self._level_of_success(), self.mesh.level - 1)
            self.stop, self.mesh = None, self.mesh.at(max(level, 0))

    def _without_false_successes(self, context: Context, new: list[Point]) -> list[Point]:
        """If a centre has turned out to be one, the barrier starts over with all results."""
        markers = context.history.derived(Markers).current()
        if any(map(markers.is_false_success, self.incumbents.centers())):
            self.incumbents = type(self.incumbents)(copy.deepcopy(self.strategy.barrier))
            new = context.history.points
        return [point for point in new if not markers.is_false_success(point)]

    def _collect(self, context: Context, lane: Lane) -> None:
        for point in lane.collect(context.history):
            if self.finest is not None and lane.surrogate == self.surrogate:
                self._take(point)
            if point is self.winner and lane.resumes_mesh:  # rule 4.3
                self.mesh = self.mesh.at(min(context.history.level_of(point.id), self.finest or 0))
            if point is self.winner and lane.step_from is not None:
                self.heading = np.where(context.space.choice, 0, point.z - lane.step_from.z)
                self.move = Move(point, self.heading)

    # Iterations

    def _begin_iteration(self, context: Context) -> None:
        if self.iteration == 0 and not self.center.usable:
            start = Lane("start", round=1, queue=[self.center.site], surrogate=self.surrogate)
            self.lanes.append(start)
        self.incumbents.barrier.end_iteration(self.outcome)
        if isinstance(self.incumbents, FrontCenters):
            front = context.history.derived(Front).current()
            self.success_level = self.incumbents.next_level(front, self.mesh.level)
            self.mesh = self.mesh.at(self.success_level)
        self.center, *self.side_centers = self.incumbents.centers() or [self.center]
        self.outcome, self.winner = Outcome.FAILURE, None
        self.last_move, self.move = self.move, None
        for index, search in enumerate(self.strategy.searches):
            self.lanes.append(
                Lane(search.name, index, int(min(search.limit, 2**53)), search.asynchronous)
            )
        self.lanes.append(Lane("poll"))
        context.report(Began(self))

    def _end_iteration(self, context: Context) -> None:
        self.lanes = []
        self.iteration += 1
        if self.outcome is Outcome.SUCCESS:
            self._grow()
        elif self.outcome is Outcome.FAILURE and self._has_only_failures():
            self.mesh = self.mesh.at(max(self.mesh.level, min(self.mesh.level + 1, SCATTER_LEVEL)))
            self.stop = StopReason.INFEASIBLE if self.iteration >= _MAX_FAILED_ITERATIONS else None
        elif self.outcome is Outcome.FAILURE:
            self._refine(context)
        context.report(Ended(self))

    def _grow(self) -> None:
        level, fine = self.mesh.level, self.strategy.fine_mesh
        if fine and self.winner and differs_by_rounding(self.winner, self.center):
            return
        if fine:
            self.success_level = self._level_of_success()
        if self.strategy.expand and (self.success_level <= level or not fine):
            self.mesh = self.mesh.at(max(level - 1, self.coarsest))

    def _refine(self, context: Context) -> None:
        failed = self.mesh
        behind = self.success_level - failed.level if self.strategy.fine_mesh else 1
        self.mesh = failed.at(failed.level + min(max(behind, 1), _MAX_REFINEMENT))
        self.stop = convergence(context, failed, self.mesh.frame_size, self.center, self.free)
        if self.stop and (self.has_unfinished_search() or self._has_other_centers()):
            self.stop = None
        if self.finest is not None and self.mesh.level > self.finest:
            self.stop = StopReason.MIN_SIZE
        # Only if the last round found new points, or a spent lattice would loop for ever.
        if self.stop and self.restarts(context) and context.history.next_id > self.restarted_at:
            self.stop, self.mesh, self.restarted_at = None, failed.at(0), context.history.next_id

    def has_unfinished_search(self) -> bool:
        searches = self.strategy.searches
        return self.mesh.level < _LAST_LEVEL and any(s.is_unfinished() for s in searches)

    def _has_other_centers(self) -> bool:
        centers = self.incumbents
        return isinstance(centers, FrontCenters) and centers.goes_on_after_converging()

    def _has_only_failures(self) -> bool:
        """Whether every evaluation has failed so far, so that there is nothing to poll around."""
        return self.finest is None and not self.incumbents.centers()

    def _level_of_success(self) -> int:
        distance = np.abs((self.winner or self.center).z - self.center.z).max()
        return -math.frexp(distance)[1] if distance else self.mesh.level

    # Lanes

    def _fill(self, context: Context, lane: Lane) -> None:
        """Give an idle lane its next points, or close it."""
        use, search = self.strategy.surrogate, lane.search
        if lane.unranked:
            lane.queue_ranked(context.history, use.order)
            return
        if search is None:
            sites = [] if lane.round else self._poll(context, lane)
        elif lane.allowance > 0 and (not lane.round or self.strategy.searches[search].repeat):
            sites = self._search(context, lane, self.strategy.searches[search])
            context.report(Searched(self, search, len(sites)))
        else:
            sites = []
        lane.round += 1
        lane.queue, lane.closed = sites[::-1], not sites
        if context.problem.surrogate and not lane.surrogate and not lane.asynchronous:
            screen = use.screen and search is not None
            if screen or (use.order and len(sites) > 1 and not lane.complete):
                (center,) = context.space.sites(context.space.snapped(self.center.x)[None])
                lane.hold_for_ranking(context.history, center if screen else None)

    def _poll(self, context: Context, lane: Lane) -> list[Site]:
        space, mesh, center = context.space, self.mesh, self.center
        lane.complete, lane.surrogate = not self.strategy.opportunistic, self.surrogate
        if self.iteration and self._has_only_failures():
            lane.origin = "explore"
            return scattered(context, mesh, center, space.n + 1)
        lane.step_from = center
        moving = along_directions(space, mesh, center, self.free)
        steps = poll_steps(context, self.strategy.directions, mesh, center, moving)
        if self.strategy.dynamic_order and self.heading is not None:
            steps = nearest_first(steps, self.heading)
        for search in self.strategy.searches:
            steps = in_rated_order(search, View(context, self, lane.round, spare=False), steps)
        context.report(Polled(self, center, steps))
        sites = space.sites(poll_settings(space, mesh, center, steps, self.free))
        for side in self.side_centers:
            sites += sites_on_mesh(
                space, mesh, side, side.z + np.concatenate([steps[:1], -steps[:1]])
            )
        return sites

    def _search(self, context: Context, lane: Lane, search: Search) -> list[Site]:
        view = View(context, self, lane.round, spare=lane.origin == "spare")
        most = math.ceil(lane.allowance)
        if (batch := batch_from(search, view, context.space, most)) is None:
            return []
        sites = batch.sites[:most]
        lane.allowance -= len(sites) * (_CHEAP if batch.surrogate and search.asynchronous else 1)
        lane.complete, lane.surrogate = batch.complete, batch.surrogate or self.surrogate
        lane.origin, lane.step_from = batch.origin or search.name, batch.step_from
        lane.resumes_mesh = isinstance(search, CacheSearch)
        return sites

    # For searches, through their view

    def restarts(self, context: Context) -> bool:
        goes_on = context.spends_its_budget or context.tries_every_setting
        return self.strategy.restart and goes_on and self.finest is None

    def descent_from(self, context: Context, start: Site, surrogate: bool) -> "NestedMads":
        """The descent of VNS (thesis 3.3.1)."""
        strategy = Strategy(
            directions=Coordinate(),
            barrier=Filter(),
            searches=[Speculative()],
            surrogate=SurrogateUse(order=False),
        )
        center, levels = Point(context.space, start), (min(self.mesh.level, 0), self.mesh.level)
        return NestedMads(Mads.nested(strategy, self.mesh, center, self.free, levels, surrogate))


@attrs.frozen(eq=False)
class NestedMads:
    """A run whose points a search hands on as its own."""

    mads: Mads

    def propose(self, context: Context) -> Batch | None:
        offer = self.mads.offer(context)
        return offer and Batch([offer.site], surrogate=self.mads.surrogate, complete=True)

    def best(self) -> Point | None:
        return self.mads.incumbents.best()
