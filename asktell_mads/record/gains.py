"""What a run has gained, and when: for `patience`, and for the default's scheduler."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from .columns import HasProblem
from .comparison import is_better, objective_gain
from .markers import Markers
from .point import Point

_NOTICEABLE = 0.01  # of the front's extent; some smaller gap can be filled for ever


class Gains:
    """With one objective, a gain is a new best result. With several, a noticeably wider front."""

    def __init__(self, space: HasProblem, points: Sequence[Point]) -> None:
        self._history, self._markers = points, Markers(space, points)
        self._several = len(space.problem.objectives) > 1
        self._start_over()

    def current(self) -> "Gains":
        if self._markers.current().revision != self._revision:
            self._start_over()
        for point in self._history[len(self._latest) - 1 :]:
            latest, lead = self._latest[-1], 0.0
            if self._markers.is_marked(point):
                gained = False
            elif self._several and point.feasible:
                gained = (lead := self._lead_over_the_front(point)) > 0
            else:
                gained = point.usable and is_better(point, latest)
            self._latest.append(point if gained else latest)
            self._widening.append(self._widening[-1] + lead)
        return self

    def latest(self) -> Point | None:
        """The result that made the latest gain."""
        return self.current()._latest[-1]

    def in_value(self, count: int) -> float:
        """Since there were `count` results. A front's gains are shares of its extent."""
        then, now = self._latest[count], self._latest[-1]
        if self._several or not (then and now and then.feasible):
            return self._widening[-1] - self._widening[count]
        return objective_gain(now, then)

    def since_feasible(self) -> float:
        """In value, since the first feasible result."""
        first = bisect_left(self._latest, True, key=lambda best: bool(best and best.feasible))
        return self.in_value(min(first, len(self._latest) - 1))

    def in_feasibility(self, count: int) -> bool:
        """Whether nothing was feasible then, and a better result has come since."""
        then = self._latest[count]
        return not (then and then.feasible) and self._latest[-1] is not then

    def _start_over(self) -> None:
        self._revision = self._markers.revision
        # After each number of results.
        self._latest: list[Point | None] = [None]
        self._widening = [0.0]
        self._front = np.empty((0, 0))  # of the gains alone, so that many small steps add up

    def _lead_over_the_front(self, point: Point) -> float:
        new = self._markers.columns.of(point)[self._markers.columns.objectives]
        front, lead = self._front.reshape(-1, len(new)), 1.0
        if len(front):
            leads, extents = front - new, np.ptp(front, axis=0)
            shares = np.clip(leads, 0, extents) / np.where(extents > 0, extents, 1)
            lead = float(np.where(extents > 0, shares, leads > 0).max(axis=1).min())
        if not lead > _NOTICEABLE:
            return 0.0
        self._front = np.vstack([front[~(new <= front).all(axis=1)], new])
        return lead
