"""The descents' turns, for several objectives: a short descent into each gap of the front.

It begins at an isolated point, and lowers one objective. The others may rise half way to their
values at the next point in that direction, as in the ε-constraint method.
"""

import math

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats
from ....record.columns import Columns
from ....record.front import Front, isolation, regrets
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.chart import Chart
from ...tables.gaps import front_of
from ...tables.samples import Samples, modelled
from ..method import Method
from ..traits import Traits
from .descent import Descent
from .merit import Merit
from .region import squared_lengths
from .scales import travelled

_MOST_COUNTED = 1000  # points, the latest: so that the saved state stays small


@attrs.define(eq=False)
class GapDescents(Method):
    adapts: bool = True  # the shape of a region, while nothing is feasible
    counts: dict[int, int] = attrs.Factory(dict)  # of the descents from each point, by its id
    at_ends: list[int] = attrs.Factory(list)  # likewise, from the end in each objective
    running: list[Descent] = attrs.Factory(list)

    def patience(self, traits: Traits, standing: float, bar: float) -> float:
        return tuning.GAPS_TURN

    def bar(self, traits: Traits, rival: float) -> float:
        """A front always has a gap to fill, so the others would never get to find a better one."""
        return math.inf

    def propose(self, traits: Traits) -> Batch | None:
        view = traits.view
        for descent in list(self.running):
            descent.catch_up(view)
            if descent.out:
                continue
            if _is_unfinished(view, descent) and (batch := descent.propose(traits)):
                return batch
            self.running.remove(descent)
        if not (new := self._begin(view)):
            return None
        self.running.append(new)
        return new.propose(traits)

    def _begin(self, view: View) -> Descent | None:
        (points, values), columns = front_of(view), Columns(view.problem)
        no_limits = np.full(columns.objectives.stop, np.inf)
        if not points:  # then it is to meet the constraints
            best, merit = view.incumbent, Merit.of(columns, levels=no_limits)
            if not best.usable:
                return None
            return Descent.begin(view, best, merit, view.frame_radius, self.adapts)
        self.at_ends = self.at_ends or [0] * columns.objectives.stop
        had = np.array([self.counts.get(point.id, 0) for point in points])
        claims = np.log(isolation(values) + 1e-9) + had * np.log(tuning.FADE)
        # An end may lie anywhere beyond, however narrow the gap beside it is.
        if tuning.END * tuning.FADE ** min(self.at_ends) > math.exp(claims.max()):
            lead = int(np.argmin(self.at_ends))
            self.at_ends[lead] += 1
            row, count = int(values[:, lead].argmin()), 0
            merit = Merit.of(columns, lead, no_limits)
        else:
            row = int(claims.argmax())
            merit, count = Merit.of(columns, *_aim(values, row, view.rng)), self._count(points[row])
        radius = _radius(view, points[row]) * tuning.SHRINK_GENTLY ** (count % 6)
        descent = Descent.begin(view, points[row], merit, radius, adapts=False)
        # It lives on the points that earlier ones have left.
        descent.since, descent.sent, descent.scaled = 0, view.space.n, True
        return descent

    def _count(self, center: Point) -> int:
        """Note one more descent from it, and return how many came before."""
        if len(self.counts) > _MOST_COUNTED:
            del self.counts[next(iter(self.counts))]
        count = self.counts[center.id] = self.counts.pop(center.id, 0) + 1
        return count - 1


def _is_unfinished(view: View, descent: Descent) -> bool:
    """One step is enough, unless the region has held it back, or it has left the constraints."""
    if descent.center.feasible:
        steps, metric = descent.sent - view.space.n, descent.metric
        return metric.radius * 0.5**steps > 0.9 * metric.first_radius
    has_front = view.derived(Front).current().points
    return not has_front or descent.sent < view.space.n + tuning.REPAIRS


def _aim(front: Floats, row: int, rng: np.random.Generator) -> tuple[int, Floats]:
    """The objective to lower from this row, mostly toward its widest gap; the others' levels."""
    offsets = regrets(front) - regrets(front)[row]
    # By objective: the distance to each point that is better in it.
    distances = np.where(offsets.T < 0, np.abs(offsets).sum(axis=1), np.inf)
    gaps = distances.min(axis=1)
    claims = np.where(gaps < np.inf, gaps, gaps[gaps < np.inf].max(initial=1e-9))
    lead = int((claims * rng.random(len(claims))).argmax())
    if gaps[lead] == np.inf:  # an end of the front
        return lead, np.full(len(gaps), np.inf)
    return lead, np.maximum(front[row], front[row] / 2 + front[distances[lead].argmin()] / 2)


def _radius(view: View, center: Point) -> float:
    """The distance to the n-th nearest result, so it shrinks by itself where they grow dense."""
    samples, variables = view.derived(Samples), modelled(view.on_face(center).space)
    scales = travelled(view.space, center)[variables]
    _, known, outputs = samples.window()
    if Traits(view).room < 1:  # the steps back into a narrow band lie in clusters
        known = known[(outputs[:, len(view.problem.objectives) :] <= 0).all(axis=1)]
    offsets = view.derived(Chart).offsets(center.z, known)[:, variables]
    squared = np.sort(squared_lengths(offsets / scales))
    distance = math.sqrt(squared[len(scales)]) if len(squared) > len(scales) else 0
    return min(distance or 1, 3)
