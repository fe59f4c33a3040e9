"""The coordinator of PSD-MADS: it keeps the incumbents and meshes, and gives each role its turn.

Every role has at most one trial out, and none waits for another. Free roles take turns, so any
number of evaluators will do; if all roles are busy, one more worker is hired. An *iteration* ends
each time the pollster's point comes back, and it is a success if anyone found a better point.
"""

import copy
import math

import attrs
import numpy as np

from ...barriers import Outcome
from ...barriers.incumbents import Incumbents
from ...directions import Frame, LowerTriangular
from ...geometry.mesh import Mesh, coarsest_level, sites_on_mesh
from ...geometry.space import Site
from ...record.comparison import is_better
from ...record.context import Context
from ...record.history import cache_key
from ...record.point import Point
from ...searches.classic.latin import latin_hypercube
from ...strategy import Decomposition, Strategy
from ..engine import Offer, StopReason
from ..events import Ended, Polled
from ..poll import SCATTER_LEVEL, convergence, scattered
from . import rules
from .recombiner import Recombiner
from .worker import Subproblem, draw_variables

_FINEST_LEVEL = 40  # a failing pollster's mesh would shrink without end; it is held here
_DEEPEST_LEVEL = 200  # far below any frame that a float can show, and far above underflow
_MOST_FAILURES = 3000  # with no usable result at all
_BUSY_ROUNDS = 2  # of turns with no new point, before a spare evaluator gets a random one
_IDLE_ROUNDS = 4, 20  # per variable and in all, with nothing out: every subproblem is spent
_PATIENCE = 8  # results per variable since the last success: each has been drawn a few times
_GAINS_PER_ROLE = 4  # that the recombiner remembers; older ones seldom still apply
_RANDOM_TRIES = 20  # at a random point that is new


@attrs.define(eq=False)
class Role:
    name: str
    subproblem: Subproblem | None = None  # a worker's
    offered: Offer | None = None  # its point: about to be asked, or out
    base: Point | None = None  # which that point is meant to improve on


