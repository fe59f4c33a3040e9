"""How far the surrogate can be believed, by its *twins*: settings that have both results.

Each output earns its trust apart, by ranking pairs of twins rightly. So the surrogate may have any
unit and offset, and a few wild values do no harm.
"""

import numpy as np

from .... import tuning
from ....arrays import Mask
from ....models.quadratic import OBJECTIVE
from ...protocol.view import View
from ...tables.summary import markers_of, table_of

_MOST_TWINS = 60


class Agreement:
    def __init__(self, view: View, cheap: View) -> None:
        table, markers = table_of(view), markers_of(cheap)
        twins = [markers.columns.of(cheap.point(point.site)) for point in table.points]
        outputs = markers.masked(np.reshape(twins, table.outputs.shape))
        rows = np.flatnonzero(table.valued & ~np.isnan(outputs[:, OBJECTIVE]))[-_MOST_TWINS:]
        self.twins = len(rows)
        first, second = np.triu_indices(len(rows), 1)
        true_gaps, cheap_gaps = (v[first] - v[second] for v in (table.outputs[rows], outputs[rows]))
        right = np.count_nonzero(np.sign(true_gaps) * np.sign(cheap_gaps) > 0, axis=0)
        # With nothing to check it by, the user's word counts.
        self.trusted: Mask = right >= tuning.CONCORDANT * np.count_nonzero(true_gaps, axis=0)
