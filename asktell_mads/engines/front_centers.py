"""The poll centres of a run with several objectives, as in DMulti-MADS.

See Bigeon, Le Digabel and Salomon (2021). Each point of the front has a frame of its own. An
iteration polls the most isolated point among those with large frames, and is a success if it finds
one that dominates it. Other new points of the front become centres too.
"""

import attrs
import numpy as np

from ..arrays import Floats
from ..barriers import Outcome
from ..barriers.incumbents import Incumbents
from ..record.comparison import is_better
from ..record.front import Front, isolation, spread_out
from ..record.point import Point

_LEVELS_IN_PLAY = 2  # their w⁺: how much finer than the coarsest a frame may be, and be polled
_KEPT, _MOST = 40, 60  # centres: so that a larger front takes no longer, and a run can converge


@attrs.define(eq=False)
class Center:
    point: Point
    level: int
    converged: bool = False


@attrs.define
class FrontCenters(Incumbents):
    """Infeasible points are still the barrier's to judge."""

    kept: list[Center] = attrs.Factory(list)  # the one that is being polled comes first
    newcomers: list[Point] = attrs.Factory(list)

    def insert(self, point: Point) -> Outcome:
        outcome = super().insert(point)
        if not point.feasible:
            return outcome
        self.newcomers.append(point)
        won = is_better(point, self.kept[0].point if self.kept else None)
        return Outcome.SUCCESS if won else Outcome.FAILURE

    def centers(self) -> list[Point]:
        if not self.kept:
            return super().centers()
        return [self.kept[0].point, *(point for point in super().centers() if not point.feasible)]

    def goes_on_after_converging(self) -> bool:
        """Note that the polled centre has converged. Whether some other has not."""
        for center in self.kept[:1]:
            center.converged = True
        return not all(center.converged for center in self.kept)

    def next_level(self, front: Front, level: int) -> int:
        """Choose the next centre, and return its level. The last one's has become `level`."""
        self._admit(front, level)
        if not self.kept:
            return level
        if all(center.converged for center in self.kept):  # and yet the run goes on
            self.kept = [Center(center.point, level) for center in self.kept]
        levels = np.array([np.inf if center.converged else center.level for center in self.kept])
        in_play = levels <= levels.min() + _LEVELS_IN_PLAY
        chosen = int(np.where(in_play, isolation(_values(self.kept)), -1).argmax())
        self.kept.insert(0, self.kept.pop(chosen))
        return self.kept[0].level

    def _admit(self, front: Front, level: int) -> None:
        polled = self.kept[0] if self.kept else None
        for point in (point for point in self.newcomers if point.id in front.ids):
            if polled and _extends(point, self.kept):  # it may lead further, in steps as long
                self.kept.append(Center(point, min(level, polled.level)))
            else:
                self.kept.append(Center(point, level, bool(polled and polled.converged)))
        if polled:
            polled.level = level
        self.kept, self.newcomers = [c for c in self.kept if c.point.id in front.ids], []
        if len(self.kept) > _MOST:
            self.kept = [self.kept[row] for row in spread_out(_values(self.kept), _KEPT)]


def _values(centers: list[Center]) -> Floats:
    return np.array([center.point.objectives for center in centers])


def _extends(point: Point, centers: list[Center]) -> bool:
    """Whether it is the best of all in some objective. The first few will show that it is not."""
    return any(
        all(value < center.point.objectives[k] for center in centers)
        for k, value in enumerate(point.objectives)
    )
