"""The gaps of the front, as the searches aim at them."""

import numpy as np

from ... import tuning
from ...arrays import Floats, Ints
from ...models.hypervolume import corners
from ...record.front import Front, isolation, undominated
from ...record.point import Point
from ..protocol.view import View

_MOST_POINTS = 200  # of a larger front, a part stands for the whole
_MOST_CORNERS = 60


def front_of(view: View) -> tuple[list[Point], Floats]:
    """Its points and their values. Of a large one: its ends, and a random part."""
    front = view.derived(Front).current()
    rows: Ints = np.arange(len(front.points))
    if len(rows) > _MOST_POINTS:
        ends = np.append(front.values.argmin(axis=0), front.values.argmax(axis=0))
        rows = np.union1d(ends, view.rng.choice(rows, _MOST_POINTS, replace=False))
    return [front.points[row] for row in rows.tolist()], front.values[rows].clip(-1e300, 1e300)


def reference_point(front: Floats, results: Floats) -> Floats:
    """Where the hypervolume ends. It follows the objectives' units, so those do not matter."""
    scatter = np.quantile(np.abs(results - front.min(axis=0)), 0.9, axis=0)
    beyond = np.maximum(tuning.BEYOND[0] * np.ptp(front, axis=0), tuning.BEYOND[1] * scatter)
    reference: Floats = front.max(axis=0) + np.where(beyond > 0, beyond, 1)
    return reference


def widest_gaps(front: Floats, expected: Floats, reference: Floats) -> Floats:
    """The corners beside the most isolated points, once the `expected` results have come too."""
    if len(expected):
        front = np.vstack([front, expected])
        front = front[undominated(front)]
    rows = (-isolation(front)).argsort(kind="stable")[: _MOST_CORNERS // front.shape[1]]
    return corners(front, rows, reference)
