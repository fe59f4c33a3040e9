"""The probability that a point gives a value and meets the constraints.

Measured constraints have a Gaussian process. Failures have a classifier, and so has each flag.
Once the user has declined a trial, points that will probably be declined are all but ruled out:
they cost no budget, and so a large promise would otherwise send trial after trial there.
"""

import math

import numpy as np

from ....arrays import Floats, Ints, Mask
from ....models.acquisition import log_probability_below
from ....models.classifier import Classifier
from ....models.quadratic import CONSTRAINTS, OBJECTIVE
from ...estimates.outputs import OutputModel
from ...protocol.view import View
from ...tables.markers import markers_of
from ...tables.summary import Table
from .chains import Chains

EVEN_ODDS = math.log(0.5)
_SHUN = 30  # on the logarithm of worse odds than those


class Feasibility:
    """Its logarithm, at places. Without `heed_flags`, the flags count as met."""

    def __init__(self, view: View, table: Table, chains: Chains, heed_flags: bool = True) -> None:
        self._table, self._chains, self._noisy = table, chains, view.problem.noisy
        self._classifiers: list[Classifier] = []
        self._constraints: OutputModel | None = None
        flags, outputs = markers_of(view).flags, table.outputs
        measured = ~flags & (np.arange(len(flags)) >= table.constraints.start)
        complete = ~np.isnan(outputs[:, measured]).any(axis=1)
        if measured.any() and complete.any():
            model = OutputModel.of_constraints(table, measured)
            self._constraints = chains.fit("constraints", model, self._noisy, view.rng)
        valued = table.valued & complete
        self.require("failures", np.ones(len(valued), bool), valued)
        self._shunned = self._classifiers[:1] if table.has_declined else []
        for column in np.flatnonzero(flags & heed_flags):
            self.require(f"flag {column}", valued, outputs[:, column] <= 0)

    def require(self, name: str, rows: Mask, passed: Mask) -> None:
        """Count one more verdict, which is known for these rows of the table."""
        if not passed[rows].all():
            places, choice = self._table.places[rows], self._table.cube.choice
            self._classifiers.append(self._chains.classify(name, places, choice, passed[rows]))

    def __call__(self, places: Floats) -> Floats:
        total = np.zeros(len(places))
        if (model := self._constraints) is not None:
            mean, deviation = model.at(places)
            if not self._noisy:  # then scatter is what the kernel misses, and it counts
                deviation = np.hypot(deviation, model.process.noise)
            limit = model.compression.applied(np.zeros(mean.shape[1]))
            total += log_probability_below((limit - mean) / deviation).sum(axis=1)
        for classifier in self._classifiers:
            total += (odds := classifier.log_probability(places))
            if classifier in self._shunned:
                total += _SHUN * np.minimum(odds - EVEN_ODDS, 0)
        return total


def best_first(outputs: Floats, constraints: slice = CONSTRAINTS) -> Ints:
    """The rows, by their violations, in units that do not matter, and then by their values.

    Each constraint counts in units of its own typical size. A missing one counts as far off.
    """
    violations = np.zeros(len(outputs))
    for column in outputs[:, constraints].T:
        if (column > 0).any():
            typical = np.median(np.abs(column[np.abs(column) > 0]))
            violations += np.log1p(np.fmax(column, 0) / typical)
    order: Ints = np.lexsort([outputs[:, OBJECTIVE], violations, np.isnan(outputs).sum(axis=1)])
    return order
