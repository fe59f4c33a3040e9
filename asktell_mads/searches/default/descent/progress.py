"""When a descent has stalled."""

import math

import attrs

from ....record.comparison import objective_gain
from ....record.point import Point
from .models import Models

_STALL = 1e-7  # of the progress so far: a smaller gain is polishing
_PATIENCE = 6  # results per variable: time to rebuild the models a few times over
_LEAST_PATIENCE = 10  # more results, which matter in few variables
_PATIENCE_PER_PENDING = 8  # with many points out, most results answer old questions
PURSUIT = 0.3  # of its distance behind the best point, which a descent must gain to go on
_FLAT = 10  # a full set of results within a tenth of a worthwhile gain shows a plateau
_NO_GAIN = 1e-3  # of what the merit charges for the violation
_STUCK = 0.99  # of the violation: while more than this is left, feasibility comes no nearer


@attrs.define(eq=False)
class Progress:
    first_value: float  # of the first feasible centre
    centers: list[Point] = attrs.Factory(list)  # after each of the latest results
    values: list[float] = attrs.Factory(list)  # of the last few results

    def note(self, point: Point, center: Point, dimension: int) -> None:
        self.centers.append(center)
        self.values = [*self.values[-dimension - 1 :], point.f]

    def forget(self) -> None:
        self.centers, self.values = [], []

    def has_stalled(self, center: Point, best: Point, models: Models, n: int, pending: int) -> bool:
        """For a descent at `center` in `n` variables, where the whole run's best is `best`."""
        if not center.feasible or self.first_value == math.inf:
            self.first_value = center.f
        progress = abs(self.first_value - center.f)
        behind = objective_gain(best, center) if best.feasible else 0
        worthwhile = max(_STALL * progress, PURSUIT * behind)
        values = self.values[-n - 2 :]
        flat = len(values) > n + 1 and max(values) - min(values) < worthwhile / _FLAT
        if center.feasible and flat:
            return True
        window = _PATIENCE * (n + 1) + _LEAST_PATIENCE + _PATIENCE_PER_PENDING * pending
        del self.centers[: -window - 1]
        if len(self.centers) <= window:
            return False
        then = self.centers[0]
        gain = models.gain(center, then)
        if not center.feasible:
            stuck = center.h + center.hard > _STUCK * (then.h + then.hard)
            return stuck and gain <= _NO_GAIN * models.price(center)
        return gain <= worthwhile
