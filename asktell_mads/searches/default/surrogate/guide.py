"""A surrogate saves true evaluations in two ways:

    rehearsal   the whole search runs on it first, and the truth is tried at its best point
    priming     its curvature is the prior of each descent's models

All but the first act of the rehearsal need the true results to agree with it. So a misleading
surrogate is soon ignored, though the run goes on from the points that it has led to.
"""

import attrs

from ....models.quadratic import OBJECTIVE
from ....record.comparison import objective_gain
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.summary import table_of
from ..planned import next_planned
from ..scheduler import Scheduler
from ..traits import LEAST_RESULTS, Traits
from .agreement import Agreement
from .priming import Priming
from .rehearsal import Rehearsal


@attrs.define(eq=False)
class Guide:
    rehearsal: Rehearsal = attrs.Factory(Rehearsal)
    priming: Priming | None = None
    primed: int = -1  # when the latest descent to be primed began

    def propose(self, view: View, search: Scheduler) -> Batch | None:
        if batch := self.rehearsal.propose(view):
            return batch
        cheap = view.on_surrogate()
        for point in table_of(view).points:
            # A result that the user has added may lie between steps, where no trial may.
            if cheap.is_new(point.site) and point.allowed and view.space.is_on_steps(point.x):
                return Batch([point.site], "twin", surrogate=True)
        self._follow_lead(view, cheap, search)
        return self._prime(view, cheap, search) or search.propose(view)

    def _follow_lead(self, view: View, cheap: View, search: Scheduler) -> None:
        """That cuts the exploring short, so a few design points must first bear it out."""
        if (lead := self.rehearsal.lead) is None:
            return
        agreement = Agreement(view, cheap)
        if agreement.twins > LEAST_RESULTS * Traits(view).overview:
            self.rehearsal.lead = None
            if agreement.trusted.all() and objective_gain(lead, view.incumbent) >= 0:
                search.refine(view, lead)

    def _prime(self, view: View, cheap: View, search: Scheduler) -> Batch | None:
        descent = search.descents.current if search.descents else None
        if descent is None or not descent.center.usable:
            return None
        if descent.since > self.primed:
            self.primed, is_trusted = descent.since, Agreement(view, cheap).trusted[OBJECTIVE]
            self.priming = Priming.begin(view, cheap, descent) if is_trusted else None
        if self.priming is None:
            return None
        if site := next_planned(cheap, self.priming.cloud):
            return Batch([site], "prior", surrogate=True)
        if not any(map(cheap.is_pending, self.priming.cloud)):
            self.priming.apply(cheap, descent, Agreement(view, cheap).slopes)
            self.priming = None
        return None
