"""The facts of a run: an append-only record, and the indexes derived from it."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from ..arrays import Floats
from ..geometry.space import Site, Space
from .comparison import is_better
from .point import Point
from .trial import (
    EXPIRED_TWICE,
    Entry,
    Evaluation,
    Noted,
    Released,
    Retracted,
    Trial,
    frame_size_of,
    is_incomplete,
    packed_setting,
)

Derived = TypeVar("Derived")


def cache_key(site: Site, surrogate: bool) -> bytes:
    return site.key + b"~" if surrogate else site.key


class History:
    """Everything here follows from `record`, and changes only by appending to it.

    Trials with ids below `amended_at` were asked for before the problem was last changed.
    """

    def __init__(self, space: Space, amended_at: int = 0) -> None:
        self.space, self.amended_at = space, amended_at
        self.record: list[Entry] = []
        self.next_id = self.cheap_trials = 0
        self.trials: dict[int, Trial] = {}
        self.pending: dict[int, Trial] = {}
        self.results: dict[int, tuple[Evaluation, Point]] = {}
        self.retracted: dict[int, Evaluation] = {}  # the latest of each id
        self.released: dict[int, Released] = {}  # also those whose result has come since
        self._expired: set[bytes] = set()  # the keys that have, since they last had a result
        self.notes: dict[int, str] = {}  # of trials, for their results to take over
        self._asked_at: dict[int, Site] = {}
        self._mirror: SurrogateHistory | None = None
        self._reindex()

    def append(self, entry: Entry, site: Site | None = None) -> None:
        """Record `entry`. Pass its `site` where that is already known."""
        self._take(entry, site)
        self._refresh([entry])

    def extend(self, entries: Sequence[Entry]) -> None:
        """Record many entries, converting their settings in one go."""
        settings = list(
            {packed_setting(e): None for e in entries if isinstance(e, Trial | Evaluation)}
        )
        matrix = np.frombuffer(b"".join(settings)).reshape(-1, self.space.n)
        sites = {site.x: site for site in self._sites(matrix)}
        for entry in entries:
            self._take(
                entry,
                sites[packed_setting(entry)] if isinstance(entry, Trial | Evaluation) else None,
            )
        self._refresh(entries)

    def level_of(self, id: int) -> int:
        """The level of the mesh on which a trial was asked; 0 for a result that was added."""
        trial = self.trials.get(id)
        return (
            0 if trial is None else round(math.log2(self.space.initial_size / frame_size_of(trial)))
        )

    def is_new(self, key: bytes) -> bool:
        return key not in self.cache and key not in self.in_flight

    def awaits(self, id: int) -> bool:
        """Whether it is a trial that has had no answer, though it may have been given up."""
        if id not in self.trials:
            return False
        return id not in self.results or self.results[id][0].reason == EXPIRED_TWICE

    def has_expired_before(self, trial: Trial) -> bool:
        """Whether another trial at its setting has."""
        return self._key_of(trial) in self._expired

    def derived(self, kind: Callable[[Space, Sequence[Point]], Derived]) -> Derived:
        """One `kind(space, points)`, which is kept for as long as `points` only grows.

        A kind that `sees_outside` also gets the points that are not allowed, or incomplete.
        """
        if kind not in self._derived:
            points = self._all_points if getattr(kind, "sees_outside", False) else self.points
            self._derived[kind] = kind(self.space, points)
        derived: Derived = self._derived[kind]
        return derived

    def of_surrogate(self) -> "History":
        """The surrogate's trials and results, as if they were those of the true function."""
        self._mirror = self._mirror or SurrogateHistory(self)
        return self._mirror.current()

    def _take(self, entry: Entry, site: Site | None) -> None:
        self.record.append(entry)
        if isinstance(entry, Released):
            self._release(trial := self.pending.pop(entry.id))
            self.released[entry.id] = entry
            if entry.expired:
                self._expired.add(self._key_of(trial))
            return
        if isinstance(entry, Noted):
            self._take_note(entry)
            return
        if isinstance(entry, Retracted):
            self.retracted[entry.id], _ = self.results.pop(entry.id)
            if entry.id in self.trials:
                self.pending[entry.id] = self.trials[entry.id]
                self._reserve(self.trials[entry.id])
            return
        self.next_id = max(self.next_id, entry.id + 1)
        asked_at = self._asked_at.get(entry.id)
        if site is None:
            as_asked = asked_at is not None and asked_at.x == packed_setting(entry)
            site = asked_at if asked_at and as_asked else self._sites(entry.x[None])[0]
        if isinstance(entry, Trial):
            self.trials[entry.id] = self.pending[entry.id] = entry
            self._asked_at[entry.id] = site
            self.cheap_trials += entry.surrogate
            self._reserve(entry)
            return
        if entry.id in self.pending:
            self._release(self.pending.pop(entry.id))
        if self._expired and entry.id in self.trials:
            self._expired.discard(self._key_of(self.trials[entry.id]))
        self.notes.pop(entry.id, None)
        point = self._point(site, entry)
        self.results[entry.id] = entry, point
        self._index(entry, point)

    def _point(self, site: Site, evaluation: Evaluation) -> Point:
        return Point(self.space, site, evaluation)

    def _sites(self, settings: Floats) -> list[Site]:
        with np.errstate(all="ignore"):  # a user's own point may lie anywhere
            return self.space.sites(settings)

    def _reindex(self) -> None:
        self.evaluations: list[Evaluation] = []  # of the true function
        self.declined: list[Evaluation] = []
        self.points: list[Point] = []  # of both, less those that are outside or incomplete
        self._all_points: list[Point] = []
        self.cache: dict[bytes, Point] = {}
        self.in_flight: dict[bytes, int] = {}  # how many pending trials have each key
        self._derived: dict[object, Any] = {}
        self.best: Point | None = None
        self.spent = self.reserved = 0
        self.spent_by: dict[int, int] = {}  # by id: how much was, once that result had come
        self.declined_in_a_row = 0
        self.visited = 0  # distinct allowed settings that have a true result
        for trial in self.pending.values():
            self._reserve(trial)
        for evaluation, point in self.results.values():
            self._index(evaluation, point)

    def _refresh(self, entries: Sequence[Entry]) -> None:
        """Once for all of them, since it goes through every result."""
        if any(isinstance(entry, Retracted) for entry in entries):
            self._reindex()
        elif any(isinstance(entry, Noted) and entry.id in self.results for entry in entries):
            self.evaluations = [self.results[e.id][0] for e in self.evaluations]
            self.declined = [self.results[e.id][0] for e in self.declined]

    def _take_note(self, entry: Noted) -> None:
        if entry.id not in self.results:
            self.notes[entry.id] = entry.note
            return
        evaluation, point = self.results[entry.id]
        self.results[entry.id] = attrs.evolve(evaluation, note=entry.note or None), point

    def _key_of(self, trial: Trial) -> bytes:
        return cache_key(self._asked_at[trial.id], trial.surrogate)

    def _reserve(self, trial: Trial) -> None:
        key = self._key_of(trial)
        self.in_flight[key] = self.in_flight.get(key, 0) + 1
        self.reserved += not trial.surrogate

    def _release(self, trial: Trial) -> None:
        key = self._key_of(trial)
        if (count := self.in_flight.pop(key)) > 1:
            self.in_flight[key] = count - 1
        self.reserved -= not trial.surrogate

    def _index(self, evaluation: Evaluation, point: Point) -> None:
        trial, asked_at = self.trials.get(evaluation.id), self._asked_at.get(evaluation.id)
        surrogate = trial is not None and trial.surrogate
        is_earlier, is_whole = evaluation.id < self.amended_at, not is_incomplete(evaluation)
        if asked_at and (is_earlier or evaluation.id in self.released):
            # A setting whose result lacks an output that came later is worth another trial.
            is_answered = is_whole or not is_earlier
            asked_at = asked_at if is_answered and self._is_ours(asked_at) else None
        as_asked = asked_at is not None and asked_at.x == point.site.x
        inside = as_asked or self.space.contains(point.x)
        if asked_at is not None:
            # A trial made at another setting still answers the question that was asked.
            self._remember(asked_at, surrogate, point if inside else Point(self.space, asked_at))
        if inside and is_whole and not as_asked:
            allowed = self.space.is_on_steps(point.x) and bool(self.space.holds(point.x))
            self._remember(point.site, surrogate, point, allowed)
        self.declined_in_a_row = self.declined_in_a_row + 1 if evaluation.declined else 0
        point.allowed = inside
        if evaluation.declined and self.space.problem.surrogate:
            # A setting that cannot be made is so for both functions.
            if cache_key(point.site, not surrogate) not in self.cache:
                self._remember(point.site, not surrogate, point)
        elif surrogate:
            return
        self.spent += trial is not None and not evaluation.declined
        self.spent_by[evaluation.id] = self.spent
        (self.declined if evaluation.declined else self.evaluations).append(evaluation)
        self._all_points.append(point)
        if inside and is_whole:
            self.points.append(point)
            if not evaluation.failed and is_better(point, self.best):
                self.best = point

    def _is_ours(self, site: Site) -> bool:
        """It may be from before an amendment, or from a study with other bounds or steps."""
        return bool(self.space.can_be_asked(site.setting))

    def _remember(self, site: Site, surrogate: bool, point: Point, allowed: bool = True) -> None:
        key = cache_key(site, surrogate)
        self.visited += allowed and not surrogate and key not in self.cache
        self.cache[key] = point


class SurrogateHistory(History):
    def __init__(self, whole: History) -> None:
        super().__init__(whole.space, whole.amended_at)
        self._whole, self._read = whole, 0

    def current(self) -> "SurrogateHistory":
        for entry in self._whole.record[self._read :]:
            if isinstance(entry, Trial):
                if entry.surrogate:
                    self.append(attrs.evolve(entry, surrogate=False))
            elif entry.id in self.trials or self._is_about_a_decline(entry):
                self.append(entry)
        self._read = len(self._whole.record)
        return self

    def _is_about_a_decline(self, entry: Entry) -> bool:
        """Of a true trial. That holds here too, until it is retracted."""
        return entry.declined if isinstance(entry, Evaluation) else entry.id in self.results

    def _point(self, site: Site, evaluation: Evaluation) -> Point:
        """The same object as in the whole history, since saved state knows points by their id."""
        latest, point = self._whole.results.get(evaluation.id, (None, None))
        return (
            point
            if point and latest and _is_same_result(latest, evaluation)
            else super()._point(site, evaluation)
        )


def _is_same_result(first: Evaluation, second: Evaluation) -> bool:
    return first is second or attrs.evolve(first, note=second.note) == second
