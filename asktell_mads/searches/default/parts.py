"""The default's searches, as the parts that a strategy is composed of."""

import attrs
import numpy as np

from ...problem.errors import positive
from ...problem.problem import has_several_objectives
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.view import View
from .gp.chains import Chains
from .gp.search import most_promising
from .scheduler import Scheduler
from .surrogate.guide import Guide
from .traits import POLL_AFTER, Traits


class _Modelling(Search):
    limit = 300
    repeat = True
    asynchronous = True


class _Scheduled(_Modelling):
    name = "model"
    _scheduler: Scheduler

    def is_unfinished(self) -> bool:
        descents = self._scheduler.descents
        return descents is not None and descents.follows_ridge


@attrs.define(eq=False, getstate_setstate=False)
class Alternation(_Scheduled):
    """The default's search: a global search, descents, a regional search and subspaces, in turns.

    Each goes on while it gains more than the others would. A surrogate, if the problem has one,
    guides them.
    """

    _scheduler: Scheduler = attrs.field(factory=Scheduler, init=False, repr=False)
    _guide: Guide = attrs.field(factory=Guide, init=False, repr=False)

    def propose(self, view: View) -> Batch | None:
        is_whole = np.array_equal(view.free, view.space.free)
        if view.problem.surrogate and is_whole and not has_several_objectives(view.problem):
            return self._guide.propose(view, self._scheduler)
        return self._scheduler.propose(view)


@attrs.define(eq=False, getstate_setstate=False)
class ModelSearch(_Scheduled):
    """`Alternation` without its global search: chiefly trust-region steps on quadratic models.

    With `metric`, the region takes the shape of valleys and kinks. It always has a point for an
    idle worker. With several objectives it steps from the points of the front in turn.
    """

    metric: bool = attrs.field(default=True, kw_only=True)
    _scheduler: Scheduler = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        self._scheduler = Scheduler(explores=False, adapts=self.metric)

    def propose(self, view: View) -> Batch | None:
        return self._scheduler.propose(view)


@attrs.define(eq=False, getstate_setstate=False)
class GlobalSearch(_Modelling):
    """Explores all of the bounds: first evenly, then where a Gaussian process expects most gain.

    Constraints and failures count through the probability that a point is feasible, and pending
    points keep a batch diverse. `reach`, a share of each range, keeps it near the best point.
    Variables without bounds stay as they are, unless the problem is noisy or `reach` is given.
    """

    reach: float | None = attrs.field(default=None, kw_only=True)
    _chains: Chains = attrs.field(factory=Chains, init=False, repr=False)
    name = "global"
    most_variables = 600

    def __attrs_post_init__(self) -> None:
        if self.reach is not None:
            positive(self.reach, "reach")

    def propose(self, view: View) -> Batch | None:
        traits = Traits(view)
        if not (view.restarts or view.spare) and view.round > POLL_AFTER * traits.unit:
            return None
        moving = view.free if self.reach else traits.explorable
        designs = traits.asked < traits.design_size(int(np.count_nonzero(moving)))
        return most_promising(traits, self._chains, moving, self.reach, designs=designs)
