"""What a new point promises: its expected improvement, times the probability that it is feasible.

See Schonlau, Welch and Jones (1998) for the product. Until a feasible point is known, the
probability stands alone.
"""

import numpy as np

from .... import tuning
from ....arrays import Floats
from ....record.columns import best_first
from ...tables.summary import Table
from ..traits import Traits
from .chains import Chains
from .design import MOST_PENDING
from .feasibility import Feasibility
from .improvement import OnBest, OnFront


class Promise:
    """Scores positions, as a logarithm. `leaders` are the results, the best first."""

    def __init__(self, traits: Traits, table: Table, chains: Chains, shuns_edges: bool) -> None:
        view, cube, several = traits.view, table.cube, traits.several
        self._cube, pending = cube, cube.places(view.pending[-MOST_PENDING:])
        self._taken = np.concatenate([table.places, pending])
        # Half of what a point on a bound teaches is about the outside. Levels and mixtures are
        # different: most of their settings are on some bound. So, often, is a front.
        tied = {name for linear in view.problem.linear for name in linear.coefficients_by_name}
        tied |= {name for rule in view.problem.cardinality for name in rule.names}
        alone = np.array([v.name not in tied for v in view.problem.variables])[cube.variables]
        edged = cube.bounded & ~cube.choice & alone & (shuns_edges and not several)
        self._edges = tuning.EDGE * edged * np.interp(cube.steps, tuning.FEW_LEVELS, [1, 0])

        self._log_feasibility = Feasibility(view, table, chains)
        self.leaders = [table.points[row] for row in best_first(table.outputs, table.constraints)]
        self._improvement: OnBest | OnFront | None = None
        if any(p.feasible and p.allowed for p in table.pick(np.flatnonzero(table.valued)).points):
            kind = OnFront if several else OnBest
            self._improvement = kind(traits, table, chains, pending, self._log_feasibility)
            self.leaders = self._improvement.leaders

    def __call__(self, z: Floats) -> Floats:
        places = self._cube.places(z)
        total = self._log_feasibility(places)
        total -= (2 * places.clip(0, 1) - 1) ** 8 @ self._edges
        if self._improvement is not None:
            return total + self._improvement(places)
        # The likeliest place would be the one just tried.
        gaps = self._cube.squared_distances(places, self._taken).min(axis=1)
        apart: Floats = np.log(gaps + 1e-300) / 2
        return total + apart
