"""The regional search, for problems that are too rough for a descent.

Flags, failures and a simulator's own noise make a descent's region collapse long before the
optimum. This search stays at a scale where trends show. It fits Gaussian processes to the results
nearest to a centre, as TuRBO does (Eriksson et al. 2019), and makes three kinds of move:

    regional  around the best point, where the expected improvement is largest
    venture   the same, but far, and as if every flag were met
    return    around a better result that breaks one constraint, in search of a feasible one

The last two cross an infeasible ridge, as the two centres of the progressive barrier do. Some of
them are *leaps* of one variable to a random value, since far from its results a model can be sure
and wrong.
"""

import attrs
import numpy as np

from ....arrays import Floats, Ints
from ....models.acquisition import log_expected_improvement
from ....models.kernel import scaled_distances
from ....models.quadratic import CONSTRAINTS, OBJECTIVE
from ....record.point import Point
from ...estimates.outputs import OutputModel
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.markers import markers_of
from ...tables.summary import FineSummary, Table, table_of
from .candidates import Candidates, first_new
from .chains import Chains
from .feasibility import Feasibility, best_first

_REACHES = (0.2, 0.1, 0.05)  # shares of each range, taken in turn
_CROSSING_REACHES = (0.7, 0.35, 0.15)
_EXTENT = 0.35  # of each range: about what the nearest results span
_NEAREST = 90  # results with a value,
_MOST_ROWS = 130  # and with the failures among them
_CROSSING = 0.8  # the share of moves that venture or return, once improving has stalled
_VENTURES = 0.25  # of those, if there is a result to return from
_LEAPS = 0.4  # of those too
_PAST_THE_ENDS = 0.1  # of the range: a leap is drawn that much wider, so that it often hits a bound
_LEAP_TRIES = 8
_LEAD_POWER = 8  # returns start mostly from the results with the largest lead
_CLIFF = 6  # times a typical gap to the best value: a result that is worse has fallen off a cliff
_TYPICAL = 0.3  # the quantile of the gaps that is; low, since most results may lie below the cliff
_MOST_PENDING = 64  # the latest
_RULED_OUT = 1e9  # off a score


@attrs.define(eq=False)
class Regional:
    chains: Chains = attrs.Factory(lambda: Chains(_EXTENT))
    moves: int = 0

    def propose(self, view: View, stalled: float, count: int) -> Batch | None:
        """`stalled` goes from 0, just after a gain, to 1 when improving has long failed."""
        table, rng = table_of(view, FineSummary), view.rng
        center = best = table.points[best_first(table.outputs)[0]]
        self.moves += 1
        reach, origin = _REACHES[self.moves % len(_REACHES)], "regional"
        if np.count_nonzero(table.valued) <= np.count_nonzero(view.free):
            return self._look_around(view, table, best)
        # Far moves would mostly be declined too, and the user would have to do that.
        if rng.random() < _CROSSING * stalled and not table.has_declined:
            center, reach, origin = _crossing(view, table, best)
            if rng.random() < _LEAPS:
                return first_new(view, _leaps(view, table, center), origin, count)
        table = _nearest(table, center)
        score = _Score(view, table, self.chains, best, origin != "venture" or not best.feasible)
        candidates = Candidates(view, center, view.free, reach * _ranges(view, table))
        return first_new(view, candidates.around(score, best), origin, count)

    def _look_around(self, view: View, table: Table, best: Point) -> Batch | None:
        """One variable at a time, since too few results have a value for a model."""
        (free,) = view.free.nonzero()
        rounds, turn = divmod(self.moves - 1, len(free))
        ranges = _ranges(view, table._replace(cube=table.cube.widened_at(best.z)))
        z = np.repeat(best.z[None], 2, axis=0)
        step = _REACHES[1] * ranges[free[turn]] / (-(2**0.5)) ** rounds
        z[:, free[turn]] += np.array([1, -1]) * step
        return first_new(view, z, "regional")


