"""An evaluation as the algorithms see it: a position, an objective to minimise, a violation."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..geometry.space import Site, Space
from ..problem.outputs import excesses
from ..problem.problem import Problem
from .comparison import as_minimized
from .trial import Evaluation, is_incomplete, outputs_of, values_of


class Partial(NamedTuple):
    """What there is of a result that lacks some readings."""

    row: list[float]  # each objective and each c, or NaN
    is_incomplete: bool


class Point:
    """An evaluation as barriers and searches see it, or a `site` that has no result.

    `f` is to be minimised, and infinite if there is no value. With several `objectives` it is
    the first of them. `h` sums the squared violations of the relaxable constraints and `hard`
    those of the hard ones; `c <= 0` lists them all.
    """

    __slots__ = (
        *("_space", "_z", "_partial", "_evaluation", "site", "id", "allowed", "declined"),
        *("f", "h", "hard", "c", "objectives"),
    )

    def __init__(self, space: Space, site: Site, evaluation: Evaluation | None = None) -> None:
        self._space, self.site, self._evaluation = space, site, evaluation
        self._z: Floats | None = None
        self.id = -1 if evaluation is None else evaluation.id
        self.allowed = True
        """False for a result outside the bounds or other limits, which is never the best."""
        self.declined = evaluation is not None and evaluation.declined
        self.f = self.h = self.hard = math.inf
        self.c: Sequence[float] = ()
        self.objectives: Sequence[float] = ()
        """Each one as it is to be minimised. It is empty unless all have a value."""
        self._partial: Partial | None = None
        if evaluation is None or evaluation.failed:
            return
        problem = space.problem
        values: Sequence[Any] = values_of(evaluation)
        outputs: Sequence[Any] = outputs_of(evaluation)
        if None in values or is_incomplete(evaluation):
            self._partial = Partial(_as_row(problem, values, outputs), is_incomplete(evaluation))
            if is_incomplete(evaluation):
                return
        else:
            self.objectives = tuple(map(as_minimized, problem.objectives, values))
            self.f = self.objectives[0]
        if not problem.constraints:
            self.h = self.hard = 0.0
            return
        sums, every = [0.0, 0.0], []
        for constraint, output in zip(problem.constraints, outputs, strict=True):
            for excess in excesses(constraint, output):
                every.append(excess)
                if excess > 0:
                    sums[constraint.hard] += _square(excess)
        (self.h, self.hard), self.c = sums, every

    @property
    def x(self) -> Floats:
        """The setting, in the user's units. A variable that does not exist is at its start."""
        return self._space.filled(np.frombuffer(self.site.x))

    @property
    def z(self) -> Floats:
        """The position."""
        # Made on demand: most points are never a centre, and a long run has many.
        if self._z is None:
            self._z = self._space.position(self.x)
        return self._z

    @property
    def usable(self) -> bool:
        """Whether it can guide a search: it did not fail, and is not hopelessly infeasible."""
        return self.h + self.hard < math.inf

    @property
    def feasible(self) -> bool:
        """Whether it meets every constraint."""
        return self.h == 0 == self.hard


def residuals_at(point: Point) -> Floats:
    """Of a fit's point that has a value."""
    residuals = point._evaluation.residuals if point._evaluation else None
    assert residuals is not None
    return residuals


def partial_of(point: Point) -> Partial | None:
    return point._partial


def is_unranked(point: Point) -> bool:
    """Whether its result is incomplete: not `usable`, and yet no failure."""
    return point._partial is not None and point._partial.is_incomplete


def _as_row(problem: Problem, values: Sequence[Any], outputs: Sequence[Any]) -> list[float]:
    values, outputs = ([math.nan if v is None else v for v in some] for some in (values, outputs))
    sides = map(excesses, problem.constraints, outputs)
    return [*map(as_minimized, problem.objectives, values), *(c for cs in sides for c in cs)]


def _square(excess: float) -> float:
    """Kept from rounding to zero, which would be feasible, or to infinity, which is hopeless."""
    return excess if excess == math.inf else min(max(excess, 1e-150), 1e150) ** 2
