"""Where no run has been. A model does not know what it has never seen, so this needs none."""

from collections.abc import Sequence

import numpy as np

from asktell_mads.arrays import Floats

from .chances import Chances

_NEAR = 0.3  # of each range
_SAMPLE = 400  # settings
_COVERED = 0.9, 0.21  # this share of the settings is within this distance of a run


def untested_near(chances: Chances, leaders: Floats, idle: Sequence[int]) -> Floats | None:
    """A leader with one change that no run near any of them has had.

    That is an item of a choice, or another value of a variable that has had only one.
    """
    surface = chances.surface
    space, tried = surface.space, surface.shares(surface.tried)
    gaps = np.abs(tried[:, None] - surface.shares(leaders))
    is_far = gaps > np.where(space.choice, 0, _NEAR)
    is_far[..., list(idle)] = False
    for i in np.flatnonzero(space.free & surface.exists(leaders[0])).tolist():
        fewest_far = np.delete(is_far, i, axis=2).sum(axis=2).min(axis=1)
        near = surface.tried[fewest_far == 0, i]
        if space.choice[i] and i not in idle:
            values = np.setdiff1d(surface.along(i), near)
        else:
            values = np.setdiff1d(surface.along(i, 2), near)[: int(not np.ptp(tried[:, i]))]
        if values.size:
            x = surface.with_values(leaders[0], {i: values})
            for setting in x[surface.can_be_made(x) & ~chances.likely_fails(x)]:
                return np.array(setting)
    return None


def unexplored(chances: Chances, variables: Sequence[int]) -> Floats | None:
    """A setting that is far from every run in these numbers, if much of their ranges is."""
    surface, (share, distance) = chances.surface, _COVERED
    x = surface.space.inside(surface.spread_over_the_ranges(_SAMPLE, np.random.default_rng(0)))
    if not len(x) or not len(x := x[chances.of_a_feasible_result(x) > 0.5]):
        return None
    numbers = [i for i in variables if not surface.space.choice[i]]
    ours, tried = (surface.shares(settings)[:, numbers] for settings in (x, surface.tried))
    gaps = np.linalg.norm(ours[:, None] - tried, axis=2).min(axis=1)
    return np.array(x[gaps.argmax()]) if np.quantile(gaps, share) > distance else None
