"""The expected improvement of a position: on the best value, or on the front's hypervolume."""

from collections.abc import Callable

import numpy as np

from ....arrays import Floats
from ....models.acquisition import log_expected_improvement
from ....models.hypervolume import log_gain
from ....models.quadratic import OBJECTIVE
from ....record.front import isolation, undominated
from ...estimates.outputs import OutputModel
from ...tables.gaps import front_of, reference_point, widest_gaps
from ...tables.summary import Table
from ..traits import Traits
from .chains import Chains
from .feasibility import EVEN_ODDS

LogFeasibility = Callable[[Floats], Floats]


class OnBest:
    """Its logarithm, at places. `leaders` are the results, the best first."""

    def __init__(
        self, traits: Traits, table: Table, chains: Chains, pending: Floats, odds: LogFeasibility
    ) -> None:
        view, noisy = traits.view, traits.view.problem.noisy
        model = chains.fit("objective", OutputModel(table, [OBJECTIVE]), noisy, view.rng)
        points = [table.points[row] for row in model.rows.tolist()]
        values = model.process.warp.applied(model.readings)[:, 0]
        infeasible = np.array([not (point.feasible and point.allowed) for point in points])
        if _readings_mislead(traits):
            places = _at_given(traits, table)[model.rows]
            values = model.at(places)[0][:, 0]
            infeasible |= odds(places) < EVEN_ODDS
        order = np.lexsort([values, infeasible])
        self.leaders, self._best = [points[row] for row in order], float(values[order[0]])
        if len(pending):  # what they are expected to gain is not there to be gained again
            likely = odds(pending) >= EVEN_ODDS
            self._best = float(model.at(pending)[0][likely, 0].min(initial=self._best))
        model.expect(pending)
        self._model = model

    def __call__(self, places: Floats) -> Floats:
        mean, deviation = self._model.at(places)
        # A reading teaches little where the doubt is small beside the noise (Huang et al. 2006).
        noise = self._model.process.noise[0]
        learnt = 1 - noise / np.hypot(deviation[:, 0], noise)
        # The signal's size is uncertain too, which gives the tails of Student's t.
        freedom, behind = self._model.observations.freedom, (mean - self._best) / deviation
        as_normal = np.minimum(behind, np.sqrt(freedom * np.log1p(behind**2 / freedom)))
        gains = log_expected_improvement((as_normal * deviation)[:, 0], deviation[:, 0], 0)
        worth: Floats = gains + np.log(learnt + 1e-300)
        return worth


class OnFront:
    """Its logarithm, at places. `leaders` are points of the front, the most isolated first."""

    def __init__(
        self, traits: Traits, table: Table, chains: Chains, pending: Floats, odds: LogFeasibility
    ) -> None:
        view, noisy, incomplete = traits.view, traits.view.problem.noisy, table.incomplete
        taught = table.pick(np.flatnonzero(table.valued | incomplete))
        table = table.pick(np.flatnonzero(table.valued & ~incomplete))
        self._models = [
            chains.fit(f"objective {k}", OutputModel(taught, [k]), noisy, view.rng)
            for k in range(table.objectives.stop)
        ]
        results = self._warped(table.outputs)
        points, front = ([], results[:0]) if _readings_mislead(traits) else front_of(view)
        if points:
            front = self._warped(front)
        else:
            places = _at_given(traits, table)
            results, chances = self._at(places)[0], odds(places)
            rows = np.flatnonzero(chances >= min(EVEN_ODDS, chances.max()))
            rows = rows[undominated(results[rows])]
            points, front = [table.points[row] for row in rows], results[rows]
        self.leaders = [points[row] for row in (-isolation(front)).argsort(kind="stable")]
        expected = self._at(pending)[0][odds(pending) >= EVEN_ODDS] if len(pending) else front[:0]
        self._corners = widest_gaps(front, expected, reference_point(front, results))
        for model in self._models:
            model.expect(pending)

    def __call__(self, places: Floats) -> Floats:
        return log_gain(*self._at(places), self._corners)

    def _warped(self, values: Floats) -> Floats:
        warps = (model.process.warp for model in self._models)
        return np.hstack([warp.applied(values[:, [k]]) for k, warp in enumerate(warps)])

    def _at(self, places: Floats) -> tuple[Floats, Floats]:
        means, deviations = zip(*(model.at(places) for model in self._models), strict=True)
        return np.hstack(means), np.hstack(deviations)


def _readings_mislead(traits: Traits) -> bool:
    """The best are lucky ones under noise, and may be out of reach at the given conditions."""
    return traits.view.problem.noisy or bool(traits.given.any())


def _at_given(traits: Traits, table: Table) -> Floats:
    """The places of the results, had they all been made at the given conditions."""
    if not traits.given.any():
        return table.places
    cube = table.cube
    return np.where(
        traits.given[cube.variables], cube.places(traits.view.space.lower), table.places
    )