class _Score:
    """The logarithm of a position's expected improvement on `best`, if it is feasible."""

    def __init__(
        self, view: View, table: Table, chains: Chains, best: Point, heed_flags: bool
    ) -> None:
        cube = self._cube = table.cube
        self._pending = cube.places(view.pending[-_MOST_PENDING:])
        self._taken = np.concatenate([table.places, self._pending])
        self._feasibility = Feasibility(view, table, chains, heed_flags)
        self._objective: OutputModel | None = None
        if not (best.feasible and table.valued.any()):
            return
        gaps = table.outputs[:, OBJECTIVE] - best.f
        sizes = np.abs(gaps[table.valued])
        above = gaps <= _CLIFF * np.quantile(sizes, _TYPICAL)
        above |= table.valued & (np.count_nonzero(above) <= cube.n)
        self._feasibility.require("cliffs", table.valued, above)
        values = np.arcsinh(np.where(above, gaps, np.nan) / (np.median(np.abs(gaps[above])) or 1))
        model = OutputModel(table, values[:, None], table.scatter[:, [OBJECTIVE]], keep_low=True)
        self._objective = chains.fit("objective", model, False, view.rng)
        self._objective.expect(self._pending)

    def __call__(self, z: Floats) -> Floats:
        places, cube = self._cube.places(z), self._cube
        total = self._feasibility(places)
        apart = scaled_distances(places, self._taken, cube.choice, np.ones(cube.n)).min(axis=1)
        total -= _RULED_OUT * (apart < FineSummary.close)
        if self._objective is None:  # the likeliest place would be the one just tried
            total += np.log(apart + 1e-300)
            return total
        mean, deviation = self._objective.at(places)
        return total + log_expected_improvement(mean[:, 0], deviation[:, 0], 0)


def _crossing(view: View, table: Table, best: Point) -> tuple[Point, float, str]:
    """The centre, the reach and the name of a move across a ridge."""
    rng = view.rng
    beyond = _beyond_one_constraint(table, best, rng)
    if beyond and (rng.random() > _VENTURES or not markers_of(view).flags.any()):
        return beyond, rng.choice(_CROSSING_REACHES), "return"
    return beyond if beyond and rng.integers(2) else best, _CROSSING_REACHES[0], "venture"


def _leaps(view: View, table: Table, center: Point) -> Floats:
    """Positions that differ from `center` in one variable, the same for all."""
    space, i = view.space, view.rng.choice(np.flatnonzero(view.free))
    reach = _ranges(view, table._replace(cube=table.cube.widened_at(center.z)))[i]
    reach = np.inf if space.bounded[i] else reach / 2
    low, high = max(space.lower[i], center.z[i] - reach), min(space.upper[i], center.z[i] + reach)
    shares = view.rng.uniform(-_PAST_THE_ENDS, 1 + _PAST_THE_ENDS, _LEAP_TRIES)
    z = np.repeat(center.z[None], _LEAP_TRIES, axis=0)
    z[:, i] = low + (high - low) * np.clip(shares, 0, 1)
    is_short = np.abs(z[:, i] - center.z[i]) < _REACHES[1] * (high - low)
    order: Ints = is_short.argsort(kind="stable")
    return z[order]


def _beyond_one_constraint(table: Table, best: Point, rng: np.random.Generator) -> Point | None:
    """A result that is better than `best` but for one constraint, drawn by its lead."""
    leads = best.f - table.outputs[:, OBJECTIVE]
    broken = np.count_nonzero(~(table.outputs[:, CONSTRAINTS] <= 0), axis=1)
    (rows,) = ((leads > 0) & (broken == 1)).nonzero()
    if not (best.feasible and rows.size):
        return None
    weights = (leads[rows] / leads[rows].max()) ** _LEAD_POWER
    return table.points[int(rng.choice(rows, p=weights / weights.sum()))]


def _nearest(table: Table, center: Point) -> Table:
    cube = table.cube.widened_at(center.z)
    places = table.places * (table.cube.widths / cube.widths)
    order = cube.squared_distances(cube.places(center.z[None]), places)[0].argsort(kind="stable")
    valued = table.valued[order]
    rows: Ints = np.append(order[valued][:_NEAREST], order[:_MOST_ROWS][~valued[:_MOST_ROWS]])
    return table._replace(cube=cube, places=places).pick(rows)


def _ranges(view: View, table: Table) -> Floats:
    """Of every variable, in positions."""
    ranges = np.zeros(view.space.n)
    ranges[table.cube.variables] = table.cube.widths
    return ranges
