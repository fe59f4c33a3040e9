"""Sharing the budget between exploring and refining.

A *round* is a turn of the global search and then one of a descent. Each lasts while it earns.
Gains are measured against the *spread*, the typical distance of a result from the best one.

    explore   until `patience` points in a row have gained little; each idle round halves that
    roam      with the regional search, likewise, once the problem has shown itself to be rough
    refine    from a new best point; else from where the global model points, or from a shake
    pause     when the descent gains a small share of the spread; it is resumed, for more digits,
              once a round has found nothing better
    finish    the last of the budget goes to refining the best point

Lengths are in units of n + 1 points, for n variables.
"""

import math
from itertools import compress

import attrs
import numpy as np

from ...problem.problem import has_equality
from ...record.comparison import is_better, objective_gain
from ...record.point import Point
from ..protocol.batch import Batch
from ..protocol.view import View
from ..tables.markers import markers_of
from ..tables.summary import Summary, table_of
from .descent.descent import Descent
from .descent.descents import Descents
from .descent.progress import PURSUIT
from .gp.explorer import Explorer
from .gp.regional import Regional
from .gp.search import poll_is_due

_MOST_VARIABLES = 30  # in more, a few hundred points say too little about the whole
_PATIENCE = 2.5
_FIRST_TURN = 3  # at most, after the design: on an easy problem the descent should not wait long
_ON_LEVELS = 4  # times both, if every variable has so few levels that there is little to refine
_ROAMING = 4  # the regional search's patience,
_ROAMING_SHARE = 0.3  # or this share of all results, if that is more
_STALLED = 1, 5  # from so long without a gain, it tries ever more to cross constraints
_FEW_RESULTS = 7  # say little of how often the function fails
_FEW_WORK = 0.35  # if no more than this share works, exploring is a waste
_LAST_POINTS = 3  # about what a descent needs for its first digits
_WORTHWHILE = 0.02  # of the spread: a smaller gain is a descent's job
_PAUSE = 1e-3  # of the spread; each time a descent is resumed, it is that many times smaller again
_RADIUS = 0.25  # of a first frame: the global model has done the coarse work
_MOST_OUT = 2  # of one descent's points; further evaluators are better spent on exploring
_MOST_ENDS = 50  # of descents, that restarts keep away from


@attrs.define(eq=False)
class Round:
    best_before: Point | None = None  # None in the first round
    idle_rounds: int = 0  # in a row before this one, with no worthwhile gain
    exploring: bool = True
    roaming: bool = False
    polishing: bool = False  # a paused descent has been resumed
    explored: int = 0  # points, beyond the design
    leader: Point | None = None  # the latest worthwhile gain,
    led_at: int = 0  # and how many points had been explored then
    spread: float = 0.0  # when exploring ended

    def count_a_point(self, view: View) -> None:
        """One more is to be explored. Note whether those before it have found a new leader."""
        best = view.incumbent
        if best is not self.leader and _is_worthwhile(view, best, self.leader):
            self.leader, self.led_at = best, self.explored
        self.explored += 1


