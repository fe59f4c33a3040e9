"""The points of the global search: first an even design, then the most promising."""

from collections.abc import Sequence

import attrs
import numpy as np

from ....arrays import Floats, Mask
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.summary import table_of
from .candidates import Candidates, first_new
from .chains import Chains
from .design import evenness
from .promise import Promise

_DESIGN_PER_VARIABLE = 2.5  # points
_DESIGN_SHARE = 0.1  # of the budget, at most: the model soon chooses better than a design
_LEAST_RESULTS = 4  # before a model is worth fitting
_PARENTS = 5  # the best results, around which candidates are denser
_OPEN_REACH = 0.5  # of its nominal range, to each side of the centre, for a variable without bounds
_BASIN = 0.2  # of the range: a restart nearer than this to an earlier descent's end would repeat it
_RULED_OUT = 1e9  # off a score


@attrs.define(eq=False)
class Explorer:
    reach: float | None = None
    chains: Chains = attrs.Factory(Chains)

    def moving(self, view: View) -> Mask:
        everywhere = view.problem.noisy or self.reach is not None
        return view.free if everywhere else view.free & view.space.bounded

    def design_size(self, view: View) -> int:
        size = _DESIGN_PER_VARIABLE * np.count_nonzero(self.moving(view))
        return int(size if view.budget is None else min(size, _DESIGN_SHARE * view.budget))

    def is_designing(self, view: View) -> bool:
        """Whether the design is unfinished, or the results give a model nothing to go by."""
        if len(view.points) + len(view.pending) < self.design_size(view):
            return True
        table = table_of(view)
        found_feasible = any(point.feasible for point in table.points)
        guides = table.outputs[:, table.objectives if found_feasible else table.constraints]
        guides = guides[~np.isnan(guides).any(axis=1)]
        return len(guides) < _LEAST_RESULTS or not np.ptp(guides, axis=0).any()

    def propose(self, view: View, away_from: Sequence[Point] = (), count: int = 1) -> Batch | None:
        table, moving, space = table_of(view), self.moving(view), view.space
        cube = table.cube
        if self.is_designing(view):
            known = np.reshape([point.z for point in table.points], (-1, space.n))
            score = evenness(cube, np.concatenate([known, view.pending]))
            origin, center, parents = "design", view.incumbent, []
        else:
            score = promise = Promise(view, table, self.chains)
            origin, center, parents = "global", promise.leaders[0], promise.leaders[:_PARENTS]
        ends = cube.places(np.reshape([point.z for point in away_from], (-1, space.n)))

        def outside_basins(z: Floats) -> Floats:
            inside = (cube.squared_distances(cube.places(z), ends) < _BASIN**2).any(axis=1)
            return score(z) - _RULED_OUT * inside

        reach = np.where(space.bounded, np.inf, _OPEN_REACH)
        if self.reach is not None:
            reach[:] = self.reach
        candidates = Candidates(view, center, moving, reach / space.initial_size)
        starts = np.reshape([point.z for point in parents], (-1, space.n))
        ranked = candidates.anywhere(outside_basins if away_from else score, starts)
        return first_new(view, ranked, origin, 1 if origin == "design" else count)
