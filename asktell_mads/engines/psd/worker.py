"""A worker: MADS on a few variables, for a few evaluations."""

import copy

import attrs
import numpy as np

from ...arrays import Mask
from ...geometry.mesh import Mesh
from ...problem.errors import unknown
from ...problem.problem import Problem
from ...record.context import Context
from ...record.point import Point
from ...strategy import Decomposition, Strategy
from ..engine import Offer
from ..mads import Mads
from ..proposals import CacheSearch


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
        levels: tuple[int, int],
        successes: int,
    ) -> "Subproblem":
        directions, searches = copy.deepcopy((strategy.directions, strategy.searches))
        own = attrs.evolve(strategy, directions=directions, searches=[CacheSearch(), *searches])
        mads = Mads.nested(own, mesh, start, variables, levels)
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
        groups = groups_by_index(decomposition, context.problem)
        chosen[groups[rng.integers(len(groups))]] = True
    else:
        chosen[rng.permutation(np.flatnonzero(space.free))[: decomposition.variables]] = True
    return chosen & space.free


def groups_by_index(decomposition: Decomposition, problem: Problem) -> list[list[int]]:
    """The user's groups, if any. Variables that are in none make up one more."""
    if not decomposition.groups:
        return []
    index: dict[str | int, int] = {v.name: i for i, v in enumerate(problem.variables)}
    names = list(map(str, index))
    index |= {i: i for i in index.values()}
    for stranger in {member for group in decomposition.groups for member in group} - index.keys():
        raise unknown("variable in groups", stranger, names)
    groups = [[index[member] for member in group] for group in decomposition.groups]
    rest = sorted(set(index.values()).difference(*groups))
    return [group for group in (*groups, rest) if group]