@attrs.define(eq=False)
class Sharing:
    descents: Descents = attrs.Factory(Descents)
    shortlist: int = 1  # how many points to give in place of each global or regional one
    _explorer: Explorer = attrs.Factory(Explorer)
    _regional: Regional | None = None  # once the problem has proved rough
    _round: Round = attrs.Factory(Round)
    _ends: list[Point] = attrs.Factory(list)
    _paused: Descent | None = None  # at the best point
    _pause: float = _PAUSE

    def propose(self, view: View) -> Batch | None:
        if view.problem.noisy:
            return None if poll_is_due(view) or not view.free.any() else self._explore(view)
        if not self.explores(view):
            return self.descents.propose(view)
        round = self._round
        if round.exploring:
            if self._exploring_pays(view) and (batch := self._explore(view)):
                return batch
            round.exploring, round.roaming, round.led_at = False, True, round.explored
        if round.roaming and (batch := self._roam(view) or self._start_refining(view)):
            return batch
        if not view.restarts:  # the run is to converge here
            return self.descents.propose(view)
        descent = self.descents.current
        if descent and _has_enough_out(view, descent):
            return self._explore(view)
        if descent and _is_rough(view, descent) and not (round.polishing or _is_ending(view)):
            return self._leave_rough_descent(view)
        return self.descents.step(view, self._too_little(view)) or self._next_round(view)

    def explores(self, view: View) -> bool:
        """Not in too many variables, nor with an equality, which only small steps can meet."""
        if has_equality(view.problem) and not view.space.stepped[view.free].all():
            return False
        return bool(self._explorer.moving(view).any() and view.free.sum() <= _MOST_VARIABLES)

    def refine(self, view: View, point: Point) -> None:
        """Descend from a point that other exploring has found, with no early pause for more."""
        self._round = Round(view.incumbent, exploring=False, spread=_spread(view))
        self._pause = _PAUSE**2
        self.descents.begin(view, point, _RADIUS)

    def _explore(self, view: View) -> Batch | None:
        return self._explorer.propose(view, count=self.shortlist)

    def _exploring_pays(self, view: View) -> bool:
        round, unit = self._round, _unit(view)
        if _mostly_fails(view):
            self._regional = self._regional or Regional()
            return False
        if self._explorer.is_designing(view):
            if self._regional is not None:
                return False
            return view.restarts or len(view.points) < _ON_LEVELS * _FIRST_TURN * unit
        round.count_a_point(view)
        if view.derived(Summary).cube.coarse.all():
            unit *= _ON_LEVELS
        elif _is_ending(view):
            return False
        if round.best_before is None and round.explored > _FIRST_TURN * unit:
            return False
        return round.explored - round.led_at <= _PATIENCE * unit * 0.5**round.idle_rounds

    def _roam(self, view: View) -> Batch | None:
        round, best, unit = self._round, view.incumbent, _unit(view)
        if self._regional is None or (_is_ending(view) and best.feasible):
            return None
        round.count_a_point(view)
        waited = round.explored - round.led_at
        if waited > max(_ROAMING * unit, _ROAMING_SHARE * len(view.points)):
            return None
        stalled = 1 if round.idle_rounds else float(np.interp(waited / unit, _STALLED, [0, 1]))
        return self._regional.propose(view, stalled, self.shortlist)

    def _leave_rough_descent(self, view: View) -> Batch | None:
        if self._regional is not None:
            return self._next_round(view)
        self._regional, round = Regional(), self._round
        round.roaming, round.led_at = True, round.explored
        return self._roam(view)

    def _start_refining(self, view: View) -> Batch | None:
        round, best, descents, paused = self._round, view.incumbent, self.descents, self._paused
        round.roaming, round.spread = False, _spread(view)
        if paused and paused.center is best and (round.idle_rounds or _is_ending(view)):
            self._paused, self._pause = None, self._pause * _PAUSE
            descents.resume(view, paused)
            round.polishing = True
        elif best is not round.best_before:
            if _is_worthwhile(view, best, round.best_before):
                self._pause = _PAUSE
            descents.begin(view, best, _RADIUS)
        elif round.idle_rounds % 2:
            return descents.shake(view)
        elif pointed := self._explorer.propose(view, away_from=self._ends):
            return descents.restart(view, view.point(pointed.sites[0]), _RADIUS)
        return None

    def _too_little(self, view: View) -> float:
        """The gain below which the descent gives up its turn, or 0 if it is to run to its end."""
        descent, best = self.descents.current, view.incumbent
        if descent is None or not (descent.center.feasible and best.feasible):
            return 0
        if descent.center is best and _is_ending(view):
            return 0
        return max(self._pause * self._round.spread, PURSUIT * objective_gain(best, descent.center))

    def _next_round(self, view: View) -> Batch | None:
        best, descent, last = view.incumbent, self.descents.current, self._round
        if descent is not None:
            self._ends = [*self._ends[1 - _MOST_ENDS :], descent.center]
            if descent.center is best:
                self._paused = None if descent.ended else descent
        idle = not _is_worthwhile(view, best, last.best_before)
        self._round = Round(best, last.idle_rounds + 1 if idle else 0, leader=best)
        if idle and not view.spare:
            return None  # the poll's turn
        return self._explore(view)


def _unit(view: View) -> int:
    return int(np.count_nonzero(view.free)) + 1


def _is_ending(view: View) -> bool:
    return view.remaining < _LAST_POINTS * _unit(view)


def _is_rough(view: View, descent: Descent) -> bool:
    """In a plain box, restarts and the global search cope better with ripples and noise."""
    roughness = descent.roughness
    return roughness.walled or (roughness.noisy and bool(view.problem.constraints))


def _has_enough_out(view: View, descent: Descent) -> bool:
    return sum(view.is_pending(sent.site) for sent in descent.out) >= _MOST_OUT * _unit(view)


def _spread(view: View) -> float:
    table = table_of(view)
    valued = compress(table.points, table.valued)
    gaps = [abs(objective_gain(view.incumbent, point)) for point in valued]
    known = [gap for gap in gaps if gap < math.inf]
    return float(np.median(known)) if known else 0.0


def _is_worthwhile(view: View, point: Point, before: Point | None) -> bool:
    if before is None or not before.feasible:
        return is_better(point, before)
    return objective_gain(point, before) > _WORTHWHILE * _spread(view)


def _mostly_fails(view: View) -> bool:
    """Whether so few results have a value and pass the flags that exploring teaches little."""
    if len(view.points) < _FEW_RESULTS:
        return False
    table = table_of(view)
    works = table.valued & (table.outputs[:, markers_of(view).flags] <= 0).all(axis=1)
    return 0 < works.mean() <= _FEW_WORK and not table.cube.coarse.all()
