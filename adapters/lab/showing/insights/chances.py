"""The chance that a setting gives a result, and that it meets the limits."""

import numpy as np

from asktell_mads.arrays import Floats, Mask
from asktell_mads.models.classifier import Classifier, first_lengths
from asktell_mads.problem.outputs import excesses

from .surface import Surface

_CLIMBS = 12  # steps of a classifier's lengths


class Chances:
    """A failed run and a declined one count alike. `causes` are their variables, if known."""

    def __init__(self, surface: Surface, causes: list[int]) -> None:
        self.surface, table = surface, surface.table
        limits = table.outputs[:, table.constraints]
        is_enough = table.valued | (limits > 0).any(axis=1)
        self.gave_result: Mask = (is_enough & ~np.isnan(limits).any(axis=1)) | table.incomplete
        """By row of the table. A run that broke a limit needs no objective."""
        self._is_cause = np.isin(table.cube.variables, causes) | (not causes)
        self._results = self._classifier(table.places * self._is_cause, self.gave_result)
        self._flags: dict[int, Classifier | None] = {}
        for column in range(table.constraints.start, table.outputs.shape[1]):
            is_known = self.gave_result & ~np.isnan(table.outputs[:, column])
            readings = table.outputs[is_known, column]
            # Passes that all read the same say nothing of how near the limit was.
            if len(passes := readings[readings <= 0]) > 2 and not np.ptp(passes):
                self._flags[column] = self._classifier(table.places[is_known], readings <= 0)

    def of_a_result(self, x: Floats) -> Floats:
        return _by(self._results, self.surface.places(x) * self._is_cause)

    def likely_fails(self, x: Floats) -> Mask:
        return self.of_a_result(x) < 0.5

    def is_flag(self, column: int) -> bool:
        return column in self._flags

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

    def of_a_feasible_result(self, x: Floats) -> Floats:
        return self.of_a_result(x) * self.of_all_limits(x)

    def _of_column(self, x: Floats, column: int) -> Floats:
        if column in self._flags:
            return _by(self._flags[column], self.surface.places(x))
        return self.surface.estimate.chance_below_zero(self.surface.positions(x), column)

    def _classifier(self, places: Floats, passed: Mask) -> Classifier | None:
        """None if all have passed."""
        if passed.all():
            return None
        table, lengths = self.surface.table, first_lengths(self.surface.table.cube.n)
        for _ in range(_CLIMBS):
            classifier = Classifier(places, table.cube.choice, passed, lengths)
            lengths = classifier.better_lengths
        return classifier


def _by(classifier: Classifier | None, places: Floats) -> Floats:
    return np.exp(classifier.log_probability(places)) if classifier else np.ones(len(places))
