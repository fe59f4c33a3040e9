"""The default's search, as a part."""

import attrs
import numpy as np

from ...arrays import Floats
from ...problem.problem import has_several_objectives
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.view import View
from .descent.descents import poll_merits
from .front_sharing import FrontSharing
from .sharing import Sharing
from .surrogate.guide import Guide


@attrs.define(eq=False, getstate_setstate=False)
class Alternation(Search):
    """The default's search: `GlobalSearch` and the descents of `ModelSearch`, in turns.

    Each goes on while it gains, and a regional search joins them on a rough problem. Under noise
    it only explores. With no bounds, an equality, or more than 30 variables, it only descends.
    A surrogate, if the problem has one, guides all of them.
    """

    _sharing: Sharing = attrs.field(factory=Sharing, init=False, repr=False)
    _guide: Guide = attrs.field(factory=Guide, init=False, repr=False)
    _fronts: FrontSharing = attrs.field(factory=FrontSharing, init=False, repr=False)
    name = "model"
    limit = 300
    repeat = True
    asynchronous = True

    def propose(self, view: View) -> Batch | None:
        if has_several_objectives(view.problem):
            return self._fronts.propose(view)
        if view.problem.surrogate and np.array_equal(view.free, view.space.free):
            return self._guide.propose(view, self._sharing)
        return self._sharing.propose(view)

    def is_unfinished(self) -> bool:
        return self._sharing.descents.follows_ridge

    def rate_poll(self, view: View, steps: Floats) -> Floats | None:
        return poll_merits(view, steps)
