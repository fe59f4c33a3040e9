"""What is known in advance to tie variables together, and whether a setting keeps to it."""

import numpy as np

from ..arrays import Floats, Mask
from ..problem.problem import Problem
from .box import Box
from .counts import Counts
from .exclusions import Exclusions
from .polytope import LENIENT, Polytope


class Rules(Box):
    """Linear constraints, cardinalities, forbidden combinations, and the list of candidates."""

    def __init__(self, problem: Problem, initial_size: float) -> None:
        super().__init__(problem, initial_size)
        names, linear = [variable.name for variable in problem.variables], list(problem.linear)
        self.polytope = Polytope(linear, names, *self.amount_bounds()) if linear else None
        self.counts = Counts(self) if problem.cardinality else None
        self.exclusions = Exclusions(self) if problem.forbidden else None
        self._candidates = (
            None if problem.candidates is None else {*packed(problem.candidates.settings)}
        )

    def contains(self, x: Floats) -> bool:
        """Whether a result at `x` counts. It may lie between steps, or between candidates."""
        x, amounts = self.masked(x), self.amounts(x)
        return not (
            ((x < self.x_lower) | (x > self.x_upper)).any()
            or (self.exclusions is not None and self.exclusions.forbids(x))
            or (self.polytope is not None and self.polytope.broken(amounts).any())
            or (self.counts is not None and self.counts.broken(amounts).any())
        )

    def can_be_asked(self, x: Floats) -> Mask:
        """Whether settings may be trials: within the bounds and other limits, and on the steps."""
        return self.are_on_steps(x) & self.holds(x, leniency=1)

    def holds(self, x: Floats, leniency: float = LENIENT) -> Mask:
        """Whether settings keep every rule. A linear one they may miss by `leniency` roundings."""
        held = self.holds_but_for_the_list(x, leniency)
        if self._candidates is not None:
            listed = [row in self._candidates for row in packed(self.masked(x) + 0.0)]
            held &= np.array(listed, bool).reshape(held.shape)
        return held

    def holds_but_for_the_list(self, x: Floats, leniency: float = LENIENT) -> Mask:
        held = np.ones(x.shape[:-1], bool)
        if self.polytope is not None:
            held &= self.polytope.holds(self.amounts(x), leniency)
        if self.counts is not None:
            held &= self.counts.hold(self.amounts(x))
        if self.exclusions is not None:
            held &= ~self.exclusions.forbids(self.masked(x))
        return held


def packed(x: Floats) -> list[bytes]:
    """The bytes of each row."""
    whole, width = x.tobytes(), 8 * x.shape[-1]
    return [whole[at : at + width] for at in range(0, len(whole), width)]
