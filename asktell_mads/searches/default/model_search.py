"""The search on quadratic models, as a part of its own."""

import attrs

from ...arrays import Floats
from ...problem.problem import has_several_objectives
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.view import View
from .descent.descents import Descents, poll_merits
from .front_sharing import FrontSharing


@attrs.define(eq=False, getstate_setstate=False)
class ModelSearch(Search):
    """Trust-region steps on quadratic models of the objective and the constraints.

    With `metric`, the region takes the shape of valleys and kinks. It always has a point for an
    idle worker. On a problem that is declared noisy, `GlobalSearch(reach=0.2)` takes its place.
    With several objectives it steps from the points of the front in turn.
    """

    metric: bool = attrs.field(default=True, kw_only=True)
    _descents: Descents = attrs.field(init=False, repr=False)
    _fronts: FrontSharing = attrs.field(factory=lambda: FrontSharing(None), init=False, repr=False)
    name = "model"
    limit = 300
    repeat = True
    asynchronous = True

    def __attrs_post_init__(self) -> None:
        self._descents = Descents(self.metric)

    def propose(self, view: View) -> Batch | None:
        if has_several_objectives(view.problem):
            return self._fronts.propose(view)
        return self._descents.propose(view)

    def is_unfinished(self) -> bool:
        return self._descents.follows_ridge

    def rate_poll(self, view: View, steps: Floats) -> Floats | None:
        return poll_merits(view, steps)
