"""The model search: one descent after another, with a poll in between."""

import math
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from ...arrays import Floats
from ...record.point import Point
from ..base import Search
from ..batch import Batch
from ..latin import latin_hypercube
from ..noisy.proposals import promising_point
from ..scatter import new_random_point
from ..view import View
from .descent import Descent

_WIDEST_ROUND = 4  # each round of restarts shakes harder, until it reaches across the whole range
_RADIUS_SPREAD = 5  # radii vary by a fifth, so that no two restarts ask the same points


class _Restart(NamedTuple):
    variables: float  # how many of the best point's to shake
    shake: float  # this and the radius are in first frames
    radius: float


# They take turns: look again, change little, look wider, change all.
_RESTARTS = (_Restart(0, 0, 1.5), _Restart(2, 5, 1), _Restart(0, 0, 3), _Restart(math.inf, 3, 1))


@attrs.define(eq=False, getstate_setstate=False)
class ModelSearch(Search):
    """Trust-region steps on quadratic models of the objective and the constraints.

    With `metric`, the region takes the shape of valleys and kinks. It always has a point for an
    idle worker.
    """

    metric: bool = attrs.field(default=True, kw_only=True)
    _descent: Descent | None = attrs.field(default=None, init=False, repr=False)
    _best: Point | None = attrs.field(default=None, init=False, repr=False)
    _restarts: int = attrs.field(default=0, init=False, repr=False)
    _poll_due: bool = attrs.field(default=False, init=False, repr=False)
    name = "model"
    limit = 300
    repeat = True
    asynchronous = True

    def propose(self, view: View) -> Batch | None:
        best = view.incumbent
        if not view.free.any():
            return None
        if view.problem.noisy:
            poll_due = not (view.restarts or view.spare) and view.round > 4 * view.space.n
            return None if poll_due else promising_point(view) or new_random_point(view)
        if not best.usable and not (view.is_new(best.site) or view.is_pending(best.site)):
            return (
                new_random_point(view) if view.spare else None
            )  # the start failed: the poll looks around
        # Warnings could only come from a degenerate model, whose steps are then no good.
        with np.errstate(all="ignore"):
            batch = self._descend(view, best)
            if batch is None and self._poll_due and not view.spare:
                self._poll_due = False
                return None
            if batch is None and view.restarts:
                batch = self._restart(view, best)
        return batch or (new_random_point(view) if view.spare else None)

    def rate_poll(self, view: View, steps: Floats) -> Floats | None:
        center = view.incumbent
        descent = Descent.begin(view, center, view.frame_radius, self.metric)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            region = descent.metric.region(view, center, descent.since)
            if region is not None and center.usable and len(region.known) > region.n:
                models = descent.models
                fit = models.fit(region)
                models.update_penalties(fit, np.zeros(len(models.penalties)))
                return models.merit(fit.at(region.local(center.z + steps)))
        return None

    def _descend(self, view: View, best: Point) -> Batch | None:
        news, self._best, descent = best is not self._best, best, self._descent
        if descent is None or (news and descent.ended and best is not descent.center):
            descent = self._descent = Descent.begin(view, best, view.frame_radius, self.metric)
        if descent.ended:
            return None
        descent.catch_up(view)
        if news:
            descent.consider(best)
        batch = descent.propose(view)
        self._poll_due |= batch is None
        return batch

    def _restart(self, view: View, best: Point) -> Batch | None:
        rounds, turn = divmod(self._restarts, len(_RESTARTS))
        variables, shake, radius = _RESTARTS[turn]
        shake *= 1 + rounds % _WIDEST_ROUND
        self._restarts += 1
        space, center = view.space, best
        if variables:
            shaken = view.rng.permutation(space.n) < variables
            z = latin_hypercube(space, view.rng, 1, best.z, shake)
            for site in view.on_mesh(np.where(shaken, z, best.z)):
                center = view.point(site)
        radius *= math.exp(view.rng.normal() / _RADIUS_SPREAD)
        descent = self._descent = Descent.begin(view, center, radius, self.metric)
        return descent.send(view, center.z, "restart") or descent.propose(view)
