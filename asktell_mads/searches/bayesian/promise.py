"""What a new point promises: its expected improvement, times the probability that it is feasible.

See Schonlau, Welch and Jones (1998) for the product. Until a feasible point is known, the
probability stands alone.
"""

import math

import numpy as np

from ...arrays import Floats
from ...models.acquisition import log_expected_improvement
from ...models.compression import best_end_stretched
from ...models.quadratic import OBJECTIVE
from ..view import View
from .chains import Chains
from .feasibility import Feasibility, best_first
from .outputs import OutputModel
from .summary import Table

_MOST_PENDING = 128  # the latest; each one adds to the cost of every candidate
_EVEN_ODDS = math.log(0.5)
_EDGE_POWER = 8  # the promise of a point on a bound counts 1 / e, and fully from a fifth inside


class Promise:
    """Scores positions, as a logarithm. `leaders` are the results, the best first."""

    def __init__(self, view: View, table: Table, chains: Chains) -> None:
        self._cube, self._noisy = table.cube, view.problem.noisy
        self._pending = table.cube.places(view.pending[-_MOST_PENDING:])
        # Half of what a point on a bound teaches is about the outside. Levels and mixtures are
        # different: most of their settings are on some bound.
        tied = {name for linear in view.problem.linear for name in linear.coefficients_by_name}
        alone = np.array([v.name not in tied for v in view.problem.variables])[table.cube.variables]
        self._edged = table.cube.bounded & ~table.cube.coarse & alone

        self._log_feasibility = Feasibility(view, table, chains)
        self.leaders = [table.points[row] for row in best_first(table.outputs)]
        self._objective: OutputModel | None = None
        if self.leaders[0].feasible and table.valued.any():
            self._fit_objective(view, table, chains)

    def __call__(self, z: Floats) -> Floats:
        places = self._cube.places(z)
        total = self._log_feasibility(places)
        total -= ((2 * places[:, self._edged] - 1) ** _EDGE_POWER).sum(axis=1)
        if self._objective is None:  # then only their distance keeps the pending points apart
            gaps = self._cube.squared_distances(places, self._pending).min(axis=1, initial=1)
            total += np.log(gaps + 1e-300)
            return total
        mean, deviation = self._objective.at(places)
        return total + log_expected_improvement(mean[:, 0], deviation[:, 0], self._best)

    def _fit_objective(self, view: View, table: Table, chains: Chains) -> None:
        if not self._noisy:
            outputs = table.outputs.copy()
            outputs[table.valued, OBJECTIVE] = best_end_stretched(outputs[table.valued, OBJECTIVE])
            table = table._replace(outputs=outputs)
        model = chains.fit("objective", OutputModel.of_objective(table), self._noisy, view.rng)
        points, values = [table.points[row] for row in model.rows.tolist()], model.values[:, 0]
        infeasible = np.array([not point.feasible for point in points])
        if self._noisy:  # the best reading is a lucky one, in the constraints too
            places = table.places[model.rows]
            values = model.at(places)[0][:, 0]
            infeasible |= self._log_feasibility(places) < _EVEN_ODDS
        order = np.lexsort([values, infeasible])
        self.leaders, self._best = [points[row] for row in order], float(values[order[0]])
        if len(self._pending):  # what they are expected to gain is not there to be gained again
            likely = self._log_feasibility(self._pending) >= _EVEN_ODDS
            self._best = float(model.at(self._pending)[0][likely, 0].min(initial=self._best))
        model.expect(self._pending)
        self._objective = model
