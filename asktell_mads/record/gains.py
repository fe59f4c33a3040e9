"""How long a run has gone without a gain, for `patience`."""

from collections.abc import Sequence

import numpy as np

from .comparison import is_better
from .point import Point

_NOTICEABLE = 0.01  # of the front's extent; some smaller gap can be filled for ever


class Gains:
    """With one objective, a gain is a new best result. With several, a noticeably wider front."""

    def __init__(self, _space: object, points: Sequence[Point]) -> None:
        self._history, self._read = points, 0
        self._latest: Point | None = None
        self._front = np.empty((0, 0))  # of the gains alone, so that many small steps add up

    def latest(self) -> Point | None:
        for point in self._history[self._read :]:
            if point.feasible and len(point.objectives) > 1:
                self._latest = point if self._widens_the_front(point) else self._latest
            elif point.usable and is_better(point, self._latest):
                self._latest = point
        self._read = len(self._history)
        return self._latest

    def _widens_the_front(self, point: Point) -> bool:
        new = np.array(point.objectives)
        front = self._front.reshape(-1, len(new))
        if len(front):
            margins = _NOTICEABLE * front.max(axis=0) - _NOTICEABLE * front.min(axis=0)
            if (front - margins <= new).all(axis=1).any():
                return False
        self._front = np.vstack([front[~(new <= front).all(axis=1)], new])
        return True
