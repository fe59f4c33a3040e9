"""How far the surrogate can be believed, by its *twins*: settings that have both results.

Each true output y is predicted from the cheap one s, and from the nearest twin:

    y(x) ≈ y(twin) + ρ (s(x) - s(twin)).

The slope ρ is the median over all pairs of twins (Theil 1950, Sen 1968), so the surrogate may have
any unit and offset, and a few wild values do no harm.
"""

from collections.abc import Sequence

import numpy as np

from ....arrays import Floats, Ints
from ....models.quadratic import OBJECTIVE
from ....record.point import Point
from ...protocol.view import View
from ...tables.markers import markers_of
from ...tables.samples import coordinates_of
from ...tables.summary import table_of
from ..gp.feasibility import best_first

_CONCORDANT = 0.7  # the share of pairs that it must rank rightly; chance gives a half
_MOST_TWINS = 60


class Agreement:
    def __init__(self, view: View, cheap: View) -> None:
        self._cheap, table = cheap, table_of(view)
        outputs = self._outputs([cheap.point(point.site) for point in table.points])
        rows = np.flatnonzero(table.valued & ~np.isnan(outputs[:, OBJECTIVE]))[-_MOST_TWINS:]
        self._table, self._cheap_outputs = table.pick(rows), outputs[rows]
        self.twins = len(rows)
        first, second = np.triu_indices(len(rows), 1)
        true_gaps, cheap_gaps = (v[first] - v[second] for v in (table.outputs[rows], outputs[rows]))
        with np.errstate(all="ignore"):
            ratios = [column[np.isfinite(column)] for column in (true_gaps / cheap_gaps).T]
        self.slopes: Floats = np.array([max(np.median(r), 0) if r.size else 1.0 for r in ratios])
        signs = (np.sign(true_gaps) * np.sign(cheap_gaps))[true_gaps[:, OBJECTIVE] != 0, OBJECTIVE]
        # With nothing to check it by, the user's word counts.
        self.trusted = bool((signs > 0).sum() >= _CONCORDANT * signs.size)

    def ranking(self, points: Sequence[Point]) -> Ints:
        """The indices of these cheap results, with the best true result expected first."""
        twins, outputs = self._table, self._outputs(points)
        if twins.points:
            places = twins.cube.places(np.array([point.z for point in points]))
            near = twins.cube.squared_distances(places, twins.places).argmin(axis=1)
            corrected = twins.outputs[near] + self.slopes * (outputs - self._cheap_outputs[near])
            as_read = markers_of(self._cheap).flags | np.isnan(corrected)
            outputs = np.where(as_read, outputs, corrected)
        return best_first(outputs)

    def _outputs(self, points: Sequence[Point]) -> Floats:
        coordinates = coordinates_of(self._cheap)
        rows = np.reshape([coordinates.outputs(p) for p in points], (-1, coordinates.output_count))
        return markers_of(self._cheap).masked(rows)
