"""Taking points from a search. Those in the user's units may lie anywhere, and go on the mesh."""

import math
from itertools import islice

import attrs
import numpy as np

from ..arrays import Floats, Ints
from ..geometry.space import Space
from ..problem.errors import InputError, in_order, number
from ..problem.reading import read_setting, setting_by_label
from ..record.point import Point
from ..searches import Batch, Search, View

_MOST_PROPOSALS = 100_000  # in one call, so that an endless generator with no real limit ends


def batch_from(search: Search, view: View, space: Space, most: int) -> Batch | None:
    proposals = search.propose(view)
    if proposals is None or isinstance(proposals, Batch):
        return proposals
    what = f"a point from the search {search.name}"
    settings = []
    for count, proposal in enumerate(islice(proposals, min(most, _MOST_PROPOSALS + 1))):
        if count == _MOST_PROPOSALS:
            raise InputError(
                f"the search {search.name} gave over {count:,} points: lower its limit"
            )
        if setting_by_label(view.problem, proposal) is not None:
            x = read_setting(view.problem, proposal, what, view.center).tolist()
        else:
            values = in_order(proposal, space.n, what, "variable")
            x = [number(value, f"each value of {what}") for value in values]
        if not any(map(math.isnan, x)):
            settings.append(x)
    inside = np.clip(np.reshape(settings, (-1, space.n)), space.x_lower, space.x_upper)
    return Batch(view.on_mesh(space.position(inside)))


def in_rated_order(search: Search, view: View, steps: Floats) -> Floats:
    """The poll's steps, with those that the search rates best first. None can be left out."""
    if (ratings := search.rate_poll(view, steps)) is None:
        return steps
    if np.shape(ratings) != (len(steps),):
        raise InputError(f"rate_poll of the search {search.name} must give one number per step")
    order: Ints = np.argsort(ratings, kind="stable")
    return steps[order]


@attrs.define
class CacheSearch(Search):
    """Takes up the incumbents of an outer run. They have been evaluated, so this costs nothing."""

    incumbents: list[Point] = attrs.Factory(list)
    name = "cache"

    def propose(self, view: View) -> Batch:
        return Batch([point.site for point in self.incumbents])
