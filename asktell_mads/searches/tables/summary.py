"""A history of any length, as a table of bounded size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...models.quadratic import OBJECTIVE
from ...record.comparison import is_better
from ...record.point import Point
from ..protocol.positions import Positions
from ..protocol.view import View
from .coordinates import Coordinates
from .cube import Cube
from .markers import markers_of


class Summary:
    """Each row stands for one setting, or for several that lie close together.

    When the table is full, the two rows that are cheapest to join become one, as in Ward's
    clustering. Under noise the new row holds their mean, so no reading is lost and none is favoured
    for its luck. Without noise, or if their choices differ, it is the better of the two.
    """

    capacity = 150  # rows; a fit costs their number cubed
    close = 0.02  # of the range: without noise, nearer results add detail that is of no use

    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self.cube, self.noisy = Cube(space), space.problem.noisy
        coordinates = Coordinates(space)
        self.outputs, self._history, self.read = coordinates.outputs, points, 0
        self._objectives = coordinates.objectives
        rows, columns = self.capacity + 1, coordinates.output_count
        self.points: list[Point] = []  # for each row, the result that represents it
        self._places, self._outputs = np.zeros((rows, self.cube.n)), np.zeros((rows, columns))
        self._counts, self._repeats, self._scatter = (
            np.zeros(rows),
            np.zeros(rows),
            np.zeros((rows, columns)),
        )
        self._costs = np.full((rows, rows), np.inf)

    def up_to(self, count: int) -> "Summary":
        """With the first `count` results taken in."""
        for point in self._history[self.read : count]:
            self._add(point)
        self.read = max(self.read, min(count, len(self._history)))
        return self

    def table(self) -> "Table":
        n = len(self.points)
        columns = self._places, self._outputs, self._counts, self._repeats, self._scatter
        copies = (column[:n].copy() for column in columns)
        return Table(self.cube, self._objectives, list(self.points), *copies)

    def _add(self, point: Point) -> None:
        row = len(self.points)
        self.points.append(point)
        self._places[row], self._outputs[row] = self.cube.places(point.z), self.outputs(point)
        self._counts[row], self._repeats[row], self._scatter[row] = 1, 0, 0
        self._update_costs(row)
        nearest = int(self._costs[row].argmin())
        if self._costs[row, nearest] <= (0 if self.noisy else self.close**2):
            self._join(nearest, row)
        elif row == self.capacity:
            self._join(*sorted(divmod(int(self._costs.argmin()), len(self._costs))))

    def _update_costs(self, row: int) -> None:
        n, counts = len(self.points), self._counts
        costs = self.cube.squared_distances(self._places[row][None], self._places[:n])[0]
        if self.noisy:
            costs *= counts[row] * counts[:n] / (counts[row] + counts[:n])
        # A failure is never joined with a value. The first and last columns tell them apart.
        missing = np.isnan(self._outputs[:n, [OBJECTIVE, -1]])
        costs[(missing != missing[row]).any(axis=1)] = costs[row] = np.inf
        self._costs[row, :n] = self._costs[:n, row] = costs

    def _join(self, kept: int, gone: int) -> None:
        places, counts = self._places, self._counts
        if self.noisy and (places[kept] == places[gone])[self.cube.choice].all():
            share, gap = (
                counts[gone] / (counts[kept] + counts[gone]),
                self._outputs[gone] - self._outputs[kept],
            )
            repeat = np.array_equal(places[kept], places[gone])
            self._repeats[kept] += self._repeats[gone] + repeat
            self._scatter[kept] += self._scatter[gone] + repeat * counts[kept] * share * gap**2
            self._outputs[kept] += share * gap
            places[kept] += share * (places[gone] - places[kept])
            if counts[gone] > counts[kept]:
                self.points[kept] = self.points[gone]
            counts[kept] += counts[gone]
        elif self._is_better(gone, kept):
            self._copy(gone, kept)
        last = len(self.points) - 1
        self._copy(last, gone)
        self.points.pop()
        self._costs[last] = self._costs[:, last] = np.inf
        for row in {kept, gone} - {last}:
            self._update_costs(row)

    def _is_better(self, row: int, other: int) -> bool:
        ours, theirs = self.points[row], self.points[other]
        if self.noisy and ours.feasible and theirs.feasible:  # by their means
            return bool(self._outputs[row, OBJECTIVE] < self._outputs[other, OBJECTIVE])
        return is_better(ours, theirs)

    def _copy(self, source: int, target: int) -> None:
        self.points[target] = self.points[source]
        for column in (self._places, self._outputs, self._counts, self._repeats, self._scatter):
            column[target] = column[source]


class FineSummary(Summary):
    """For a model that takes only the rows near one point."""

    capacity = 600
    close = 0.004


class Table(NamedTuple):
    """A summary at one moment."""

    cube: Cube
    objectives: slice  # their columns among the outputs
    points: list[Point]
    places: Floats
    outputs: Floats  # each objective and each constraint, or NaN
    counts: Floats  # of readings
    repeats: Floats  # of those, how many repeated a setting
    scatter: Floats  # their sum of squares

    @property
    def constraints(self) -> slice:
        return slice(self.objectives.stop, None)

    @property
    def valued(self) -> Mask:
        valued: Mask = ~np.isnan(self.outputs[:, self.objectives].sum(axis=1))
        return valued

    @property
    def has_declined(self) -> bool:
        return any(point.declined for point in self.points)

    def pick(self, rows: Ints) -> "Table":
        columns = self.places, self.outputs, self.counts, self.repeats, self.scatter
        points = [self.points[row] for row in rows]
        return Table(self.cube, self.objectives, points, *(column[rows] for column in columns))


def table_of(view: View, kind: type[Summary] = Summary) -> Table:
    """Of all results so far, with their markers as missing values."""
    table = view.derived(kind).up_to(len(view.points)).table()
    return table._replace(outputs=markers_of(view).masked(table.outputs))
