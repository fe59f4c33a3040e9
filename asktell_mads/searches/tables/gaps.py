"""The gaps of the front, as the searches aim at them."""

import numpy as np

from ...arrays import Floats, Ints
from ...models.hypervolume import corners
from ...record.front import Front, isolation, regrets, undominated
from ...record.point import Point
from ..protocol.view import View
from .coordinates import LARGEST_OUTPUT
from .markers import markers_of

_BEYOND = 0.3  # of the front's extent: how far past its worst values a point still counts,
_LEAST_BEYOND = 0.5  # or this share of the results' spread: the front may have parts yet unseen
_SPREAD = 0.9  # the quantile of their distances from the best values that is
_MOST_POINTS = 200  # of a larger front, a part stands for the whole
_MOST_CORNERS = 60


def front_of(view: View, around: Point | None = None) -> tuple[list[Point], Floats]:
    """Its points and their values. Of a large one: its ends, and the part `around` one point."""
    front = view.derived(Front).current()
    values = front.values.clip(-LARGEST_OUTPUT, LARGEST_OUTPUT)
    rows: Ints = np.flatnonzero((values < markers_of(view).least[: values.shape[1]]).all(axis=1))
    if len(rows) > _MOST_POINTS:
        ends = rows[np.append(values[rows].argmin(axis=0), values[rows].argmax(axis=0))]
        if around is None:
            part = view.rng.choice(rows, _MOST_POINTS, replace=False)
        else:
            shares = regrets(np.vstack([around.objectives, values[rows]]))
            distances = np.abs(shares[1:] - shares[0]).sum(axis=1)
            part = rows[distances.argpartition(_MOST_POINTS)[:_MOST_POINTS]]
        rows = np.union1d(ends, part)
    return [front.points[row] for row in rows.tolist()], values[rows]


def reference_point(front: Floats, results: Floats) -> Floats:
    """Where the hypervolume ends. It follows the objectives' units, so those do not matter."""
    spread = np.quantile(np.abs(results - front.min(axis=0)), _SPREAD, axis=0)
    beyond = np.maximum(_BEYOND * np.ptp(front, axis=0), _LEAST_BEYOND * spread)
    reference: Floats = front.max(axis=0) + np.where(beyond > 0, beyond, 1)
    return reference


def widest_gaps(front: Floats, expected: Floats, reference: Floats) -> Floats:
    """The corners beside the most isolated points, once the `expected` results have come too."""
    if len(expected):
        front = np.vstack([front, expected])
        front = front[undominated(front)]
    rows = (-isolation(front)).argsort(kind="stable")[: _MOST_CORNERS // front.shape[1]]
    return corners(front, rows, reference)
