"""What a descent minimises: one output, while others are kept below their levels.

Steps are judged by the exact ℓ₁ penalty function (Nocedal and Wright 2006, section 17.2):

    merit(x) = f(x) + Σ penaltyⱼ · max(cⱼ(x), 0).

With one objective, that is f and the problem's constraints are the c. In a gap of the front, f is
one of the objectives, and the others are further constraints. In a fit, f is a sum of squares.
"""

import math

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats, Ints
from ....models.quadratic import CONSTRAINTS, OBJECTIVE, Quadratics
from ....record.columns import Columns, row_of
from ....record.comparison import is_better
from ....record.point import Point

LARGEST = 1e60  # of an output in its unit, and of a penalty: products of them are still finite


@attrs.define(eq=False)
class Merit:
    columns: Ints  # of the outputs: f, and then each c
    levels: Floats
    units: Floats  # 1, but for an output that is so large or small that its square is no float
    bands: Ints  # the pairs of c that are the two limits of one output
    penalties: Floats
    has_residuals: bool  # f is the sum of their squares, and is modelled through them
    severity: float = 1.0  # a factor on those that the models suggest

    @classmethod
    def of(cls, columns: Columns, lead: int = OBJECTIVE, levels: Floats | None = None) -> "Merit":
        """Of the objective `lead`, with the others below their `levels`."""
        count, others = columns.objectives.stop, np.delete(np.arange(columns.objectives.stop), lead)
        order = np.concatenate([[lead], np.arange(count, columns.count), others]).astype(int)
        offsets = np.zeros(columns.count)
        if levels is not None:
            offsets[others] = levels[others]
        units, penalties = np.ones(columns.count), np.zeros(columns.count - 1)
        return cls(order, offsets[order], units, columns.bands, penalties, columns.has_residuals)

    def suit_units_to(self, point: Point) -> None:
        exponents = np.frexp(np.nan_to_num(row_of(point, len(self.columns))))[1][self.columns]
        self.units = np.ldexp(1.0, np.where(np.abs(exponents) > 100, exponents, 0))

    def outputs(self, rows: Floats) -> Floats:
        """f and each c, from rows of the history's outputs."""
        outputs: Floats = (rows[..., self.columns] - self.levels) / self.units
        return outputs.clip(-LARGEST, LARGEST)

    def at(self, point: Point) -> Floats:
        return self.outputs(row_of(point, len(self.columns)))

    def value(self, outputs: Floats) -> Floats:
        return outputs[..., OBJECTIVE] + self.price(outputs)

    def price(self, outputs: Floats) -> Floats:
        """What the merit adds for violations."""
        price: Floats = np.maximum(outputs[..., CONSTRAINTS], 0) @ self.penalties
        return price

    def gain(self, point: Point, base: Point) -> float:
        """How much lower the merit of `point` is; infinite where only the order is known."""
        weighed = point.hard == base.hard and (not self.penalties.size or self.penalties.any())
        if not (point.usable and base.usable and weighed and point.objectives and base.objectives):
            return math.inf if point.usable and is_better(point, base) else -math.inf
        ours, theirs = self.at(point), self.at(base)
        return float(theirs[OBJECTIVE] - ours[OBJECTIVE] + (self.price(theirs) - self.price(ours)))

    def note_move(self, old: Point, new: Point) -> None:
        """A centre that strays ever further from the constraints shows the penalties too low."""
        if new.feasible:
            self.severity = 1.0
        elif old.usable and self.price(self.at(new)) > self.price(self.at(old)) > 0:
            self.severity = min(self.severity * tuning.SEVERITY, LARGEST)

    def update_penalties(self, fit: Quadratics, multipliers: Floats) -> None:
        """Above the multipliers, the merit has the same minimum as the constrained problem.

        Twice them leaves room for their error. An inactive constraint gets half of the multiplier
        that it would have if it alone held the objective back. A penalty falls only by degrees, or
        one bad fit would let the centre run off.
        """
        multipliers = multipliers.copy()  # the two of an equality mostly cancel
        multipliers[self.bands] = np.abs(np.diff(multipliers[self.bands]))
        slopes = np.sqrt((fit.gradient**2).sum(axis=1))
        alone = (slopes[OBJECTIVE] + 1 / LARGEST) / np.maximum(slopes[CONSTRAINTS], LARGEST**-2)
        wanted = self.severity * np.maximum(2 * multipliers, alone / 2)
        self.penalties = np.clip(wanted, tuning.PENALTY_DECAY * self.penalties, LARGEST**2)
