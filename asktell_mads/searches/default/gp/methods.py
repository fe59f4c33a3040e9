"""The Gaussian process's turns: everywhere, near one point, and at given conditions."""

import math

import attrs
import numpy as np

from .... import tuning
from ....arrays import Mask
from ....models.quadratic import OBJECTIVE
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.summary import FineSummary, table_of
from ..method import Method, run_gain
from ..traits import Traits
from .chains import Chains
from .search import most_promising


@attrs.define(eq=False)
class Global(Method):
    """The first design, and then the most promising point within the bounds."""

    chains: Chains = attrs.Factory(Chains)
    is_first_turn: bool = True
    after_design: int = 0  # points of that turn

    def patience(self, traits: Traits, standing: float, bar: float) -> float:
        if self.is_first_turn and traits.needs_design:
            return math.inf
        if traits.is_ending and not (traits.converges and self.is_first_turn):
            return 0
        if self.is_first_turn and not run_gain(traits, 1):
            standing /= 2  # the design counts as a turn in vain
        return tuning.GLOBAL_PATIENCE * standing * traits.overview * _slowness(traits)

    def propose(self, traits: Traits) -> Batch | None:
        if self.is_first_turn and not traits.needs_design:
            self.after_design += 1
            units = traits.overview * tuning.FIRST_TURN * _slowness(traits)
            if self.after_design > units * traits.unit:
                return None
        return self.explore(traits)

    def end_turn(self, traits: Traits, rival: float) -> None:
        self.is_first_turn = False

    def explore(self, traits: Traits) -> Batch | None:
        return most_promising(traits, self.chains, traits.explorable, designs=traits.needs_design)


@attrs.define(eq=False)
class Regional(Method):
    """Near a good point, at a scale where trends show through noise, flags and failures."""

    chains: Chains = attrs.Factory(lambda: Chains(extent=tuning.REACH[1]))

    def patience(self, traits: Traits, standing: float, bar: float) -> float:
        if traits.is_ending:
            return 0
        usual, if_rough = tuning.REGIONAL_PATIENCE
        return traits.sight * (usual * standing * _slowness(traits) + if_rough * traits.roughness)

    def propose(self, traits: Traits) -> Batch | None:
        return most_promising(
            traits, self.chains, traits.view.free, _reach(traits), _center(traits)
        )


@attrs.define(eq=False)
class Given:
    """Both of those by turns, in a view in which the `given` variables cannot move."""

    everywhere: Chains = attrs.Factory(Chains)
    nearby: Chains = attrs.Factory(lambda: Chains(extent=tuning.REACH[1]))

    def propose(self, view: View, given: Mask) -> Batch | None:
        traits = Traits(view, given=given)
        size = traits.design_size(traits.unit - 1)
        if traits.asked % 2 and len(view.points) > 2 * max(size, traits.unit):
            return most_promising(traits, self.nearby, view.free, _reach(traits), view.incumbent)
        return most_promising(traits, self.everywhere, view.free, designs=traits.asked < size)


def _reach(traits: Traits) -> float:
    return math.exp(traits.view.rng.uniform(*np.log(tuning.REACH)))


def _slowness(traits: Traits) -> float:
    return 1 + (tuning.COARSE_PATIENCE - 1) * traits.coarseness


def _center(traits: Traits) -> Point:
    """The best point, or now and then one that would be better but for one constraint.

    That is the second centre of the progressive barrier. It leads across an infeasible ridge.
    """
    view, best = traits.view, traits.any_leader()
    if traits.several or not best.feasible:
        return best
    table = table_of(view, FineSummary)
    leads = best.f - table.outputs[:, OBJECTIVE]
    broken = np.count_nonzero(~(table.outputs[:, table.constraints] <= 0), axis=1)
    (rows,) = ((leads > 0) & (broken == 1) & table.allowed).nonzero()
    if not (rows.size and view.rng.random() < tuning.CROSSING):
        return best
    weights = (leads[rows] / leads[rows].max()) ** 8  # mostly the largest leads
    return table.points[int(view.rng.choice(rows, p=weights / weights.sum()))]
