"""Linear constraints that are known beforehand, and the geometry of staying inside them."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .arrays import Floats, Mask, nonnegative_least_squares
from .errors import InputError, finite, limits

_TOLERANCE = 1e-12  # of the size of a constraint's terms


@attrs.frozen
class Linear:
    """A weighted sum of variables, by name, that stays between `lower` and `upper` in every trial.

    Equal limits make it an equation, as for fractions that sum to 1.
    """

    coefficients_by_name: Mapping[str, float] = attrs.field(hash=False)
    lower: float | None = attrs.field(default=None, kw_only=True)
    upper: float | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        given = self.coefficients_by_name
        if not isinstance(given, Mapping):
            raise InputError(f"coefficients_by_name must map names to numbers, not {given!r:.60}")
        coefficients = {
            name: finite(c, f"the coefficient of {name!r}") for name, c in given.items()
        }
        owner = f"the linear constraint on {', '.join(map(str, coefficients)) or 'nothing'}"
        lower, upper = limits(self.lower, self.upper, owner)
        if not any(coefficients.values()) or (lower is None and upper is None):
            raise InputError(
                f"{owner} needs a coefficient that is not 0, and a lower or upper limit"
            )
        for field, value in zip(
            attrs.fields_dict(Linear), (coefficients, lower, upper), strict=True
        ):
            object.__setattr__(self, field, value)


class Polytope:
    """rows @ x <= limits in the user's units, with equality in the first `equations` rows."""

    def __init__(
        self, linear: "list[Linear]", names: list[str], lower: Floats, upper: Floats
    ) -> None:
        def row(constraint: Linear) -> Floats:
            return np.array([constraint.coefficients_by_name.get(name, 0.0) for name in names])

        equal = [(row(c), c.upper) for c in linear if c.lower == c.upper]
        sides = [(row(c), c.upper) for c in linear if c.upper not in (None, c.lower)]
        sides += [(-row(c), -c.lower) for c in linear if c.lower is not None and c.lower != c.upper]
        self.rows, self.limits = (np.array(part) for part in zip(*equal, *sides, strict=True))
        self.equations, self.lower, self.upper = len(equal), lower, upper
        self.involved: Mask = self.rows.any(axis=0) & (lower < upper)

    def holds(self, x: Floats, leniency: float = 1.0) -> Mask:
        excess = x @ self.rows.T - self.limits
        excess[..., : self.equations] = np.abs(excess[..., : self.equations])
        sizes = np.abs(x) @ np.abs(self.rows.T) + np.abs(self.limits)
        held: Mask = (excess <= leniency * _TOLERANCE * sizes).all(axis=-1)
        return held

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

    def nearest(
        self,
        x: Floats,
        scale: Floats,
        around: Callable[[Floats], tuple[Floats, Floats]],
        effort: int,
        held: Mask | None = None,
    ) -> Floats | None:
        """A setting near `x` that meets the constraints, or None if `effort` tries find none.

        `around` gives the allowed values just below and above a setting. Where a projection falls
        between them, this branches on both, nearer side first.
        """
        held = np.zeros(len(x), bool) if held is None else held
        boxes = [(np.where(held, x, self.lower), np.where(held, x, self.upper))]
        while boxes and (effort := effort - 1) >= 0:
            lower, upper = boxes.pop()
            y = self._project(x, scale, lower, upper)
            if not self.holds(y):  # a long way there costs digits
                y = self._project(y, scale, lower, upper)
            if not self.holds(y, leniency=1e3):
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
        """The nearest point, if any, by Lawson and Hanson's least distance method."""
        normals, room = self.inequalities(x, lower, upper)
        scale = np.where(self.involved, scale, 0)
        lengths = np.linalg.norm(normals * scale, axis=1) + 1e-300
        normals, room = (
            normals * scale / lengths[:, None],
            np.clip(room, -1e100 * lengths, 1e100 * lengths) / lengths,
        )
        size = max(float(-room.min()), 1e-300)
        near = room < 1e6 * size
        matrix = np.vstack([-normals[near].T, -room[near] / size])
        tight = np.flatnonzero(near)[nonnegative_least_squares(matrix, np.eye(len(matrix))[-1]) > 0]
        # Solving the tight rows directly keeps all the digits.
        step = np.linalg.lstsq(normals[tight], room[tight], rcond=None)[0] if tight.size else 0 * x
        y = np.clip(x + step * scale, lower, upper)
        y = np.where(
            np.abs(y - lower) < 1e-14 * scale,
            lower,
            np.where(np.abs(y - upper) < 1e-14 * scale, upper, y),
        )
        return y