@attrs.define(eq=False)
class Coordinator:
    strategy: Strategy  # of the workers
    decomposition: Decomposition
    start: Point
    incumbents: Incumbents
    mesh: Mesh  # the pollster's, on which every trial lies
    roles: list[Role]  # the next to take a turn is first
    level: int  # of the coordinator's own mesh
    pollster_level: int  # it counts on past the finest mesh
    directions: LowerTriangular = attrs.Factory(LowerTriangular)
    recombiner: Recombiner = attrs.Factory(Recombiner)
    outcome: Outcome = Outcome.FAILURE
    successes: int = 0
    points_read: int = 0
    last_success: int = 0  # the length of the history then
    restarted_at: int = 0  # the number of trials then
    stop: StopReason | None = None

    @classmethod
    def main(
        cls, strategy: Strategy, decomposition: Decomposition, context: Context, start: Site
    ) -> "Coordinator":
        searches = strategy.searches if decomposition.searches is None else decomposition.searches
        parts = attrs.evolve(strategy, decomposition=None, fine_mesh=False, searches=searches)
        names = ["pollster", *(f"worker {k + 1}" for k in range(decomposition.workers))]
        roles = [Role(name) for name in names + ["recombiner"] * decomposition.recombine]
        incumbents = Incumbents(copy.deepcopy(strategy.barrier))
        mesh = Mesh(0, context.space.initial_size, True, strategy.fine_mesh)
        return cls(parts, decomposition, Point(context.space, start), incumbents, mesh, roles, 0, 0)

    def offer(self, context: Context) -> Offer | None:
        history = context.history
        self._read_history(context)
        if history.is_new(self.start.site.key):
            return Offer(self.start.site, "start", False, self.mesh)
        if self.start.site.key in history.cache and not self.incumbents.centers():
            return self._explore(context)
        for role in list(self.roles):
            if role.offered and not self._settle(context, role):
                return role.offered  # nothing has happened since it was offered
        idle_rounds = 0
        while self.stop is None:
            for role in self._takers(idle_rounds):
                if role.offered is None and self._turn(context, role):
                    self.roles.remove(role)
                    self.roles.append(role)
                    return role.offered
            if any(role.subproblem and not role.offered for role in self.roles):
                idle_rounds += 1  # all that a worker tried had been seen
                if history.pending and idle_rounds > _BUSY_ROUNDS:
                    return self._scatter(context)
                if idle_rounds > _IDLE_ROUNDS[0] * context.space.n + _IDLE_ROUNDS[1]:
                    self._stop_if_converged(context)
            else:
                hired = sum(role.subproblem is not None for role in self.roles) + 1
                self.roles.append(Role(f"worker {hired}"))
        return None

    # Results

    def _read_history(self, context: Context) -> None:
        points = context.history.points
        for index in range(self.points_read, len(points)):
            outcome = self.incumbents.insert(points[index])
            if points[index].site.key != self.start.site.key:
                self.outcome = max(self.outcome, outcome)
            if outcome is Outcome.SUCCESS:
                self.successes, self.last_success, self.stop = self.successes + 1, index, None
            self.points_read = index + 1

    def _settle(self, context: Context, role: Role) -> bool:
        """Free the role if its point is back. False if that point has yet to be asked."""
        assert role.offered is not None
        key = cache_key(role.offered.site, role.offered.surrogate)
        if (point := context.history.cache.get(key)) is None:
            if key not in context.history.in_flight and role.offered.mesh.level > self.mesh.level:
                role.offered = None  # released, and the mesh has grown since
                return True
            return key in context.history.in_flight
        surrogate, role.offered = role.offered.surrogate, None
        gained = role.base is not None and role.base.usable and is_better(point, role.base)
        if role.name == "pollster":
            self._end_iteration(context)
        elif role.subproblem is None:
            if not gained:
                self.recombiner.reject()
        elif not surrogate:
            role.subproblem.evaluations += 1
            role.subproblem.improved |= point in self.incumbents.centers()
            if gained and role.base and self.decomposition.recombine:
                self.recombiner.remember(point, role.base, _GAINS_PER_ROLE * len(self.roles))
        return True

    def _end_iteration(self, context: Context) -> None:
        outcome, self.outcome = self.outcome, Outcome.FAILURE
        self.incumbents.barrier.end_iteration(outcome)
        if outcome is not Outcome.PARTIAL:
            self._update_meshes(context, outcome is Outcome.SUCCESS)
        context.report(Ended(self))

    def _update_meshes(self, context: Context, success: bool) -> None:
        subproblems = [role.subproblem for role in self.roles if role.subproblem]
        cap = max((subproblem.floor for subproblem in subproblems), default=0)
        level, self.pollster_level = rules.next_iteration(self.pollster_level, success, cap)
        finest = _finest_level(context)
        self.level, self.mesh = min(level, finest), self.mesh.at(min(self.pollster_level, finest))
        # The pollster's one direction proves little, so the workers must have had their chance too.
        patience = _PATIENCE * context.space.n + 2 * self.decomposition.evaluations * len(
            self.roles
        )
        arrived = 2 * sum(subproblem.level >= self.level for subproblem in subproblems) >= len(
            subproblems
        )
        if arrived and self.points_read - self.last_success > patience:
            self._stop_if_converged(context)

    def _stop_if_converged(self, context: Context) -> None:
        """By the coordinator's mesh as rule 4.5 would have it, were the pollster's never held."""
        unheld = self.mesh.at(min(self.pollster_level // 3, _DEEPEST_LEVEL))
        self.stop = convergence(
            context, unheld, unheld.frame_size, self._center(), context.space.free
        )
        # Only if the last round found new points, or a spent lattice would loop for ever.
        fruitful = context.history.next_id > self.restarted_at
        if self.stop and self.strategy.restart and context.spends_its_budget and fruitful:
            self.stop, self.mesh, self.level, self.pollster_level = None, self.mesh.at(0), 0, 0
            self.restarted_at, self.last_success = context.history.next_id, self.points_read
            for role in self.roles:
                role.subproblem = role.subproblem and self._next_subproblem(context, None)
                role.offered = None

    # Turns

    def _center(self) -> Point:
        return (self.incumbents.centers() or [self.start])[0]

    def _takers(self, idle_rounds: int) -> list[Role]:
        """Who gets a turn. Once all have found nothing new, one worker a round will do."""
        idle = [role for role in self.roles if role.subproblem and not role.offered]
        if idle_rounds <= _BUSY_ROUNDS or not idle:
            return self.roles
        return [
            *(role for role in self.roles if not role.subproblem),
            idle[idle_rounds % len(idle)],
        ]

    def _turn(self, context: Context, role: Role) -> bool:
        """Find the role's next point, if it has one."""
        if role.name == "pollster":
            role.offered = self._poll(context)
            if role.offered and not context.history.is_new(role.offered.site.key):
                return False  # another role has that point out, and the pollster waits for it too
        elif role.name == "recombiner":
            role.offered, role.base = self._recombine(context), self.incumbents.best()
        else:
            role.offered = self._work(context, role)
        return role.offered is not None

    def _poll(self, context: Context) -> Offer | None:
        space, center = context.space, self._center()
        variables = np.flatnonzero(space.free & ~space.choice)
        if variables.size:
            frame = Frame(variables.tolist(), self.mesh.level, self.mesh.ratio, context.rng)
            step = np.zeros((1, space.n))
            step[0, variables] = self.directions.b(frame) * self.mesh.step
            context.report(Polled(self, center, step))
            for site in sites_on_mesh(space, self.mesh, center, center.z + step):
                if site.key not in context.history.cache:
                    return Offer(site, "pollster", False, self.mesh)
        # A known point ends the iteration at no cost; once a turn, lest the mesh race away.
        self._end_iteration(context)
        return None

    def _work(self, context: Context, role: Role) -> Offer | None:
        for _ in range(2):
            subproblem = role.subproblem
            if subproblem and subproblem.evaluations < self.decomposition.evaluations:
                offer = subproblem.offer(context, self.incumbents.centers())
                if offer is not None:
                    role.base = subproblem.mads.center
                    return offer._replace(origin=role.name)
            role.subproblem = self._next_subproblem(context, subproblem)
        return None

    def _next_subproblem(self, context: Context, last: Subproblem | None) -> Subproblem:
        level = 0
        if last is not None:
            level = rules.next_subproblem(
                last.level, self.successes > last.successes_before, self.level
            )
        kept = last is not None and last.improved
        variables = last.mads.free if last and kept else draw_variables(self.decomposition, context)
        mesh, max_size = self.mesh.at(level), self.strategy.max_size
        levels = 0 if max_size is None else coarsest_level(context.space, max_size), self.level
        return Subproblem.begin(
            self.strategy, self._center(), variables, mesh, levels, self.successes
        )

    def _recombine(self, context: Context) -> Offer | None:
        best = self.incumbents.best()
        while best is not None and (x := self.recombiner.graft(best)) is not None:
            sites = sites_on_mesh(context.space, self.mesh, best, context.space.position(x[None]))
            if offer := self._if_new(context, sites, "recombiner"):
                return offer
            self.recombiner.reject()
        return None

    def _if_new(self, context: Context, sites: list[Site], origin: str) -> Offer | None:
        new = (site for site in sites if context.history.is_new(site.key))
        return next((Offer(site, origin, False, self.mesh) for site in new), None)

    def _scatter(self, context: Context) -> Offer | None:
        """For an evaluator to spare: a random change to a few variables."""
        center = self._center()
        for _ in range(_RANDOM_TRIES):
            z = latin_hypercube(
                context.space, context.rng, 1, center.z, 2 * self.mesh.at(self.level).frame
            )
            z = np.where(draw_variables(self.decomposition, context), z, center.z)
            if offer := self._if_new(
                context, sites_on_mesh(context.space, self.mesh, center, z), "explore"
            ):
                return offer
        return None

    def _explore(self, context: Context) -> Offer | None:
        """All has failed so far, so there is nothing to work from."""
        self.mesh = self.mesh.at(max(self.mesh.level, min(SCATTER_LEVEL, _finest_level(context))))
        self.pollster_level, self.stop = self.mesh.level, None
        for _ in range(5 * _RANDOM_TRIES if self.points_read < _MOST_FAILURES else 0):
            if offer := self._if_new(
                context, scattered(context, self.mesh, self.start, 1), "explore"
            ):
                return offer
        self.stop = StopReason.INFEASIBLE
        return None


def _finest_level(context: Context) -> int:
    if context.min_size is None:
        return _FINEST_LEVEL
    return min(
        max(math.ceil(math.log2(context.space.initial_size / context.min_size)), 0), _FINEST_LEVEL
    )
