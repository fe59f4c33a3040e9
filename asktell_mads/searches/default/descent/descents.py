"""The descents' turns, for one objective: where each begins, and what it must gain."""

import math
from typing import Any

import attrs
import numpy as np

from .... import tuning
from ....models.quadratic import OBJECTIVE
from ....record.columns import Columns
from ....record.comparison import differs_by_rounding, objective_gain
from ....record.point import Point
from ...classic.latin import latin_hypercube
from ...protocol.batch import Batch
from ..method import Method, run_gain
from ..traits import Traits
from .descent import Descent
from .merit import Merit
from .ridge import Ridge


@attrs.define(eq=False)
class Descents(Method):
    """A turn begins at the first of these that applies.

    1. A descent that was paused at the best point, once the others have had a round in vain.
    2. The best point, if that is new.
    3. A restart, from a shaken copy of the best point.
    """

    adapts: bool = True  # the regions' shape
    current: Descent | None = None
    first_value: float = math.inf  # of its first feasible centre
    paused: Descent | None = None
    refined: Point | None = None  # the latest best point to have had a descent
    seen: Point | None = None  # the best point, at the last call
    restarts: int = 0
    ridge: Ridge | None = None  # from where the last descent of a converging run has ended

    @property
    def follows_ridge(self) -> bool:
        return self.ridge is not None and not self.ridge.ended

    def begin(self, traits: Traits, center: Point, radius: float) -> Descent:
        view, merit = traits.view, Merit.of(Columns(traits.view.problem))
        self.current = Descent.begin(view, center, merit, radius, self.adapts)
        self.seen, self.first_value = view.incumbent, math.inf
        return self.current

    def begin_turn(self, traits: Traits, idle_rounds: int) -> None:
        view, best, paused = traits.view, traits.leader, self.paused
        self.current = None
        if self.follows_ridge or not (
            best.usable or view.is_new(best.site) or view.is_pending(best.site)
        ):
            return  # or the start has failed, and the others look around
        is_due = idle_rounds or traits.is_ending or view.rng.random() > traits.overview
        if self.refined and differs_by_rounding(view.incumbent, self.refined):
            self.refined = view.incumbent
        if paused and self.refined is view.incumbent and is_due:
            self.current, self.paused, self.seen = paused, None, view.incumbent
        elif self.refined is not view.incumbent:
            radius = (
                view.frame_radius ** (1 - traits.overview) * tuning.FIRST_RADIUS**traits.overview
            )
            self.begin(traits, best, radius)
        elif not traits.converges:
            self._restart(traits)

    def catch_up(self, traits: Traits) -> int:
        if (descent := self.current) is None:
            return 0
        descent.catch_up(traits.view)
        if (best := traits.view.incumbent) is not self.seen:
            descent.consider(best)
        self.seen = best
        if not descent.center.feasible or self.first_value == math.inf:
            self.first_value = descent.center.f
        return len(descent.out)

    def propose(self, traits: Traits) -> Batch | None:
        view, descent = traits.view, self.current
        if descent is None:
            if not (self.ridge and self.follows_ridge):
                return None
            self.refined = view.incumbent  # its gains need no new descent
            return self.ridge.propose(view)
        is_restart = self.restarts and not descent.sent and view.is_new(descent.center.site)
        batch = descent.send(view, descent.center.z, "restart") if is_restart else None
        return batch or descent.propose(traits)

    def end_turn(self, traits: Traits, rival: float) -> None:
        view, descent = traits.view, self.current
        if descent is None:
            return
        self.refined, self.current = view.incumbent, None
        if not descent.ended and self._bar_of(descent, traits, rival) <= self._least_gain(descent):
            # It has stalled by itself. Let it refine the continuous variables, if it has not.
            smooth = descent.metric.moving & ~view.space.stepped
            descent.ended = np.array_equal(smooth, descent.metric.moving)
            descent.metric.moving = smooth
        if objective_gain(view.incumbent, descent.center) <= 0 or traits.converges:
            self.paused = None if descent.ended else descent
        if traits.converges and descent.ended and self._has_left_the_ridge(traits):
            self.ridge = Ridge.begin(view, view.incumbent, descent.merit)

    def _has_left_the_ridge(self, traits: Traits) -> bool:
        """Another would begin with long steps again, which is not worth it for some last digits."""
        if self.ridge is None or not self.ridge.best.feasible:
            return True
        gain = objective_gain(traits.view.incumbent, self.ridge.best)
        return gain > tuning.STALL * traits.spread

    # What it must gain

    def patience(self, traits: Traits, standing: float, bar: float) -> float:
        (quick, usual, long), descent = tuning.DESCENT_PATIENCE, self.current
        if descent is None:
            return math.inf
        if not descent.center.feasible:
            return long
        if descent.expected * descent.merit.units[OBJECTIVE] < bar:
            return quick
        return usual if bar > self._least_gain(descent) else long

    def bar(self, traits: Traits, rival: float) -> float:
        return 0 if self.current is None else self._bar_of(self.current, traits, rival)

    def mark(self, traits: Traits) -> Any:
        return self.current and self.current.center

    def gain_since(self, traits: Traits, mark: Any) -> float:
        if (descent := self.current) is None or mark is None:
            return math.inf
        center, merit = descent.center, descent.merit
        gain = merit.gain(center, mark)
        if not center.feasible:  # then it goes on while it gains anything of note
            is_nearer = center.h + center.hard < 0.99 * (mark.h + mark.hard)
            return math.inf if is_nearer or gain > 1e-3 * merit.price(merit.at(center)) else 0
        return gain * float(merit.units[OBJECTIVE])

    def _bar_of(self, descent: Descent, traits: Traits, rival: float) -> float:
        best, center = traits.view.incumbent, descent.center
        if not (center.feasible and best.feasible):
            return 0
        # Far results may be so bad that all of the run's progress is small beside them.
        scale = min(traits.spread, run_gain(traits, 1))
        others = min(rival, tuning.WORTH_REFINING * scale)
        return max(self._least_gain(descent), others, traits.noise[OBJECTIVE])

    def _least_gain(self, descent: Descent) -> float:
        progress = abs(self.first_value - descent.center.f)
        return tuning.STALL * progress if progress < math.inf else 0

    def _restart(self, traits: Traits) -> None:
        """As in variable neighbourhood search. Each series shakes harder, up to the whole range."""
        view, center = traits.view, traits.leader
        series, turn = divmod(self.restarts, len(tuning.RESTARTS))
        self.restarts += 1
        variables, size, radius = tuning.RESTARTS[turn]
        shaken = view.rng.permutation(view.space.n) < variables
        z = latin_hypercube(view.space, view.rng, 1, center.z, size * (1 + series % 4))
        for site in view.on_mesh(np.where(shaken, z, center.z)) if variables else ():
            center = view.point(site)
        # Radii vary a little, so that no two restarts ask the same points.
        self.begin(traits, center, radius * math.exp(view.rng.normal() / 5))
