"""Sharing the budget between the global search, which finds parts of the front, and model steps.

The global search has half of the first points, and ever fewer later: its cost grows, and it is too
coarse to refine a front.
"""

import attrs
import numpy as np

from ..protocol.batch import Batch
from ..protocol.view import View
from ..tables.summary import Summary
from .descent.front import FrontSteps
from .gp.explorer import Explorer
from .scatter import new_random_point

_GLOBAL_SHARES = 0.15, 0.5  # the least and the most
_GLOBAL_RESULTS = 4  # times n + 1: between those, the share is this over the number of results
_MOST_VARIABLES = 30  # for the global search, as with one objective


@attrs.define(eq=False)
class FrontSharing:
    explorer: Explorer | None = attrs.Factory(Explorer)  # None leaves only the steps
    steps: FrontSteps = attrs.Factory(FrontSteps)

    def propose(self, view: View) -> Batch | None:
        unit = int(np.count_nonzero(view.free)) + 1
        if unit == 1 or (view.round > unit and not (view.restarts or view.spare)):
            return None  # the poll's turn, in a run that is to end by converging
        explorer = self.explorer
        if explorer and view.problem.noisy:  # a small region would see nothing but the noise
            return explorer.propose(view)
        if not (explorer and unit <= _MOST_VARIABLES + 1 and explorer.moving(view).any()):
            return self.steps.propose(view) or (new_random_point(view) if view.spare else None)
        if not self._explores(view, explorer, unit) and (batch := self.steps.propose(view)):
            return batch
        if batch := explorer.propose(view):
            self.steps.follow(view, batch.sites[0])
        return batch

    def _explores(self, view: View, explorer: Explorer, unit: int) -> bool:
        if view.derived(Summary).cube.coarse.all():
            return True
        if len(view.points) + len(view.pending) < explorer.design_size(view):
            return True
        if not all(view.is_pending(sent.site) for sent in self.steps.out):
            return False  # a repair may be due
        share = np.clip(_GLOBAL_RESULTS * unit / max(len(view.points), 1), *_GLOBAL_SHARES)
        return bool(view.rng.random() < share)
