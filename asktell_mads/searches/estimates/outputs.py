"""The Gaussian process of some of a table's outputs."""

import numpy as np

from ...arrays import Floats, Mask
from ...models.compression import Compression
from ...models.gaussian_process import GaussianProcess, Observations
from ...models.kernel import Prior
from ...models.quadratic import OBJECTIVE
from ..tables.summary import Table


class OutputModel:
    """It sees the rows in which its outputs are known, with outliers compressed."""

    process: GaussianProcess  # once it is `fitted`

    def __init__(self, table: Table, outputs: Floats, scatter: Floats, keep_low: bool) -> None:
        rows = self.rows = np.flatnonzero(~np.isnan(outputs).any(axis=1))
        self.coarse = table.cube.coarse
        places, values = table.places[rows], outputs[rows]
        # A run may travel many nominal ranges along a variable that has no bounds.
        self._spans = np.where(table.cube.bounded, 1, np.maximum(np.ptp(places, axis=0), 1))
        self.compression = Compression(values, keep_low)
        scatter = (scatter[rows] * self.compression.slope(values) ** 2).sum(axis=0)
        self.values = self.compression.applied(values)
        self.observations = Observations(
            places / self._spans,
            table.cube.choice,
            self.values,
            table.counts[rows],
            scatter,
            float(table.repeats[rows].sum()),
        )

    @classmethod
    def of_objective(cls, table: Table, column: int = OBJECTIVE) -> "OutputModel":
        return cls(table, table.outputs[:, [column]], table.scatter[:, [column]], keep_low=True)

    @classmethod
    def of_constraints(cls, table: Table, which: Mask | None = None) -> "OutputModel":
        columns = table.constraints if which is None else which
        return cls(table, table.outputs[:, columns], table.scatter[:, columns], keep_low=False)

    def fitted(self, theta: Floats, prior: Prior) -> "OutputModel":
        self.theta, self.process = theta, GaussianProcess(self.observations, theta, prior)
        return self

    def expect(self, pending: Floats) -> None:
        if len(pending):
            self.process.expect(pending / self._spans)

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, on the compressed scale."""
        return self.process.at(places / self._spans)
