"""What a new point would add to the hypervolume of a front, with every objective minimised.

The region that the front leaves undominated is a union of boxes. Each has a *corner* u, a local
upper bound (Klamroth, Lacour and Vanderpooten 2015). A point y below u adds at least the volume

    Π (uᵢ - yᵢ).

The largest of these stands for the whole gain. It takes a few corners in any number of objectives,
and for independent normal predictions its expectation is a product of expected improvements.
"""

import numpy as np

from ..arrays import Floats, Ints

_SOFTNESS = 0.58  # at which σ s log(1 + exp(z / s)) is the expected improvement, to 3% of σ


def corners(front: Floats, rows: Ints, reference: Floats) -> Floats:
    """The corners beside these rows: from each, go up along each axis in turn, until blocked."""
    count = front.shape[1]
    first_axes = np.repeat(np.arange(count), len(rows))
    found, each = np.tile(front[rows], (count, 1)), np.arange(len(first_axes))
    for turn in range(count):
        axes = (first_axes + turn) % count
        found[each, axes] = np.inf
        blocking = np.ones((len(found), len(front)), bool)
        for limits, values in zip(found.T, front.T, strict=True):
            blocking &= values < limits[:, None]
        nearest = np.where(blocking, front.T[axes], np.inf).min(axis=1)
        found[each, axes] = np.minimum(nearest, reference[axes])
    return np.array(list({row.tobytes(): row for row in found}.values()))


def log_gain(mean: Floats, deviation: Floats, corners: Floats) -> Floats:
    """The logarithm of the expected gain, for each row of predictions."""
    widths, volumes = _SOFTNESS * deviation, np.ones((len(mean), len(corners)))
    for k, limits in enumerate(corners.T):
        volumes *= _softplus((limits - mean[:, k, None]) / widths[:, k, None])
    gain: Floats = np.log(volumes.max(axis=1)) + np.log(widths).sum(axis=1)
    return gain


def volume(front: Floats, reference: Floats) -> float:
    """The hypervolume itself, by the WFG algorithm (While, Bradstreet and Barone 2012)."""
    front = front[(front < reference).all(axis=1)]
    if not len(front) or len(reference) == 1:
        return float(reference[0] - front[:, 0].min(initial=reference[0]))
    front = front[np.lexsort(front.T)]  # by the last objective
    heights = reference[-1] - front[:, -1]
    if len(reference) == 2:
        return float(-np.diff(np.minimum.accumulate(front[:, 0]), prepend=reference[0]) @ heights)
    total, rest, corner = 0.0, front[:, :-1], reference[:-1]
    for row, height in enumerate(heights.tolist()):
        shared = np.maximum(rest[:row], rest[row])
        shared = _undominated(shared) if len(corner) > 2 else shared
        total += height * (float(np.prod(corner - rest[row])) - volume(shared, corner))
    return total


def _undominated(values: Floats) -> Floats:
    """Each only once."""
    values, kept = values[values.sum(axis=1).argsort()], []
    while len(values):
        kept.append(values[0])
        values = values[(values < values[0]).any(axis=1)]
    return np.reshape(kept, (-1, values.shape[1]))


def _softplus(score: Floats) -> Floats:
    """Never quite 0, so that hopeless points keep their order."""
    sizes = np.abs(score)
    smooth: Floats = np.maximum(score, 0) + np.log1p(np.exp(-np.minimum(sizes, 50)))
    return smooth / np.maximum(-score / 50, 1)
