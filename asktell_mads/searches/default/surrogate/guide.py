"""A surrogate saves true evaluations by a rehearsal: the whole search runs on it first.

All but the first act need the true results to agree with it. So a misleading surrogate is soon
ignored, though the run goes on from the points that it has led to.
"""

import attrs

from ....record.comparison import objective_gain
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.summary import table_of
from ..scheduler import Scheduler
from ..traits import LEAST_RESULTS, Traits
from .agreement import Agreement
from .rehearsal import Rehearsal


@attrs.define(eq=False)
class Guide:
    rehearsal: Rehearsal = attrs.Factory(Rehearsal)

    def propose(self, view: View, search: Scheduler) -> Batch | None:
        if batch := self.rehearsal.propose(view):
            return batch
        cheap = view.on_surrogate()
        for point in table_of(view).points:
            # A result that the user has added may lie between steps, where no trial may.
            if cheap.is_new(point.site) and point.allowed and view.space.is_on_steps(point.x):
                return Batch([point.site], "twin", surrogate=True)
        self._follow_lead(view, cheap, search)
        return search.propose(view)

    def _follow_lead(self, view: View, cheap: View, search: Scheduler) -> None:
        """That cuts the exploring short, so a few design points must first bear it out."""
        if (lead := self.rehearsal.lead) is None:
            return
        agreement = Agreement(view, cheap)
        if agreement.twins > LEAST_RESULTS * Traits(view).overview:
            self.rehearsal.lead = None
            if agreement.trusted.all() and objective_gain(lead, view.incumbent) >= 0:
                search.refine(view, lead)
