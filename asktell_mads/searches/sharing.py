"""Sharing the budget between exploring and refining.

A *round* is a turn of the global search and then one of a descent. Each lasts while it earns.
Gains are measured against the *spread*, the typical distance of a result from the best one.

    explore   until `patience` points in a row have gained little; each idle round halves that
    refine    from a new best point; else from where the global model points, or from a shake
    pause     when the descent gains a small share of the spread; it is resumed, for more digits,
              once a round has found nothing better
    finish    the last of the budget goes to refining the best point

Lengths are in units of n + 1 points, for n variables.
"""

import math

import attrs
import numpy as np

from ..arrays import Floats
from ..record.comparison import is_better, objective_gain
from ..record.point import Point
from .base import Search
from .batch import Batch
from .bayesian.explorer import Explorer, table_of
from .bayesian.search import GlobalSearch
from .bayesian.summary import Summary
from .model.descent import Descent
from .model.descents import Descents, poll_merits
from .model.progress import PURSUIT
from .view import View

_MOST_VARIABLES = 30  # in more, a few hundred points say too little about the whole
_PATIENCE = 2.5
_FIRST_TURN = 3  # at most, after the design: on an easy problem the descent should not wait long
_ON_LEVELS = 4  # times both, if every variable has so few levels that there is little to refine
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
    explored: int = 0  # points, beyond the design
    leader: Point | None = None  # the latest worthwhile gain,
    led_at: int = 0  # and how many points had been explored then
    spread: float = 0.0  # when exploring ended


@attrs.define(eq=False, getstate_setstate=False)
class Alternation(Search):
    """The default's search: `GlobalSearch` and the descents of `ModelSearch`, in turns.

    Each goes on while it gains. Under noise it only explores. With no bounds, or more than 30
    variables, it only descends.
    """

    _global: GlobalSearch = attrs.field(factory=GlobalSearch, init=False, repr=False)
    _explorer: Explorer = attrs.field(factory=Explorer, init=False, repr=False)
    _descents: Descents = attrs.field(factory=Descents, init=False, repr=False)
    _round: Round = attrs.field(factory=Round, init=False, repr=False)
    _ends: list[Point] = attrs.field(factory=list, init=False, repr=False)
    _paused: Descent | None = attrs.field(default=None, init=False, repr=False)  # at the best
    _pause: float = attrs.field(default=_PAUSE, init=False, repr=False)
    name = "model"
    limit = 300
    repeat = True
    asynchronous = True

    def propose(self, view: View) -> Batch | None:
        if view.problem.noisy:
            return self._global.propose(view)
        if not self._explorer.moving(view).any() or np.count_nonzero(view.free) > _MOST_VARIABLES:
            return self._descents.propose(view)
        if self._round.exploring:
            if self._exploring_pays(view) and (batch := self._explorer.propose(view)):
                return batch
            if batch := self._start_refining(view):
                return batch
        if not view.restarts:  # the run is to converge here
            return self._descents.propose(view)
        descent = self._descents.current
        if descent and _has_enough_out(view, descent):
            return self._explorer.propose(view)
        return self._descents.step(view, self._too_little(view)) or self._next_round(view)

    def rate_poll(self, view: View, steps: Floats) -> Floats | None:
        return poll_merits(view, steps)

    def _exploring_pays(self, view: View) -> bool:
        round, best, unit = self._round, view.incumbent, _unit(view)
        if self._explorer.is_designing(view):
            return view.restarts or len(view.points) < _ON_LEVELS * _FIRST_TURN * unit
        round.explored += 1
        if best is not round.leader and _is_worthwhile(view, best, round.leader):
            round.leader, round.led_at = best, round.explored - 1
        if view.derived(Summary).cube.coarse.all():
            unit *= _ON_LEVELS
        elif _is_ending(view):
            return False
        if round.best_before is None and round.explored > _FIRST_TURN * unit:
            return False
        return round.explored - round.led_at <= _PATIENCE * unit * 0.5**round.idle_rounds

    def _start_refining(self, view: View) -> Batch | None:
        round, best, descents, paused = self._round, view.incumbent, self._descents, self._paused
        round.exploring, round.spread = False, _spread(view)
        if paused and paused.center is best and (round.idle_rounds or _is_ending(view)):
            self._paused, self._pause = None, self._pause * _PAUSE
            descents.resume(view, paused)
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
        descent, best = self._descents.current, view.incumbent
        if descent is None or not (descent.center.feasible and best.feasible):
            return 0
        if descent.center is best and _is_ending(view):
            return 0
        return max(self._pause * self._round.spread, PURSUIT * objective_gain(best, descent.center))

    def _next_round(self, view: View) -> Batch | None:
        best, descent, last = view.incumbent, self._descents.current, self._round
        if descent is not None:
            self._ends = [*self._ends[1 - _MOST_ENDS :], descent.center]
            if descent.center is best:
                self._paused = None if descent.ended else descent
        idle = not _is_worthwhile(view, best, last.best_before)
        self._round = Round(best, last.idle_rounds + 1 if idle else 0, leader=best)
        if idle and not view.spare:
            return None  # the poll's turn
        return self._explorer.propose(view)


def _unit(view: View) -> int:
    return int(np.count_nonzero(view.free)) + 1


def _is_ending(view: View) -> bool:
    return view.remaining < _LAST_POINTS * _unit(view)


def _has_enough_out(view: View, descent: Descent) -> bool:
    return sum(view.is_pending(sent.site) for sent in descent.out) >= _MOST_OUT * _unit(view)


def _spread(view: View) -> float:
    gaps = [abs(objective_gain(view.incumbent, point)) for point in table_of(view).points]
    known = [gap for gap in gaps if gap < math.inf]
    return float(np.median(known)) if known else 0.0


def _is_worthwhile(view: View, point: Point, before: Point | None) -> bool:
    if before is None or not before.feasible:
        return is_better(point, before)
    return objective_gain(point, before) > _WORTHWHILE * _spread(view)
