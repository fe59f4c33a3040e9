"""An evaluation as the algorithms see it: a position, an objective to minimise, a violation."""

import math
from collections.abc import Sequence

import numpy as np

from .arrays import Floats
from .space import Site, Space
from .trial import Evaluation


class Point:
    """`f` is to be minimised, and infinite if there is no value. `h` sums the squared violations
    of the relaxable constraints and `hard` those of the hard ones; `c <= 0` lists them all.
    """

    __slots__ = ("_space", "_z", "c", "f", "h", "hard", "id", "site")

    def __init__(self, space: Space, site: Site, evaluation: Evaluation | None = None) -> None:
        self._space, self.site = space, site
        self._z: Floats | None = None
        self.id = -1 if evaluation is None else evaluation.id
        self.f = self.h = self.hard = math.inf
        self.c: Sequence[float] = ()
        if evaluation is None or evaluation.failed:
            return
        problem = evaluation._problem
        if evaluation.value is not None:
            self.f = -evaluation.value if problem.maximize else evaluation.value
        if not problem.constraints:
            self.h = self.hard = 0.0
            return
        sums, excesses = [0.0, 0.0], []
        for constraint, output in zip(problem.constraints, evaluation._outputs, strict=True):
            for excess in constraint._excesses(output):
                excesses.append(excess)
                if excess > 0:
                    sums[constraint.hard] += _square(excess)
        (self.h, self.hard), self.c = sums, excesses

    @property
    def x(self) -> Floats:
        return np.frombuffer(self.site.x)

    @property
    def z(self) -> Floats:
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
        return self.h == 0 == self.hard

    @property
    def rank(self) -> tuple[float, float, float]:
        """Lower is better: the violations come first, then the objective."""
        return self.hard, self.h, self.f


def _square(excess: float) -> float:
    """Kept from rounding to zero, which would be feasible, or to infinity, which is hopeless."""
    return excess if excess == math.inf else min(max(excess, 1e-150), 1e150) ** 2
