"""Model steps from the points of the front, the most isolated first.

Until there is a front, steps restore the constraints. A step nearly always misses an equality, so
there such steps also follow each one that would have widened the front.
"""

from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from ....geometry.space import Site
from ....problem.problem import has_equality
from ....record.front import isolation
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.gaps import front_of
from .neighbourhood import Neighbourhood, probes, region_around

_FADE = 0.6  # of a point's claim to the next step, with each one that it has had
_SHRINK = 0.7  # of its region, likewise,
_SHRINKS = 6  # until it begins again
_MOST_REPAIRS = 6  # of one step
_MOST_COUNTED = 1000  # points, the latest: so that the saved state stays small
_MOST_TRIES = 10  # positions that turn out to be known


class Stepped(NamedTuple):
    """A point that is out."""

    site: Site
    repairs: int  # that have led to it


@attrs.define(eq=False)
class FrontSteps:
    steps: dict[int, int] = attrs.Factory(dict)  # how many each point has had, by its id
    out: list[Stepped] = attrs.Factory(list)

    def propose(self, view: View) -> Batch | None:
        # Warnings could only come from a degenerate model, whose steps are then no good.
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            return self._repair(view) or self._step(view)
        return None

    def follow(self, view: View, site: Site, repairs: int = 0) -> None:
        """Note a point that goes out, so that it is repaired if it misses an equality."""
        if has_equality(view.problem):
            self.out.append(Stepped(site, repairs))

    def _repair(self, view: View) -> Batch | None:
        while back := next((sent for sent in self.out if not view.is_pending(sent.site)), None):
            self.out.remove(back)
            point = view.point(back.site)
            worthwhile = back.repairs < _MOST_REPAIRS and _only_infeasible(view, point)
            if worthwhile and (batch := self._send(view, point, 1, back.repairs + 1)):
                return batch
        return None

    def _step(self, view: View) -> Batch | None:
        points, values = front_of(view)
        anchor = view.incumbent
        if points:
            had = np.array([self.steps.get(point.id, 0) for point in points])
            anchor = points[int((np.log(isolation(values) + 1e-9) + had * np.log(_FADE)).argmax())]
        elif anchor.feasible or not anchor.usable:
            return None
        if len(self.steps) > _MOST_COUNTED:
            del self.steps[next(iter(self.steps))]
        count = self.steps.pop(anchor.id, 0)
        self.steps[anchor.id] = count + 1
        return self._send(view, anchor, _SHRINK ** (count % _SHRINKS), repairs=0)

    def _send(self, view: View, anchor: Point, share: float, repairs: int) -> Batch | None:
        if (region := region_around(view, anchor, share)) is None:
            return None
        if len(region.known) <= region.n:
            origin, positions = "probe", probes(region)
        else:
            models = Neighbourhood(view, region)
            origin, positions = (
                "model",
                models.widening() if anchor.feasible else models.restoring(),
            )
        for z in positions[np.isfinite(positions).all(axis=1)][:_MOST_TRIES]:
            for site in filter(view.is_new, view.on_mesh(z[None], anchor)):
                self.follow(view, site, repairs)
                return Batch([site], origin)
        return None


def _only_infeasible(view: View, point: Point) -> bool:
    """Whether the point would be on the front, if it met the constraints."""
    if point.feasible or not (point.usable and point.objectives):
        return False
    return not (front_of(view, point)[1] <= point.objectives).all(axis=1).any()
