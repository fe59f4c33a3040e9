"""Where a descent begins once the best point has had one."""

import math

import attrs
import numpy as np

from .... import tuning
from ....models.quadratic import OBJECTIVE
from ....record.point import Point
from ...classic.latin import latin_hypercube
from ..traits import Traits


@attrs.define(eq=False)
class Restarts:
    count: int = 0
    shakes: int = 0  # the place in the series of `tuning.RESTARTS`

    def next(self, traits: Traits) -> tuple[Point, float]:
        """Its centre and radius."""
        if not self.count and traits.view.rng.random() >= traits.breadth:
            self.shakes = 1  # far points promise little, so the farthest shake comes last
        self.count += 1
        if self.count % 2 and (tempting := _tempting(traits)):
            return tempting, 1
        # As in variable neighbourhood search. Each series shakes harder, up to the whole range.
        view, center = traits.view, traits.leader
        series, turn = divmod(self.shakes, len(tuning.RESTARTS))
        self.shakes += 1
        variables, size, radius = tuning.RESTARTS[turn]
        shaken = view.rng.permutation(view.space.n) < variables
        z = latin_hypercube(view.space, view.rng, 1, center.z, size * (1 + series % 4))
        for site in view.on_mesh(np.where(shaken, z, center.z)) if variables else ():
            center = view.point(site)
        # Radii vary a little, so that no two restarts ask the same points.
        return center, radius * math.exp(view.rng.normal() / 5)


def _tempting(traits: Traits) -> Point | None:
    """A far result that has a better value than the best point, but is infeasible.

    It leads to other parts of the feasible set, which no path through feasible points may reach.
    """
    table, best = traits.table, traits.leader
    (squared,) = table.cube.squared_distances(table.cube.places(best.z[None]), table.places)
    is_infeasible = [p.allowed and p.usable and not p.feasible for p in table.points]
    is_tempting = (table.outputs[:, OBJECTIVE] < best.f) & (squared > tuning.BASIN**2)
    rows = np.flatnonzero(is_tempting & np.array(is_infeasible, bool))
    return table.points[traits.view.rng.choice(rows)] if best.feasible and rows.size else None
