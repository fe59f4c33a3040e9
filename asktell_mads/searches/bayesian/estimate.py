"""What the readings say about the true outputs, and so which setting is really the best."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...models.hyperparameters import most_probable
from ...models.kernel import Prior
from ...models.quadratic import CONSTRAINTS, OBJECTIVE
from ...record.point import Point
from ..positions import Positions
from .outputs import OutputModel
from .summary import Summary, Table

_GROWTH = 1.2  # θ is chosen anew only when the history has grown by this factor: it is slow
_CAUTION = 0.5  # standard errors to the bad side, by which settings compete to be the best
_CALIBRATION = 0.9  # Matérn's kernel expects rougher functions than most, and overstates errors
_FAR = 1e70  # ranges: beyond any position of a trial, and its square is still a float
_EXACT = 1e-9  # of an output's spread: repeats that agree so well show that it has no noise


class Estimated(NamedTuple):
    """Outputs at some places, one row each: the objective, to be minimised, and each c <= 0."""

    means: Floats
    errors: Floats


class Estimate:
    """Built from the history alone, with no random numbers, so that reading it changes nothing."""

    def __init__(self, space: Positions, points: Sequence[Point]) -> None:
        self._history, self._count, self._stage = points, -1, -1
        self._summary, self._staged = Summary(space, points), Summary(space, points)
        self._prior = Prior.of(
            self._summary.cube.choice, self._summary.cube.coarse, space.problem.noisy
        )
        self._thetas: dict[object, Floats] = {}

    def current(self) -> "Estimate":
        if self._count != len(self._history):
            self._count = len(self._history)
            self.table = self._summary.up_to(self._count).table()
            self._models = [self._fitted(kind) for kind in self._kinds(self.table)]
            self._at_tried: Estimated | None = None
        return self

    @property
    def is_ready(self) -> bool:
        return bool(self._models)

    def at(self, z: Floats) -> Estimated:
        """The estimates at positions. Without noise, errors count what the kernel misses."""
        places, means, errors = self.table.cube.places(z).clip(-_FAR, _FAR), [], []
        for model in self._models:
            mean, deviation = model.at(places)
            if not self._summary.noisy:
                deviation = np.hypot(deviation, model.process.noise)
            deviation *= _CALIBRATION
            undone = model.compression.undone
            means.append(undone(mean))
            errors.append((undone(mean + 2 * deviation) - undone(mean - 2 * deviation)) / 4)
        return Estimated(np.hstack(means), np.hstack(errors))

    def tried(self) -> tuple[list[Point], Estimated]:
        """The settings that gave a value, and their estimates."""
        table = self.table
        points = [point for point, valued in zip(table.points, table.valued, strict=True) if valued]
        if self._at_tried is None:
            means, errors = self._at_tried = self.at(np.array([point.z for point in points]))
            readings = table.outputs[table.valued]
            exact = self._exact_outputs()
            own = np.array([self._summary.outputs(point) for point in points])
            means[:, exact], errors[:, exact] = own[:, exact], 0
            # A smooth fit may swing below every reading.
            means[:, OBJECTIVE] = np.maximum(means[:, OBJECTIVE], readings[:, OBJECTIVE].min())
        return points, self._at_tried

    def ranking(self, caution: float = _CAUTION) -> Ints:
        """Rows of `tried`, best first, judged `caution` standard errors to the bad side."""
        means, errors = self.tried()[1]
        violations = (np.maximum(means[:, CONSTRAINTS], 0) ** 2).sum(axis=1)
        judged = means + caution * errors
        doubtful = (judged[:, CONSTRAINTS] > 0).any(axis=1)
        order: Ints = np.lexsort([judged[:, OBJECTIVE], doubtful, violations * doubtful])
        return order

    def _exact_outputs(self) -> Mask:
        """The constraints that show no noise, so that their readings are the truth."""
        table = self.table
        rows = ~np.isnan(table.outputs[:, -1])
        readings, places = table.outputs[rows], table.places[rows]
        # A setting that only sometimes gave a value has two rows, which are repeats too.
        first, second = np.triu(table.cube.squared_distances(places, places) == 0, 1).nonzero()
        if table.repeats[rows].any() or first.size:
            scatter = table.scatter[rows].sum(axis=0) + (
                (readings[first] - readings[second]) ** 2
            ).sum(axis=0)
            exact = np.sqrt(scatter) <= _EXACT * np.ptp(readings, axis=0)
        else:  # then only a pass or fail can be told for what it is
            exact = np.array([len(np.unique(column)) <= 2 for column in readings.T])
        constraints: Mask = exact & (np.arange(len(exact)) != OBJECTIVE)
        return constraints

    def _kinds(self, table: Table) -> Sequence[Callable[[Table], OutputModel]]:
        if table.counts[table.valued].sum() < 2 or not table.cube.n:
            return []
        return [OutputModel.of_objective, OutputModel.of_constraints][
            : min(table.outputs.shape[1], 2)
        ]

    def _fitted(self, kind: Callable[[Table], OutputModel]) -> OutputModel:
        stage = math.ceil(_GROWTH ** math.floor(math.log(self._count, _GROWTH)))
        if stage != self._stage:
            self._stage, table = stage, self._staged.up_to(stage).table()
            self._thetas = {
                k: most_probable(k(table).observations, self._prior) for k in self._kinds(table)
            }
        return kind(self.table).fitted(self._thetas.get(kind, self._prior.mean), self._prior)
