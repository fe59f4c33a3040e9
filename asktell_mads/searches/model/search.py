"""The model search: one descent after another, with a poll in between."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np

from ...arrays import Floats
from ...point import Point
from ..base import Batch, Search, View
from ..latin import latin_hypercube

if TYPE_CHECKING:
    from .descent import Descent


class _Restart(NamedTuple):
    variables: float  # how many of the best point's to shake
    shake: float  # this and the radius are in first frames
    radius: float


# They take turns: look again, change little, look wider, change all.
_RESTARTS = (_Restart(0, 0, 1.5), _Restart(2, 5, 1), _Restart(0, 0, 3), _Restart(math.inf, 3, 1))


@attrs.define(eq=False)
class ModelSearch(Search):
    """Trust-region steps on quadratic models of the objective and the constraints.

    With `metric`, the region takes the shape of valleys and kinks. It always has a point for an
    idle worker.
    """

    metric: bool = attrs.field(default=True, kw_only=True)
    _descent: "Descent | None" = attrs.field(default=None, init=False, repr=False)
    _best: Point | None = attrs.field(default=None, init=False, repr=False)
    _restarts: int = attrs.field(default=0, init=False, repr=False)
    _poll_due: bool = attrs.field(default=False, init=False, repr=False)
    name = "model"
    limit = 300
    repeat = True
    _tireless = True

    def propose(self, view: View) -> Batch | None:
        best = view.anchor
        if not view.free.any():
            return None
        if view.problem.noisy:
            # Imported here: it builds on this package's samples, and few problems need it.
            from ...noise.proposals import promising_point

            poll_due = not (view.restarts or view.spare) and view.round > 4 * view.context.space.n
            return None if poll_due else promising_point(view) or _scatter(view)
        if not best.usable and best.site.key in view.context.history.cache:
            return _scatter(view) if view.spare else None  # the start failed: the poll looks around
        # Warnings could only come from a degenerate model, whose steps are then no good.
        with np.errstate(all="ignore"):
            batch = self._descend(view, best)
            if batch is None and self._poll_due and not view.spare:
                self._poll_due = False
                return None
            if batch is None and view.restarts:
                batch = self._restart(view, best)
        return batch or (_scatter(view) if view.spare else None)

    def _order(self, view: View, steps: Floats) -> Floats:
        descent = self._begin(view, view.anchor, view.mesh._frame)
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            region = descent.metric.region(view.context, view.anchor, descent.since)
            if region is not None and view.anchor.usable and len(region.known) > region.n:
                fit = descent.models.fit(region)
                descent.models.reprice(fit, np.zeros(len(descent.models.prices)))
                merits = descent.models.merit(fit.at(region.local(view.anchor.z + steps)))
                steps = steps[merits.argsort(kind="stable")]
        return steps

    def _descend(self, view: View, best: Point) -> Batch | None:
        news, self._best, descent = best is not self._best, best, self._descent
        if descent is None or (news and descent.ended and best is not descent.center):
            descent = self._descent = self._begin(view, best, view.mesh._frame)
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
        shake *= 1 + rounds % 4  # later rounds reach across the whole range
        self._restarts += 1
        space, center = view.context.space, best
        if variables:
            shaken = view.rng.permutation(space.n) < variables
            z = latin_hypercube(space, view.rng, 1, best.z, shake)
            for site in view.on_mesh(np.where(shaken, z, best.z)):
                center = view.context.history.cache.get(site.key) or Point(space, site)
        radius *= math.exp(view.rng.normal() / 5)  # so that no two restarts ask the same points
        descent = self._descent = self._begin(view, center, radius)
        return descent.send(view, center.z, "restart") or descent.propose(view)

    def _begin(self, view: View, center: Point, radius: float) -> "Descent":
        from .descent import Descent  # on use: it is a third of the package's import time

        return Descent.begin(view, center, radius, self.metric)


def _scatter(view: View) -> Batch | None:
    """A new random point, as near to the centre as can be found."""
    space, radius = view.context.space, view.mesh._frame
    for _ in range(30):
        sites = view.on_mesh(latin_hypercube(space, view.rng, 16, view.anchor.z, radius))
        if new := [site for site in sites if view.context.history.is_new(site.key)]:
            return Batch(new[:1], "explore")
        radius *= 4
    return None
