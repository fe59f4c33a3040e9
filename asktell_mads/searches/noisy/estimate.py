"""What the readings say about the true function, and so which setting is really the best."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Floats
from ...models.gaussian_process import GaussianProcess
from ...models.quadratic import CONSTRAINTS, OBJECTIVE
from ...record.comparison import rank
from ...record.point import Point
from ..coordinates import Coordinates
from ..positions import Positions

_MOST_POINTS = 150
_OUTLIER = 4  # times the distance from the least value to the median


class Estimate:
    """Built from the history alone. Coordinates are shares of the span of the points used."""

    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self._coordinates, self._history, self._count = Coordinates(space), points, -1
        self._lengths: dict[int, Floats] = {}

    def current(self) -> "Estimate":
        if self._count != len(self._history):
            self._fit()
        return self

    def _fit(self) -> None:
        self._count = len(self._history)
        self.points = _chosen(self._history)
        self.processes: list[GaussianProcess] = []
        if len(self.points) < 2 or not len(self._coordinates.variable):
            return
        # Choosing lengths is slow, so it is done anew only when the history has grown by a tenth.
        stage = math.ceil(1.1 ** math.floor(math.log(self._count, 1.1)))
        earlier = _chosen(self._history[:stage])
        if len(earlier) < 2:
            stage, earlier = self._count, self.points
        coordinates, outputs = self._table(earlier)
        self._middle, self._span = coordinates.mean(axis=0), np.ptp(coordinates, axis=0)
        self._span = np.maximum(self._span, min(self._span.max(), 2) or 1)
        if stage not in self._lengths:
            scaled = (coordinates - self._middle) / self._span
            self._lengths = {
                stage: np.array([GaussianProcess.best_lengths(scaled, y) for y in outputs.T])
            }
        coordinates, outputs = self._table(self.points)
        scaled = (coordinates - self._middle) / self._span
        pairs = zip(outputs.T, self._lengths[stage], strict=True)
        self.processes = [GaussianProcess(scaled, values, length) for values, length in pairs]

    def place(self, z: Floats) -> Floats:
        place: Floats = (self._coordinates.of(z) - self._middle) / self._span
        return place

    def best(
        self, caution: float = 0.5, eligible: Callable[[Point], bool] = bool
    ) -> tuple[Point, float, float] | None:
        """The feasible point whose estimate is best, `caution` standard errors to the bad side.

        It comes with that estimate of f, and its standard error.
        """
        rows = [row for row, point in enumerate(self.points) if point.feasible and eligible(point)]
        if not self.processes or not rows:
            return None
        places = self.processes[OBJECTIVE].points[rows]
        mean, error = self.processes[OBJECTIVE].at(places)
        # A constraint that only a lucky reading met does not count, unless there is no other.
        doubts = sum(
            p.at(places)[0] > p.noise / 2 + 1e-3 * p.spread for p in self.processes[CONSTRAINTS]
        )
        best = np.lexsort([mean + caution * error, doubts + np.zeros(len(rows))])[0]
        least = min(point.f for point in self.points)  # a smooth fit may swing below every reading
        return self.points[rows[best]], max(float(mean[best]), least), float(error[best])

    def _table(self, points: list[Point]) -> tuple[Floats, Floats]:
        coordinates = self._coordinates.of(np.array([point.z for point in points]))
        outputs = np.array([self._coordinates.outputs(point) for point in points])
        outputs[:, OBJECTIVE] = _compressed(
            np.array([point.f for point in points]).clip(-1e150, 1e150)
        )
        return coordinates, outputs


def _compressed(values: Floats) -> Floats:
    """Very bad values count by their logarithm, or a few would swamp the good ones."""
    spread = float(np.median(values) - values.min())
    if not spread:
        return values
    cap = values.min() + _OUTLIER * spread
    compressed: Floats = np.minimum(values, cap) + spread * np.log1p(
        np.maximum(values - cap, 0) / spread
    )
    return compressed


def _chosen(history: Sequence[Point]) -> list[Point]:
    """The points with a value; of many, the best third and the latest."""
    points = [
        point for point in history[-20 * _MOST_POINTS :] if point.usable and point.f < math.inf
    ]
    older, latest = points[: -2 * _MOST_POINTS // 3], points[-2 * _MOST_POINTS // 3 :]
    return sorted(older, key=rank)[: _MOST_POINTS // 3] + latest
