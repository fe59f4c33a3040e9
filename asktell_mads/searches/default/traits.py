"""What kind of problem this is, as far as the results have shown. Only here is that judged.

Each trait is a quantity, so that two problems that are nearly the same are treated nearly alike.
"""

import copy
import math
from functools import cached_property

import numpy as np

from ... import tuning
from ...arrays import Floats, Mask
from ...models.quadratic import OBJECTIVE
from ...problem.problem import has_several_objectives
from ...record.point import Point
from ..estimates.estimate import Estimate
from ..protocol.view import View
from ..tables.gaps import front_of
from ..tables.repeats import Repeats
from ..tables.summary import Summary, Table, markers_of, table_of

LEAST_RESULTS = 4  # before a Gaussian process is worth fitting
POLL_AFTER = 4  # units


class Traits:
    """For the length of one call of a search."""

    def __init__(self, view: View, explores: bool = True, given: Mask | None = None) -> None:
        self.given = np.zeros(view.space.n, bool) if given is None else given
        """The variables whose values the user has given, for this trial alone."""
        self.view, self.several = view, has_several_objectives(view.problem)
        self._explores = explores
        self.unit = min(int(np.count_nonzero(view.free)), tuning.MOST_MODELLED) + 1
        """Of time: the points that determine a descent's slope."""

    def on_face(self, point: Point) -> "Traits":
        """The same traits, with a view of the point's face."""
        if (view := self.view.on_face(point)) is self.view:
            return self
        traits = copy.copy(self)
        traits.view = view
        return traits

    @cached_property
    def table(self) -> Table:
        return table_of(self.view)

    @cached_property
    def spread(self) -> float:
        """The median distance of a result's value from the best one. A front's gains are shares."""
        gaps = np.abs(self.table.outputs[self.table.valued, OBJECTIVE] - self.view.incumbent.f)
        known = gaps[gaps < np.inf]
        return 1.0 if self.several else float(np.median(known)) if known.size else 0.0

    @cached_property
    def noise(self) -> Floats:
        """Each output's standard deviation, as repeats have shown it. It is 0 until they do."""
        if not self.view.problem.noisy:
            return np.zeros(markers_of(self.view).columns.count)
        return self.view.derived(Repeats).current().deviation

    @cached_property
    def leader(self) -> Point:
        """The best point. Under noise it is not the one with the luckiest reading."""
        if self.view.problem.noisy and (estimate := self.view.derived(Estimate).current()).is_ready:
            for row in estimate.leaders()[:1]:
                return estimate.tried().points[int(row)]
        return self.view.incumbent

    def any_leader(self) -> Point:
        """That, or a random point of the front."""
        front = front_of(self.view)[0] if self.several else []
        return front[self.view.rng.integers(len(front))] if front else self.leader

    @cached_property
    def _grain(self) -> float:
        """The finest step, over one that leaves nothing to refine."""
        if self.view.space.catalogue is not None:
            return 1.0
        cube = self.view.derived(Summary).cube
        steps = np.where(cube.choice, 1, cube.steps * cube.bounded)[self.view.free[cube.variables]]
        return float(steps.min(initial=1) / tuning.COARSE_STEP)

    @cached_property
    def coarseness(self) -> float:
        """From 0 to 1: how little the steps, or the noise, leave for a descent to refine."""
        grain = self._grain
        if self.view.problem.noisy and self.table.valued.any():
            columns = self.table.objectives
            values = self.table.outputs[self.table.valued, columns]
            spreads = np.median(values - values.min(axis=0), axis=0)
            noise = self.view.derived(Repeats).current().at_most[columns]
            with np.errstate(all="ignore"):
                grain = np.nanmax([grain, *(noise / spreads / tuning.COARSE_NOISE)])
        return float(min(grain, 1) ** 2)

    @cached_property
    def room(self) -> float:
        """From 0 to 1: whether the narrowest band is wide enough for a long step to land in it.

        Before the results show an output's range, the size of its limits stands in for that.
        """
        view = self.view
        bands = [c for c in view.problem.constraints if None not in (c.lower, c.upper)]
        if not bands:
            return 1.0
        columns = markers_of(view).columns
        room, uppers = 1.0, self.table.outputs[:, columns.constraints][:, columns.bands[:, 0]]
        for band, excesses in zip(bands, uppers.T, strict=True):
            lower, upper, known = band.lower or 0, band.upper or 0, excesses[~np.isnan(excesses)]
            seen = float(np.ptp(known)) if len(known) > 1 else max(abs(lower), abs(upper)) or 1
            width = upper - lower + 2 * band.tolerance
            if width < tuning.NARROW * seen:
                room = min(room, width / (tuning.NARROW * seen))
        return max(room, min(self._grain, 1))  # across coarse steps, no step is small

    @property
    def focus(self) -> float:
        """From 0 to 1: whether the variables are few enough for a Gaussian process."""
        return 1 / (1 + ((self.unit - 1) / tuning.SIGHT) ** 4)

    @cached_property
    def breadth(self) -> float:
        """From 0 to 1: what far points are worth. They take bounds, and a chance to be feasible."""
        view, hits = self.view, 1.0
        if not self._explores:
            return 0.0
        if view.points and view.points[0].feasible:
            share = np.mean([point.feasible for point in self.table.points if not point.declined])
            if share < tuning.HIT_RATE:
                hits = max((share / tuning.HIT_RATE) ** 2, self.coarseness)
        bounded = view.space.bounded[view.free].sum() / max(view.free.sum(), 1)
        return float(self.room * hits * bounded)

    @property
    def sight(self) -> float:
        """What a Gaussian process is worth near a point."""
        return self.focus * self.room

    @property
    def overview(self) -> float:
        """What it is worth over the whole problem."""
        return self.focus * self.breadth

    @property
    def last_digits(self) -> float:
        """A gain so small that it can wait for the end of the run."""
        best = self.view.incumbent
        if self.is_ending or not best.feasible:
            return 0.0
        return tuning.STALL * min(abs(best.f), self.spread)

    @property
    def explorable(self) -> Mask:
        """The variables with bounds. Under noise all, since a descent's turn may come late."""
        view = self.view
        return view.free & (view.space.bounded | view.problem.noisy)

    @property
    def roughness(self) -> float:
        """The share of the settings so far that have failed, or broken a flag."""
        flags = self.table.outputs[:, markers_of(self.view).verdicts]
        works = (self.table.valued & (flags <= 0).all(axis=1)) | self.table.incomplete
        made = [not point.declined for point in self.table.points]
        return 1 - float(works[made].mean()) if any(made) else 0.0

    # The stage of the run

    @property
    def asked(self) -> int:
        return len(self.view.points) + len(self.view.pending)

    def design_size(self, variables: int) -> int:
        per_variable, share = tuning.DESIGN
        return int(min(per_variable * variables, share * (self.view.budget or math.inf)))

    @cached_property
    def needs_design(self) -> bool:
        """Whether the first design goes on. A large first batch is all design, where that helps."""
        overview, bounded = self.overview, self.view.space.bounded[self.view.free]
        size = round(overview * self.design_size(int(np.count_nonzero(bounded))))
        results = len(self.view.points)
        if results < min(len(self.view.history), max(size, LEAST_RESULTS)):
            results = max(results, len(self.table.points))  # also those outside, or incomplete
        asked = results + len(self.view.pending)
        if results < LEAST_RESULTS and overview:
            return asked * (1 - overview) < max(size, LEAST_RESULTS * overview)
        return asked < size

    @property
    def converges(self) -> bool:
        """Whether the run is to end at one minimum, which it is the descents' job to find."""
        return not (self.view.restarts or self.several or self.view.problem.noisy)

    @cached_property
    def is_ending(self) -> bool:
        """Whether all that is left is to refine the best point."""
        if self.converges:
            return True
        last_turn = tuning.LAST_TURN * self.unit
        if self.several or self.view.remaining >= last_turn:  # which spares `coarseness` its work
            return False
        return self.view.remaining < last_turn * (1 - self.coarseness)

    @property
    def poll_is_due(self) -> bool:
        """A search that never runs out must give way, in a run that only failed polls can end."""
        view = self.view
        is_endless = not (view.restarts or view.spare or self.converges)
        return is_endless and view.round > self.unit * (1 if self.several else POLL_AFTER)

    @property
    def longest_wait(self) -> float:
        """In points: each method must get its turn before the user's `patience` runs out."""
        return (self.view.patience or math.inf) / 2
