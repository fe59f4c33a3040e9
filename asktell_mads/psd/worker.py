"""A worker: MADS on a few variables, for a few evaluations."""

import copy

import attrs
import numpy as np

from ..arrays import Mask
from ..engine import Context, Offer
from ..mads import Mads
from ..mesh import Mesh
from ..point import Point
from ..searches.base import Batch, Search, View
from ..strategy import Decomposition, Strategy


@attrs.define
class CacheSearch(Search):
    """Takes up the coordinator's incumbents. They have been evaluated, so this costs nothing."""

    incumbents: list[Point] = attrs.Factory(list)
    name = "cache"

    def propose(self, view: View) -> Batch:
        return Batch([point.site for point in self.incumbents], resumes_mesh=True)


@attrs.define(eq=False)
class Subproblem:
    mads: Mads
    successes_before: int  # the coordinator's count when it began
    evaluations: int = 0
    improved: bool = False  # one of its points became an incumbent

    @classmethod
    def begin(
        cls,
        strategy: Strategy,
        start: Point,
        variables: Mask,
        mesh: Mesh,
        floor: int,
        successes: int,
    ) -> "Subproblem":
        directions, searches = copy.deepcopy((strategy.directions, strategy.searches))
        own = attrs.evolve(strategy, directions=directions, searches=[CacheSearch(), *searches])
        mads = Mads.nested(own, mesh, start, variables, (0, floor))
        mads.incumbents.insert(start)
        return cls(mads, successes)

    @property
    def level(self) -> int:
        """The level of its latest iteration."""
        return min(self.mads.mesh.level, self.floor)

    @property
    def floor(self) -> int:
        return self.mads.finest or 0

    def offer(self, context: Context, incumbents: list[Point]) -> Offer | None:
        cache = self.mads.strategy.searches[0]
        assert isinstance(cache, CacheSearch)
        cache.incumbents = incumbents
        return self.mads.offer(context)


def draw_variables(decomposition: Decomposition, context: Context) -> Mask:
    """One of the user's groups, or a random subset."""
    space, rng = context.space, context.rng
    chosen = np.zeros(space.n, bool)
    if decomposition.groups:
        groups = decomposition._indices(context.problem)
        chosen[groups[rng.integers(len(groups))]] = True
    else:
        chosen[rng.permutation(np.flatnonzero(space.free))[: decomposition.variables]] = True
    return chosen & space.free
