"""The settings that the linear constraints allow, and the nearest of them to any other."""

import copy
from collections.abc import Callable
from typing import cast

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..problem.linear import Linear
from .cones import nonnegative_least_squares

_TOLERANCE = 1e-12  # of the size of a constraint's terms
LENIENT = 1e3  # times that, for a setting that has been through some arithmetic
_WEIGHED = 0.0051  # of that size, in an equation: so 33, 33 and 33 make a mixture of 100
_SWEEPS = 6  # of cyclic projection; each one can only bring more variables onto their bounds
_FAR = 1e6  # times the worst violation: a row with so much room cannot become tight
_ON_BOUND = 1e-14  # of a variable's scale: nearer than this to a bound is rounding


class Polytope:
    """rows @ x <= limits in the user's units, with equality in the first `equations` rows."""

    def __init__(
        self, linear: list[Linear], names: list[str], lower: Floats, upper: Floats
    ) -> None:
        def row(constraint: Linear) -> Floats:
            return np.array([constraint.coefficients_by_name.get(name, 0.0) for name in names])

        equal = [(row(c), c.upper, c) for c in linear if c.lower == c.upper]
        sides = [(row(c), c.upper, c) for c in linear if c.upper not in (None, c.lower)]
        sides += [
            (-row(c), -c.lower, c) for c in linear if c.lower is not None and c.lower != c.upper
        ]
        rows, limits, self.sources = zip(*equal, *sides, strict=True)  # the constraint of each row
        self.rows, self.limits = np.array(rows), np.array(limits)
        self.equations, self.lower, self.upper = len(equal), lower, upper
        self.involved: Mask = self.rows.any(axis=0) & (lower < upper)

    def holds(self, x: Floats, leniency: float = 1.0) -> Mask:
        return cast(Mask, self._rows_met(x, leniency * _TOLERANCE).all(axis=-1))

    def broken(self, x: Floats) -> Mask:
        """The rows that a setting which was really made does not meet."""
        slack = np.full(len(self.rows), LENIENT * _TOLERANCE)
        slack[: self.equations] = _WEIGHED
        return ~self._rows_met(x, slack)

    def _rows_met(self, x: Floats, slack: float | Floats) -> Mask:
        """`slack` is a share of the size of each row's terms."""
        excess = x @ self.rows.T - self.limits
        excess[..., : self.equations] = np.abs(excess[..., : self.equations])
        sizes = np.abs(x) @ np.abs(self.rows.T) + np.abs(self.limits)
        met: Mask = excess <= slack * sizes
        return met

    def one_sided(self) -> tuple[Floats, Floats]:
        """The rows and limits with each equation as two inequalities."""
        equations = slice(self.equations)
        return np.vstack([self.rows, -self.rows[equations]]), np.append(
            self.limits, -self.limits[equations]
        )

    def restricted(self, variables: Ints) -> "Polytope":
        """With only the rows that have one of these variables."""
        kept, part = np.flatnonzero(self.rows[:, variables].any(axis=1)), copy.copy(self)
        part.rows, part.limits = self.rows[kept], self.limits[kept]
        part.equations = int(np.count_nonzero(kept < self.equations))
        return part

    def within(self, lower: Floats, upper: Floats) -> "Polytope":
        """With other bounds."""
        part = copy.copy(self)
        part.lower, part.upper = lower, upper
        part.involved = self.rows.any(axis=0) & (lower < upper)
        return part

    def implied_bounds(self) -> tuple[Floats, Floats]:
        """What each row leaves to a variable, if the others are as obliging as they can be."""
        rows, limits = self.one_sided()
        least = np.minimum(rows * self.lower, rows * self.upper)
        room = limits[:, None] - least @ (1 - np.eye(len(self.lower)))
        ends = room / np.where(rows == 0, 1, rows)
        lower = np.where(rows < 0, ends, -np.inf).max(axis=0).clip(self.lower, self.upper)
        return lower, np.where(rows > 0, ends, np.inf).min(axis=0).clip(lower, self.upper)

    def inequalities(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Every row and bound, as normals @ step <= room, for a step from `x`."""
        axes, rooms = np.eye(len(x))[self.involved], self.limits - self.rows @ x
        normals = [self.rows, -self.rows[: self.equations], axes, -axes]
        room = [
            rooms,
            -rooms[: self.equations],
            (upper - x)[self.involved],
            (x - lower)[self.involved],
        ]
        return np.concatenate(normals), np.concatenate(room)

    def pivots(self, steps: Floats) -> Mask:
        """One variable for each independent equation to determine: those with the finest steps."""
        chosen, equations = np.zeros(len(steps), bool), self.rows[: self.equations]
        for i in (steps * np.abs(equations).max(axis=0, initial=0)).argsort(kind="stable"):
            if self.involved[i] and equations[:, i].any():
                chosen[i] = True
                chosen[i] = np.linalg.matrix_rank(equations[:, chosen]) == np.count_nonzero(chosen)
        return chosen

    def followers(self, pivots: Mask) -> Floats:
        """For each variable, how the pivots must change with a unit of it."""
        equations = self.rows[: self.equations]
        change: Floats = np.zeros((len(pivots), len(pivots)))
        change[:, pivots] = -(np.linalg.pinv(equations[:, pivots]) @ equations).T
        return change

    def solved(self, x: Floats, pivots: Mask) -> Floats:
        """Rows of settings with the pivots as the equations require."""
        equations, solved = self.rows[: self.equations], x.copy()
        excess = x @ equations.T - self.limits[: self.equations]
        solved[:, pivots] -= excess @ np.linalg.pinv(equations[:, pivots]).T
        return solved

    def relaxed(self, x: Floats, scale: Floats, lower: Floats, upper: Floats) -> Floats:
        """Rows of settings, moved toward the polytope by projecting on each constraint in turn.

        That is quick for many at once, and not exact. A variable on a bound is not pushed past it.
        """
        x = x.copy()
        for _ in range(_SWEEPS):
            for index, (row, limit) in enumerate(zip(self.rows, self.limits, strict=True)):
                excess = (x @ row - limit)[:, None]
                excess = excess if index < self.equations else np.maximum(excess, 0)
                can_move = np.where(excess * row > 0, x > lower, x < upper)
                direction = can_move * row * scale**2
                x -= direction * excess / np.maximum(direction @ row, 1e-300)[:, None]
                np.clip(x, lower, upper, out=x)
        return x

    def mended(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Rows of settings, where the variable with the most room makes up for each equation."""
        x, each = x.copy(), np.arange(len(x))
        for row, limit in zip(self.rows[: self.equations], self.limits, strict=False):
            excess = x @ row - limit
            room = np.where(excess[:, None] * row > 0, x - lower, upper - x) * np.abs(row)
            chosen = np.where(row != 0, room, -1).argmax(axis=1)
            x[each, chosen] -= excess / row[chosen]
        return np.clip(x, lower, upper)

    def nearest(
        self,
        x: Floats,
        scale: Floats,
        around: Callable[[Floats], tuple[Floats, Floats]],
        effort: int,
        bounds: tuple[Floats, Floats],
    ) -> Floats | None:
        """A setting near `x` that meets the constraints, or None if `effort` tries find none.

        `around` gives the allowed values just below and above a setting. Where a projection falls
        between them, this branches on both, nearer side first, as branch and bound does.
        """
        boxes = [bounds]
        while boxes and (effort := effort - 1) >= 0:
            lower, upper = boxes.pop()
            y = self._project(x, scale, lower, upper)
            if not self.holds(y):  # a long way there costs digits
                y = self._project(y, scale, lower, upper)
            if not self.holds(y, leniency=LENIENT):
                continue
            below, above = around(y)
            rounded = np.where(y - below <= above - y, below, above)
            if self.holds(rounded):
                return rounded
            if not (misses := np.abs(rounded - y) / scale).any():
                continue
            i = misses.argmax()
            raised, lowered = lower.copy(), upper.copy()
            raised[i], lowered[i] = above[i], below[i]
            sides = [(raised, upper), (lower, lowered)]
            boxes += sides if rounded[i] == below[i] else sides[::-1]
        return None

    def _project(self, x: Floats, scale: Floats, lower: Floats, upper: Floats) -> Floats:
        """The solution, if there is one, of

            min |(y - x) / scale|   subject to   rows @ y <= limits,  lower <= y <= upper.

        The dual of this least distance problem is a nonnegative least squares, whose positive
        weights mark the tight rows (Lawson and Hanson 1974, chapter 23).
        """
        normals, room = self.inequalities(x, lower, upper)
        scale = np.where(self.involved, scale, 0)
        lengths = np.linalg.norm(normals * scale, axis=1) + 1e-300
        normals, room = (
            normals * scale / lengths[:, None],
            np.clip(room, -1e100 * lengths, 1e100 * lengths) / lengths,
        )
        size = max(float(-room.min()), 1e-300)
        near = room < _FAR * size
        matrix = np.vstack([-normals[near].T, -room[near] / size])
        tight = np.flatnonzero(near)[nonnegative_least_squares(matrix, np.eye(len(matrix))[-1]) > 0]
        # Solving the tight rows directly keeps all the digits.
        step = np.linalg.lstsq(normals[tight], room[tight], rcond=None)[0] if tight.size else 0 * x
        y = np.clip(x + step * scale, lower, upper)
        y = np.where(
            np.abs(y - lower) < _ON_BOUND * scale,
            lower,
            np.where(np.abs(y - upper) < _ON_BOUND * scale, upper, y),
        )
        return y
