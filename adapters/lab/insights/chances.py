"""The chance that a setting gives a result, and that it meets the limits."""

import numpy as np

from asktell_mads.arrays import Floats, Ints, Mask
from asktell_mads.models.classifier import Classifier, first_lengths
from asktell_mads.problem.outputs import excesses

from .surface import Surface

_CLIMBS = 12  # steps of a classifier's lengths


class Chances:
    """A failed run and a declined one count alike: neither gave a result."""

    def __init__(self, surface: Surface) -> None:
        self.surface, table = surface, surface.table
        limits = table.outputs[:, table.constraints]
        is_enough = table.valued | (limits > 0).any(axis=1)
        self.gave_result: Mask = is_enough & ~np.isnan(limits).any(axis=1)
        """By row of the table. A run that broke a limit needs no objective."""
        self._results = self._classifier(np.arange(len(table.points)), self.gave_result)
        self._flags: dict[int, Classifier | None] = {}
        for column in range(table.constraints.start, table.outputs.shape[1]):
            readings = table.outputs[self.gave_result, column]
            # Passes that all read the same say nothing of how near the limit was.
            if len(passes := readings[readings <= 0]) > 2 and not np.ptp(passes):
                rows = np.flatnonzero(self.gave_result)
                self._flags[column] = self._classifier(rows, readings <= 0)

    def of_a_result(self, x: Floats) -> Floats:
        return self._by(self._results, x)

    def likely_fails(self, x: Floats) -> Mask:
        return self.of_a_result(x) < 0.5

    def of_each_limit(self, x: Floats) -> dict[str, Floats]:
        chances, column = {}, self.surface.table.constraints.start
        for limit in self.surface.space.problem.constraints:
            sides = range(column, column + len(excesses(limit, 0)))
            broken = np.sum([1 - self._of_column(x, side) for side in sides], axis=0)
            chances[limit.name], column = np.maximum(1 - broken, 0), sides.stop
        return chances

    def of_all_limits(self, x: Floats) -> Floats:
        chances: Floats = np.prod([np.ones(len(x)), *self.of_each_limit(x).values()], axis=0)
        return chances

    def _of_column(self, x: Floats, column: int) -> Floats:
        if column in self._flags:
            return self._by(self._flags[column], x)
        return self.surface.estimate.chance_below_zero(self.surface.space.position(x), column)

    def _by(self, classifier: Classifier | None, x: Floats) -> Floats:
        if classifier is None:
            return np.ones(len(x))
        return np.exp(classifier.log_probability(self.surface.places(x)))

    def _classifier(self, rows: Ints, passed: Mask) -> Classifier | None:
        """None if all have passed."""
        if passed.all():
            return None
        table, lengths = self.surface.table, first_lengths(self.surface.table.cube.n)
        for _ in range(_CLIMBS):
            classifier = Classifier(table.places[rows], table.cube.choice, passed, lengths)
            lengths = classifier.better_lengths
        return classifier
