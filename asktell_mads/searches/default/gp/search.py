"""The search with a Gaussian process. It has a centre and a reach, or else it looks everywhere."""

import numpy as np

from .... import tuning
from ....arrays import Ints, Mask
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.cube import Cube
from ...tables.summary import FineSummary, Table, table_of
from ..traits import LEAST_RESULTS, Traits
from .candidates import Candidates, Score, first_new
from .chains import Chains
from .design import evenness
from .promise import Promise

_PARENTS = 5  # the best results, around which candidates are denser


def most_promising(
    traits: Traits,
    chains: Chains,
    moving: Mask,
    reach: float | None = None,
    center: Point | None = None,
    *,
    designs: bool = False,
) -> Batch | None:
    """The point with the most promise or, while the results give nothing to go by, the most even.

    Within `reach` of a `center`, only the results nearest to that count, as in TuRBO (Eriksson et
    al. 2019). With no centre, the reach counts from the best point.
    """
    view, space = traits.view, traits.view.space
    if not moving.any():
        return None
    table = traits.table if center is None else _nearest(view, center, traits.leader)
    score: Score
    if designs or not _is_telling(table):
        known = np.reshape([point.z for point in table.points], (-1, space.n))
        cube, taken = table.cube, np.concatenate([known, view.pending])
        if traits.given.any():  # they may leave little of the other ranges
            cube, taken = Cube(space), taken.clip(space.lower, space.upper)
        score = evenness(cube, taken)
        origin, parents = "design", []
    else:
        score = promise = Promise(traits, table, chains, shuns_edges=center is None)
        origin, parents = "global", promise.leaders[:_PARENTS]
    if center is not None:
        origin, parents = "regional", [center]
    # A variable without bounds has its nominal range around the centre.
    shares = np.where(space.bounded, np.inf, 0.5) if reach is None else reach
    radius = shares * np.where(space.free, table.cube.ranges(space.n), 1)
    candidates = Candidates(view, parents[0] if parents else view.incumbent, moving, radius)
    starts = np.reshape([point.z for point in parents], (-1, space.n))
    return first_new(view, candidates.ranked(score, starts), origin)


def _is_telling(table: Table) -> bool:
    """Whether enough results differ in what is sought: the objective, or else feasibility."""
    found_feasible = any(table.points[row].feasible for row in np.flatnonzero(table.valued))
    guides = table.outputs[:, table.objectives if found_feasible else table.constraints]
    guides = guides[~np.isnan(guides).any(axis=1)]
    return len(guides) >= LEAST_RESULTS and bool(np.ptp(guides, axis=0).any())


def _nearest(view: View, center: Point, best: Point) -> Table:
    """The rows nearest to `center`, the failures among them, and that of the point to beat."""
    table = table_of(view, FineSummary)
    cube = table.cube.widened_at(center.z)
    places = table.places * (table.cube.widths / cube.widths)
    to_center, to_best = cube.squared_distances(cube.places(np.array([center.z, best.z])), places)
    order: Ints = to_center.argsort(kind="stable")
    valued, most = table.valued[order], tuning.NEAREST
    rows = [order[valued][:most], order[~valued & (valued.cumsum() < most)][: most // 2]]
    rows.append(to_best.argsort(kind="stable")[:1])
    return table._replace(cube=cube, places=places).pick(np.unique(np.concatenate(rows)))
