"""One descent after another, with a poll in between."""

import math
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from ....arrays import Floats
from ....problem.problem import has_several_objectives
from ....record.point import Point
from ...classic.latin import latin_hypercube
from ...protocol.batch import Batch
from ...protocol.view import View
from ..scatter import new_random_point
from .descent import Descent
from .ridge import Ridge


class _Shake(NamedTuple):
    variables: float  # how many of the best point's to shake
    size: float  # this and the radius are in first frames
    radius: float


# They take turns: look again, change little, look wider, change all.
_SHAKES = (_Shake(0, 0, 1.5), _Shake(2, 5, 1), _Shake(0, 0, 3), _Shake(math.inf, 3, 1))
_WIDEST_ROUND = 4  # each round of them shakes harder, until it reaches across the whole range
_RADIUS_SPREAD = 5  # radii vary by a fifth, so that no two restarts ask the same points


@attrs.define(eq=False)
class Descents:
    adapts: bool = True  # the regions' shape
    current: Descent | None = None
    best: Point | None = None  # the run's, as last seen
    shakes: int = 0
    poll_due: bool = False
    ridge: Ridge | None = None  # from where the current descent has ended

    @property
    def follows_ridge(self) -> bool:
        return self.ridge is not None and not self.ridge.ended

    def propose(self, view: View) -> Batch | None:
        best = view.incumbent
        if not view.free.any():
            return None
        if not best.usable and not (view.is_new(best.site) or view.is_pending(best.site)):
            # The start has failed, and the poll looks around.
            return new_random_point(view) if view.spare else None
        batch = None if self.follows_ridge else self.step(view)
        if batch is None and not view.restarts:
            batch = self._follow_ridge(view)
        if batch is None and self.poll_due and not view.spare:
            self.poll_due = False
            return None
        if batch is None and view.restarts:
            batch = self.shake(view)
        return batch or (new_random_point(view) if view.spare else None)

    def step(self, view: View, pause_below: float = 0) -> Batch | None:
        """The current descent's next point. None if it has ended, or lately gained too little."""
        best, descent = view.incumbent, self.current
        news, self.best = best is not self.best, best
        if descent is None or (news and descent.ended and best is not descent.center):
            descent = self.begin(view, best, view.frame_radius)
        if descent.ended:
            return None
        # Warnings could only come from a degenerate model, whose steps are then no good.
        with np.errstate(all="ignore"):
            descent.catch_up(view)
            if news:
                descent.consider(best)
            if pause_below and descent.gains_less_than(pause_below):
                return None
            batch = descent.propose(view)
        self.poll_due |= batch is None
        return batch

    def _follow_ridge(self, view: View) -> Batch | None:
        if self.ridge is None and self.current is not None:
            self.ridge = Ridge.begin(view, view.incumbent, self.current.models)
        if not (self.ridge and self.follows_ridge):
            return None
        self.best = view.incumbent  # its gains need no new descent
        with np.errstate(all="ignore"):
            return self.ridge.propose(view)

    def begin(self, view: View, center: Point, radius: float) -> Descent:
        self.current, self.best = Descent.begin(view, center, radius, self.adapts), view.incumbent
        self.ridge = None
        return self.current

    def resume(self, view: View, descent: Descent) -> None:
        descent.progress.forget()
        self.current, self.best = descent, view.incumbent

    def restart(self, view: View, center: Point, radius: float) -> Batch | None:
        """The first point of a new descent: its centre, if that has no result yet."""
        descent = self.begin(view, center, radius)
        with np.errstate(all="ignore"):
            return descent.send(view, center.z, "restart") or descent.propose(view)

    def shake(self, view: View) -> Batch | None:
        """Restart from a shaken copy of the best point, as variable neighbourhood search does."""
        rounds, turn = divmod(self.shakes, len(_SHAKES))
        variables, size, radius = _SHAKES[turn]
        self.shakes += 1
        center = best = view.incumbent
        if variables:
            shaken = view.rng.permutation(view.space.n) < variables
            z = latin_hypercube(
                view.space, view.rng, 1, best.z, size * (1 + rounds % _WIDEST_ROUND)
            )
            for site in view.on_mesh(np.where(shaken, z, best.z)):
                center = view.point(site)
        return self.restart(view, center, radius * math.exp(view.rng.normal() / _RADIUS_SPREAD))


def poll_merits(view: View, steps: Floats) -> Floats | None:
    """The merit that fresh models around the centre give to each step, if they can be fitted."""
    center = view.incumbent
    if has_several_objectives(view.problem):
        return None
    descent = Descent.begin(view, center, view.frame_radius, adapts=False)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        region = descent.metric.region(view, center, descent.since)
        if region is not None and center.usable and len(region.known) > region.n:
            models = descent.models
            fit = models.fit(region)
            models.update_penalties(fit, np.zeros(len(models.penalties)))
            return models.merit(fit.at(region.local(center.z + steps)))
    return None
