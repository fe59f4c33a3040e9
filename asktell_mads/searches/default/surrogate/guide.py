"""A surrogate saves true evaluations in three ways:

    rehearsal   the whole search runs on it first, and the truth is tried at its best point
    priming     its curvature is the prior of each descent's models
    shortlist   it chooses among several points that the global or regional search finds promising

All but the first act of the rehearsal need the true results to agree with it. So a misleading
surrogate is soon ignored, though the run goes on from the points that it has led to.
"""

import attrs
import numpy as np

from ....geometry.space import Site
from ....record.comparison import objective_gain
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.summary import table_of
from ..planned import next_planned
from ..sharing import Sharing
from .agreement import Agreement
from .priming import Priming
from .rehearsal import Rehearsal

_SHORTLIST = 6  # points
_TWINS_TO_FOLLOW = 5
_MOST_OPEN = 8  # shortlists; with more out, an idle evaluator gets a point unseen


@attrs.define(eq=False)
class Guide:
    rehearsal: Rehearsal = attrs.Factory(Rehearsal)
    priming: Priming | None = None
    primed: int = -1  # when the latest descent to be primed began
    shortlists: list[Batch] = attrs.Factory(list)

    def propose(self, view: View, search: Sharing) -> Batch | None:
        if batch := self.rehearsal.propose(view):
            return batch
        cheap = view.on_surrogate()
        if lonely := [point.site for point in table_of(view).points if _lacks_twin(cheap, point)]:
            return Batch(lonely[:1], "twin", surrogate=True)
        agreement = Agreement(view, cheap)
        self._follow_lead(view, search, agreement)
        if batch := self._prime(view, cheap, search, agreement):
            return batch
        if batch := self._choose(view, cheap, agreement):
            return batch
        has_room = agreement.trusted and len(self.shortlists) < _MOST_OPEN
        search.shortlist = _SHORTLIST if has_room else 1
        batch = search.propose(view)
        if batch is None or len(batch.sites) == 1:
            return batch
        self.shortlists.append(batch)
        return self._choose(view, cheap, agreement) or Batch(batch.sites[:1], batch.origin)

    def _follow_lead(self, view: View, search: Sharing, agreement: Agreement) -> None:
        """That cuts the exploring short, so a few design points must first bear it out."""
        lead = self.rehearsal.lead
        if lead and (agreement.twins >= _TWINS_TO_FOLLOW or not search.explores(view)):
            self.rehearsal.lead = None
            if agreement.trusted and objective_gain(lead, view.incumbent) >= 0:
                search.refine(view, lead)

    def _prime(self, view: View, cheap: View, search: Sharing, trust: Agreement) -> Batch | None:
        if (descent := search.descents.current) is None or not descent.center.usable:
            return None
        if descent.since > self.primed:
            self.primed = descent.since
            self.priming = Priming.begin(view, cheap, descent) if trust.trusted else None
        if self.priming is None:
            return None
        if batch := _cheap_trial(cheap, self.priming.cloud, "prior"):
            return batch
        if not any(map(cheap.is_pending, self.priming.cloud)):
            self.priming.apply(cheap, descent, trust.slopes)
            self.priming = None
        return None

    def _choose(self, view: View, cheap: View, agreement: Agreement) -> Batch | None:
        """The best of a shortlist whose cheap results are in, or else one more cheap trial."""
        for shortlist in list(self.shortlists):
            if batch := _cheap_trial(cheap, shortlist.sites, "shortlist"):
                return batch
            if not any(map(cheap.is_pending, shortlist.sites)):
                self.shortlists.remove(shortlist)
                points = [cheap.point(site) for site in shortlist.sites]
                for row in agreement.ranking(points):
                    # The mesh may have grown meanwhile.
                    for site in filter(view.is_new, view.on_mesh(points[row].z[None])):
                        return Batch([site], shortlist.origin)
        return None


def _cheap_trial(cheap: View, sites: list[Site], origin: str) -> Batch | None:
    new = next_planned(cheap, sites)
    return new and Batch([new], origin, surrogate=True)


def _lacks_twin(cheap: View, point: Point) -> bool:
    """A result that the user has added may lie between steps, where no trial may."""
    return cheap.is_new(point.site) and np.array_equal(cheap.space.snapped(point.x), point.x)
