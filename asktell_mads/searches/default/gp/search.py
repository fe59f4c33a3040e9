"""The global search, as a part of its own."""

import attrs

from ....problem.errors import positive
from ...protocol.base import Search
from ...protocol.batch import Batch
from ...protocol.view import View
from .explorer import Explorer

_POINTS_BEFORE_A_POLL = 4  # per variable, in a run that is to end by converging


@attrs.define(eq=False, getstate_setstate=False)
class GlobalSearch(Search):
    """Explores all of the bounds: first evenly, then where a Gaussian process expects most gain.

    Constraints and failures count through the probability that a point is feasible, and pending
    points keep a batch diverse. `reach`, a share of each range, keeps it near the best point.
    Variables without bounds stay as they are, unless the problem is noisy or `reach` is given.
    """

    reach: float | None = attrs.field(default=None, kw_only=True)
    _explorer: Explorer = attrs.field(init=False, repr=False)
    name = "global"
    limit = 300
    repeat = True
    asynchronous = True

    def __attrs_post_init__(self) -> None:
        self._explorer = Explorer(None if self.reach is None else positive(self.reach, "reach"))

    def propose(self, view: View) -> Batch | None:
        if poll_is_due(view) or not self._explorer.moving(view).any():
            return None
        return self._explorer.propose(view)


def poll_is_due(view: View) -> bool:
    return not (view.restarts or view.spare) and view.round > _POINTS_BEFORE_A_POLL * view.space.n
