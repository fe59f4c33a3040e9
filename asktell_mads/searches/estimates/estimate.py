"""What the readings say about the true outputs, and so which setting is really the best."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...models.hyperparameters import most_probable
from ...models.kernel import Prior
from ...models.quadratic import OBJECTIVE
from ...record.front import undominated
from ...record.point import Point
from ..protocol.positions import Positions
from ..tables.summary import Summary, Table
from .outputs import OutputModel

_GROWTH = 1.2  # θ is chosen anew only when the history has grown by this factor: it is slow
_CAUTION = 0.5  # standard errors to the bad side, by which settings compete to be the best
_CALIBRATION = 0.9  # Matérn's kernel expects rougher functions than most, and overstates errors
_FAR = 1e70  # ranges: beyond any position of a trial, and its square is still a float
_EXACT = 1e-9  # of an output's spread: repeats that agree so well show that it has no noise


class Estimated(NamedTuple):
    """Outputs at some places, one row each: each objective, to be minimised, and each c <= 0."""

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
        self._thetas: list[Floats] = []

    def current(self) -> "Estimate":
        if self._count != len(self._history):
            self._count = len(self._history)
            self.table = self._summary.up_to(self._count).table()
            self.models = self._fitted(_models_of(self.table))
            self._at_tried: Estimated | None = None
        return self

    @property
    def is_ready(self) -> bool:
        return bool(self.models)

    def at(self, z: Floats) -> Estimated:
        """The estimates at positions. Without noise, errors count what the kernel misses."""
        places, means, errors = self.table.cube.places(z).clip(-_FAR, _FAR), [], []
        for model in self.models:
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
            values = means[:, table.objectives]
            np.maximum(values, readings[:, table.objectives].min(axis=0), out=values)
        return points, self._at_tried

    def leaders(self) -> Ints:
        """Rows of `tried`: the best, or all that the estimates of several objectives leave."""
        means, objectives = self.tried()[1].means, self.table.objectives
        rows = np.flatnonzero((means[:, self.table.constraints] <= 0).all(axis=1))
        if objectives.stop == 1 or not rows.size:
            return self._ranking(_CAUTION)[:1]
        return rows[undominated(means[rows, objectives])]

    def worth_repeating(self) -> Ints:
        """Rows of `tried` that might be the best, or else the front's, the least known first."""
        if self.table.objectives.stop == 1:
            return self._ranking(caution=-1)
        rows = self.leaders()
        return rows[self.table.counts[self.table.valued][rows].argsort(kind="stable")]

    def _ranking(self, caution: float) -> Ints:
        """Rows of `tried`, best first, judged `caution` standard errors to the bad side."""
        (means, errors), constraints = self.tried()[1], self.table.constraints
        violations = (np.maximum(means[:, constraints], 0) ** 2).sum(axis=1)
        judged = means + caution * errors
        doubtful = (judged[:, constraints] > 0).any(axis=1)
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
        constraints: Mask = exact & (np.arange(len(exact)) >= table.constraints.start)
        return constraints

    def _fitted(self, models: list[OutputModel]) -> list[OutputModel]:
        if not models:
            return []
        stage = math.ceil(_GROWTH ** math.floor(math.log(self._count, _GROWTH)))
        if stage != self._stage:
            self._stage, staged = stage, _models_of(self._staged.up_to(stage).table())
            self._thetas = [most_probable(model.observations, self._prior) for model in staged]
        thetas = self._thetas or [self._prior.mean] * len(models)
        return [model.fitted(t, self._prior) for model, t in zip(models, thetas, strict=True)]


def _models_of(table: Table) -> list[OutputModel]:
    """One for each objective, and one for all constraints. None, if there is too little to fit."""
    if table.counts[table.valued].sum() < 2 or not table.cube.n:
        return []
    models = [OutputModel.of_objective(table, column) for column in range(table.objectives.stop)]
    limited = table.outputs[:, table.constraints].size
    return [*models, OutputModel.of_constraints(table)] if limited else models
