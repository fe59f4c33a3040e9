"""What a new point promises: its expected improvement, times the probability that it is feasible.

See Schonlau, Welch and Jones (1998) for the product. Until a feasible point is known, the
probability stands alone.
"""

import numpy as np

from ....arrays import Floats
from ....problem.problem import has_several_objectives
from ...protocol.view import View
from ...tables.summary import Table
from .chains import Chains
from .feasibility import Feasibility, best_first
from .improvement import OnBest, OnFront

_MOST_PENDING = 128  # the latest; each one adds to the cost of every candidate
_EDGE_POWER = 8  # the promise of a point on a bound counts 1 / e, and fully from a fifth inside


class Promise:
    """Scores positions, as a logarithm. `leaders` are the results, the best first."""

    def __init__(self, view: View, table: Table, chains: Chains) -> None:
        self._cube = table.cube
        self._pending = table.cube.places(view.pending[-_MOST_PENDING:])
        # Half of what a point on a bound teaches is about the outside. Levels and mixtures are
        # different: most of their settings are on some bound. So, often, is a front.
        several = has_several_objectives(view.problem)
        tied = {name for linear in view.problem.linear for name in linear.coefficients_by_name}
        alone = np.array([v.name not in tied for v in view.problem.variables])[table.cube.variables]
        self._edged = table.cube.bounded & ~table.cube.coarse & alone & (not several)

        self._log_feasibility = Feasibility(view, table, chains)
        order = best_first(table.outputs, table.constraints)
        self.leaders = [table.points[row] for row in order]
        self._improvement: OnBest | OnFront | None = None
        if self.leaders[0].feasible and table.valued.any():
            kind = OnFront if several else OnBest
            self._improvement = kind(view, table, chains, self._pending, self._log_feasibility)
            self.leaders = self._improvement.leaders

    def __call__(self, z: Floats) -> Floats:
        places = self._cube.places(z)
        total = self._log_feasibility(places)
        total -= ((2 * places[:, self._edged] - 1) ** _EDGE_POWER).sum(axis=1)
        if self._improvement is None:  # then only their distance keeps the pending points apart
            gaps = self._cube.squared_distances(places, self._pending).min(axis=1, initial=1)
            total += np.log(gaps + 1e-300)
            return total
        return total + self._improvement(places)
