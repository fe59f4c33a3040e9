"""The rules of a single trial: where it may lie, and that it is new."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Mask
from ..engines.machine import Machine
from ..problem.variables import Choice
from ..record.trial import Entry, Evaluation, Released, Trial, packed_setting

_RECENT = 16  # anchors to try first: the right one is nearly always among them
_ON_BOUNDARY = 1e-9  # of the size of a linear constraint's terms


class Trials:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._space = machine, machine.context.space
        self._asked: defaultdict[tuple[bytes, bool], set[int]] = defaultdict(set)  # not released
        # The mesh is laid around the start and around each point since. Each is a pair (x, z).
        self._anchors = [self._anchor(self._space.start)]
        self._useful = self._anchors[0]  # the one that served last

    def check(self, entry: Entry) -> None:
        if isinstance(entry, Trial):
            self._check_allowed(entry)
            self._check_new(entry)
            if entry.origin not in ("start", "given"):
                self._check_place(entry)
        trial = self._machine.history.trials.get(entry.id)
        if isinstance(entry, Trial | Evaluation):
            self._anchors.append(self._anchor(entry.x))
            if trial is not None:  # a released one too, if its result has come late
                self._asked_like(trial).add(trial.id)
        elif isinstance(entry, Released) and trial is not None:
            self._asked_like(trial).discard(trial.id)

    def _asked_like(self, trial: Trial) -> set[int]:
        return self._asked[packed_setting(trial), trial.surrogate]

    def _anchor(self, x: Floats) -> Floats:
        return np.array([self._space.filled(x), self._space.position(x)])

    def _check_allowed(self, trial: Trial) -> None:
        space, x = self._space, trial.x
        for variable, value in zip(space.problem.variables, x.tolist(), strict=True):
            if not (isinstance(variable, Choice) or math.isnan(value)):
                above = variable.lower is None or variable.lower <= value
                below = variable.upper is None or value <= variable.upper
                _require(above and below, trial, "be inside the bounds")
        _require(space.is_on_steps(x), trial, "be on its steps")
        has_its_own = np.array_equal(space.masked(x), x, equal_nan=True)
        _require(has_its_own, trial, "have just the variables that exist in it")
        _require(
            space.holds(x, leniency=1),
            trial,
            "meet the linear constraints and other rules, and not be forbidden",
        )

    def _check_new(self, trial: Trial) -> None:
        is_new = not self._asked_like(trial)
        _require(is_new or trial.origin == "replicate", trial, "not be asked twice")

    def _check_place(self, trial: Trial) -> None:
        machine, space, x = self._machine, self._space, self._space.filled(trial.x)
        mesh = machine.engine.mesh.at(machine.history.level_of(trial.id))
        z, moved = space.position(x), self._moved_onto_a_boundary(x)
        moved |= np.isnan(trial.x) | space.scattered
        if space.counts is not None:
            moved |= space.counts.ingredients
        if space.exclusions is not None:
            moved = moved | space.exclusions.at_an_exit(x)
        resolution = space.resolution(z)
        # Bounds and other boundaries count as mesh lines, and a stepped variable has its own.
        exempt = moved | space.stepped | (z == space.lower) | (z == space.upper)
        # A mesh is never finer than positions are, and far from the start those hold fewer bits.
        representable = space.setting(z) == x
        slack = np.where(resolution > space.resolution(0 * z), resolution, 0)

        def on_mesh(anchors: Floats) -> Mask:
            offsets = z - anchors[:, 1]
            in_steps = np.abs(offsets - np.rint(offsets / mesh.step) * mesh.step) <= slack
            on_lines: Mask = exempt | (x == anchors[:, 0]) | (in_steps & representable)
            return on_lines

        _require(self._some_anchor(on_mesh), trial, f"be on the {mesh.sizes}")
        if trial.origin in ("poll", "pollster"):
            reach = mesh.frame * machine.setup.strategy.directions.reach(space.n)
            room = np.where(space.choice | moved, np.inf, reach + 2 * space.spacing(x) + resolution)
            inside = self._some_anchor(lambda anchors: np.abs(z - anchors[:, 1]) <= room)
            _require(inside, trial, f"be in the frame of the {mesh.sizes}")

    def _some_anchor(self, fits: Callable[[Floats], Mask]) -> bool:
        """Whether there is an anchor that `fits` in every variable."""
        for anchors in ([self._useful, *self._anchors[-_RECENT:]], self._anchors):
            if (rows := fits(np.array(anchors)).all(axis=1)).any():
                self._useful = anchors[rows.argmax()]
                return True
        return False

    def _moved_onto_a_boundary(self, x: Floats) -> Mask:
        """The variables of the linear constraints that hold with equality at `x`.

        Where a constraint has a stepped variable, rounding that may have left some room again.
        """
        if (polytope := self._space.polytope) is None:
            return np.zeros(len(x), bool)
        x = self._space.amounts(x)
        sizes = np.abs(polytope.rows) @ np.abs(x) + np.abs(polytope.limits)
        tight = np.abs(polytope.rows @ x - polytope.limits) <= _ON_BOUNDARY * sizes
        tight |= polytope.rows[:, self._space.stepped].any(axis=1)
        involved: Mask = (polytope.rows[tight] != 0).any(axis=0)
        return involved


def _require(condition: object, trial: Trial, rule: str) -> None:
    if not condition:  # a trial is slow to print, so only now
        raise AssertionError(f"a trial must {rule}, and {trial} breaks that")
