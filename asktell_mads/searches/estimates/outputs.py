"""The Gaussian process of some of a table's outputs."""

import copy
from collections.abc import Sequence

import numpy as np

from ... import tuning
from ...arrays import Floats, Mask
from ...models.gaussian_process import GaussianProcess, Observations
from ...models.kernel import Prior
from ..tables.summary import Table


class OutputModel:
    """It sees the rows in which all of its `columns` are known."""

    process: GaussianProcess  # once it is `fitted`

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.rows = np.flatnonzero(~np.isnan(table.outputs[:, columns]).any(axis=1))
        table = table.pick(self.rows)
        self.coarse, self.readings = table.cube.input_coarse, table.outputs[:, columns]
        # A run may travel many nominal ranges along a variable that has no bounds.
        self._spans = np.where(table.cube.bounded, 1, np.maximum(np.ptp(table.places, axis=0), 1))
        self._table, self._columns = table, columns
        self.variables, self.is_listed = table.cube.n, table.cube.is_listed
        self.observations = self._observed()

    def seeing(self, variables: Mask) -> "OutputModel":
        """A copy to which the other variables make no difference."""
        model = copy.copy(self)
        model._spans = np.where(variables, self._spans, np.inf)
        model.observations = model._observed()
        return model

    def _observed(self) -> Observations:
        table, scatter = self._table, self._table.scatter[:, self._columns]
        points, choice = self._inputs(table.places), table.cube.input_choice
        return Observations(points, choice, self.readings, table.counts, scatter, table.repeats)

    def _inputs(self, places: Floats) -> Floats:
        return self._table.cube.inputs(places / self._spans)

    def fitted(self, theta: Floats, prior: Prior) -> "OutputModel":
        self.theta, self.process = theta, GaussianProcess(self.observations, theta, prior)
        return self

    def expect(self, pending: Floats) -> None:
        if len(pending):
            self.process.expect(self._inputs(pending))

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, on the scale of the process's warp."""
        return self.process.at(self._inputs(places))

    def drawn(self, places: Floats, luck: Floats) -> Floats:
        """See `GaussianProcess.drawn`."""
        return self.process.drawn(self._inputs(places), luck)

    def unwarped(self, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation in the readings' units, by Gauss's quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(9)
        values = self.process.warp.undone(mean + nodes[:, None, None] * deviation)
        weights = weights[:, None, None] / weights.sum()
        center = (weights * values).sum(axis=0)
        return center, np.hypot.reduce(np.sqrt(weights) * (values - center), axis=0)

    def calibrated(self, deviation: Floats) -> Floats:
        """A large deviation, less the excess that cross-validation shows.

        The kernel expects as much change in the flat outskirts of a peak as on its slopes.
        """
        process = self.process
        means, deviations = process.left_out()
        scores = (process.warp.applied(self.readings) - means) / deviations
        weights = np.clip(1 - (process.noises() / deviations) ** 2, 0, 1) ** 2  # of lone readings
        ratio = ((weights * scores**2).sum(axis=0) + 1) / (weights.sum(axis=0) + 1)
        share = np.minimum(deviation / process.noise / tuning.LARGE_DOUBT, 1)
        calibrated: Floats = deviation * np.minimum(ratio, 1) ** (share / 2)
        return calibrated
