"""The map between the user's units and the positions that the algorithms work on.

A *setting* x is in the user's units. Its *position* z is measured from the start, in initial
frames, on a log scale where the variable asks for one. Positions are rounded to a power of two a
few bits above float precision, and mesh sizes are powers of two. So sums of mesh steps are exact,
a setting gives back the very position it was made from, and "seen before" is an equality.

A stepped variable's mesh is its grid. A choice's position is its index. An ordered choice is a
stepped variable whose steps may differ in length.
"""

import math
from collections.abc import Sequence
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..problem.errors import InputError
from ..problem.problem import Problem
from ..problem.variables import HUGE, Choice, Grid
from .axes import axis_of
from .conforming import compensated
from .exclusions import Exclusions
from .lattice import Lattice, lattices
from .polytope import LENIENT, Polytope

_BITS = 48  # of a float's 53; the rest absorb the rounding of a conversion there and back
_ROUGHLY = 1e8  # roundings, which is 1e-4 of a constraint's terms: `projected` does the rest
_BRANCHES_FOR_A_START = 3000  # far more than for a trial: without a start there is no run


class Site(NamedTuple):
    """A setting, packed, with the key of its position in the cache."""

    x: bytes
    key: bytes

    @property
    def setting(self) -> Floats:
        return np.frombuffer(self.x)


class Space:
    """The variables of a problem, as arrays. Methods take one point, or one point per row."""

    def __init__(
        self,
        problem: Problem,
        initial_size: float,
        former_ranges: Sequence[tuple[int, float, float]] = (),
    ) -> None:
        axes = [axis_of(variable) for variable in problem.variables]
        self.problem, self.n = problem, len(axes)
        self.initial_size = initial_size
        self.start, self.x_lower, self.x_upper, scale = np.array([a[:4] for a in axes]).T.copy()
        self.choice: Mask = np.array(
            [isinstance(v, Choice) and not v.ordered for v in problem.variables]
        )
        self.stepped: Mask = np.array([axis.grid is not None for axis in axes])
        self.free: Mask = self.x_lower < self.x_upper
        self.unit: Floats = np.where(self.choice, 1.0, scale * initial_size)

        self._logs = np.flatnonzero([axis.log for axis in axes])
        self._steps = np.flatnonzero(self.stepped)
        self._levels = {i: axis.levels for i, axis in enumerate(axes) if axis.levels is not None}
        grids = [(g.offset, g.stride, g.divisor) for axis in axes if (g := axis.grid)]
        self._offset, self._stride, self._divisor = np.array(grids).reshape(-1, 3).T.copy()
        self.polytope: Polytope | None = None
        self.dependent: Mask = np.zeros(self.n, bool)  # given by the others, through equations
        self.lattices: list[Lattice] = []
        self._listed: Mask = np.zeros(self.n, bool)  # the variables of those
        self.exclusions: Exclusions | None = None
        if problem.linear:
            self._take_in_linear(problem, [axis.grid for axis in axes])
        if problem.forbidden:
            self.exclusions = Exclusions(problem, axes)
            self._move_start_out(problem, self.exclusions)
        self._origin = np.where(self.choice, 0.0, self._warp(self.start))
        lower, upper = ((self._warp(x) - self._origin) / self.unit for x in self._sides())
        extent = np.maximum(-lower, upper)
        self.bounded: Mask = (upper - lower) * self.unit <= np.maximum(
            2 * scale, self.choice * HUGE
        )
        self._shift = (np.abs(self._origin) + [axis.log for axis in axes]) / self.unit
        self._near = np.where(self.bounded, extent, 16 / initial_size) + self._shift
        # Steps must stay apart even where they are among the last bits of the values.
        self._coarsest_resolution = np.where(
            self.stepped, _resolution_at(self.spacing(self.x_upper) * 2.0**44), np.inf
        )
        self._resolution = np.minimum(_resolution_at(self._near), self._coarsest_resolution)
        self._near_everywhere = float((self._near - self._shift)[~self.bounded].min(initial=1e150))
        self.discrete = bool(self._steps.size)
        self.lower, self.upper = (self.position(x) for x in self._sides())
        margin = self.resolution(self.lower), self.resolution(self.upper)
        self._safe_lower, self._safe_upper = self.lower + margin[0], self.upper - margin[1]
        self.widest = float((self.upper - self.lower)[~self.choice].max(initial=1.0))
        self.size = self._count()
        widest = np.array(self._sides())
        for i, low, high in former_ranges:
            widest[:, i] = min(low, self.x_lower[i]), max(high, self.x_upper[i])
        self.extent: Floats = self.position(widest)

    def position(self, x: Floats) -> Floats:
        return self.representable((self._warp(x) - self._origin) / self.unit)

    def representable(self, z: Floats) -> Floats:
        """`z` rounded to the resolution of positions."""
        resolution = self.resolution(z)
        rounded: Floats = np.rint(z / resolution) * resolution + 0.0
        return rounded

    def setting(self, z: Floats) -> Floats:
        """The allowed setting nearest to position `z`."""
        inside = not np.count_nonzero((z <= self._safe_lower) | (z >= self._safe_upper))
        if inside and not (self._logs.size or self._levels):
            x: Floats = self._origin + z * self.unit
            return self.snapped(x) if self.discrete else x
        x = self._origin + np.minimum(np.maximum(z, self.lower), self.upper) * self.unit
        if self._logs.size:
            x[..., self._logs] = np.exp(x[..., self._logs])
            np.copyto(x, self.start, where=(z == 0) & ~self.choice)
        for i, levels in self._levels.items():
            x[..., i] = np.interp(x[..., i], levels, np.arange(len(levels)))
        np.copyto(x, self.x_lower, where=z <= self.lower)
        np.copyto(x, self.x_upper, where=z >= self.upper)
        return self.snapped(x)

    def snapped(self, x: Floats, steps: Floats | float = 0.0) -> Floats:
        """`x` inside the bounds, with stepped variables on their grids and then `steps` further."""
        if self._steps.size:
            index = np.rint((x[..., self._steps] * self._divisor - self._offset) / self._stride)
            x = x.copy()
            x[..., self._steps] = (self._offset + (index + steps) * self._stride) / self._divisor
        inside: Floats = np.minimum(np.maximum(x, self.x_lower), self.x_upper) + 0.0
        return inside

    def is_on_steps(self, x: Floats) -> bool:
        """Whether one setting is inside the bounds and on the steps."""
        return np.array_equal(self.snapped(x), x)

    def contains(self, x: Floats) -> bool:
        """Whether a result at `x` counts."""
        inside = ((self.x_lower <= x) & (x <= self.x_upper)).all()
        if self.exclusions is not None and self.exclusions.forbids(x):
            return False
        return bool(inside and (self.polytope is None or not self.polytope.broken(x).any()))

    def can_be_asked(self, x: Floats) -> Mask:
        """Whether settings may be trials: within the bounds and other limits, and on the steps."""
        allowed: Mask = (self.snapped(x) == x).all(axis=-1) & self.holds(x, leniency=1)
        return allowed

    def holds(self, x: Floats, leniency: float = LENIENT) -> Mask:
        """Whether settings are not forbidden, and meet the linear constraints.

        They may miss those by `leniency` roundings.
        """
        held = np.ones(x.shape[:-1], bool)
        if self.polytope is not None:
            held &= self.polytope.holds(x, leniency)
        return held if self.exclusions is None else held & ~self.exclusions.forbids(x)

    def halfspaces(self, x: Floats, variables: Ints, axes: Floats) -> tuple[Floats, Floats]:
        """The bounds and linear constraints that cut an ellipsoid, as normals @ u <= distances.

        The ellipsoid is the steps axes @ u from `x`, in the positions of `variables`, for |u| <= 1.
        """
        z, numeric = self.position(x), ~self.choice[variables]
        reach = np.sqrt(np.einsum("ij,ij->i", axes, axes)) * numeric
        lower, upper = self.lower, self.upper
        if self.exclusions is not None:
            lower, upper = map(self.position, self.exclusions.walls(x, *self._sides()))
        below, above = (z - lower)[variables], (upper - z)[variables]
        low, high = below < reach, above < reach
        normals = np.concatenate([-axes[low], axes[high]])
        distances = np.concatenate([below[low], above[high]])
        if (polytope := self.polytope) is None:
            return normals, distances
        rows, room = polytope.inequalities(x, polytope.lower, polytope.upper)
        effects = (np.eye(self.n) + polytope.followers(self.dependent))[variables]
        linear = rows @ (effects.T * (self.slopes(x)[variables] * numeric)) @ axes
        lengths = np.linalg.norm(linear, axis=1)
        # The dependent variables keep the equations, so only rounding is left of those rows.
        rounding = 1e-9 * np.abs(rows) @ self.slopes(x) * np.abs(axes).max()
        cuts = (room < lengths) & (lengths > rounding)
        room = np.maximum(room[cuts], 0)
        return np.concatenate([normals, linear[cuts]]), np.append(distances, room)

    def slopes(self, x: Floats) -> Floats:
        """The user's units per unit of position, at `x`."""
        slopes = self.unit.copy()
        slopes[self._logs] *= x[self._logs]
        return slopes

    def completed(self, x: Floats) -> Floats:
        """Settings with their dependent variables as the equations require, if those allow."""
        if self.polytope is None or not self.polytope.equations:
            return x
        return self.snapped(self.polytope.solved(x, self.dependent))

    def inside(self, x: Floats) -> Floats:
        """Many settings, each moved to about where `holds` is true, or else left out."""
        if self.exclusions is not None:
            x = self.exclusions.escaped(x, self.slopes(self.start))
        if self.polytope is not None:
            x = self.completed(self.snapped(self.polytope.relaxed(x, self.slopes(self.start))))
        kept: Floats = x[self.holds(x, _ROUGHLY)]
        return kept

    def projected(self, settings: Floats) -> Floats:
        """The rows, each moved to where `holds` is true if need be, or else left out."""
        if (exclusions := self.exclusions) is None:
            return self._in_polytope(settings)
        moved = self._in_polytope(exclusions.escaped(settings, self.slopes(self.start)))
        kept: Floats = moved[~exclusions.forbids(moved)]
        return kept

    def _in_polytope(self, settings: Floats) -> Floats:
        if (polytope := self.polytope) is None:
            return settings
        if self.lattices:
            settings = np.array([self._as_listed(x, polytope) for x in settings]).reshape(
                -1, self.n
            )
        moved = (
            x
            if polytope.holds(x)
            else polytope.nearest(x, self.slopes(x), self._around, 4 * self.n + 20, self._listed)
            for x in settings
        )
        return np.array([x + 0.0 for x in moved if x is not None]).reshape(-1, self.n)

    def resolution(self, z: Floats) -> Floats:
        """The finest difference that positions near `z` can hold."""
        if not np.count_nonzero(np.abs(z) > self._near_everywhere):
            return self._resolution
        return np.minimum(
            _resolution_at(np.maximum(self._near, np.abs(z) + self._shift)),
            self._coarsest_resolution,
        )

    def spacing(self, x: Floats) -> Floats:
        """The distance in position from `x` to the next value of each stepped variable, else 0."""
        step = np.zeros(self.n)
        step[self._steps] = self._stride / self._divisor
        step[self._logs] = np.log1p(step[self._logs] / x[self._logs])
        for i, levels in self._levels.items():  # the longer of the steps to either side
            step[i] = np.diff(levels)[max(int(x[i]) - 1, 0) : int(x[i]) + 1].max()
        return step / self.unit

    def neighbours(self, x: Floats, which: Mask) -> Floats:
        """The settings that differ from `x` in one of `which`: by a step, or by the choice."""
        given, x = x, self.snapped(x)
        sides = self.snapped(x, 1), self.snapped(x, -1)
        moves = [
            (i, value)
            for i in np.flatnonzero(which)
            for value in (
                range(int(self.x_upper[i]) + 1) if self.choice[i] else (s[i] for s in sides)
            )
            if value != x[i]
        ]
        if not np.array_equal(given, x):  # from between steps, the nearest setting too
            moves.append((np.intp(0), x[0]))
        settings = np.tile(x, (len(moves), 1))
        for row, (i, value) in enumerate(moves):
            settings[row, i] = value
        if self.polytope is None:
            return self.projected(settings)
        settings = np.concatenate([settings, self.snapped(compensated(self.polytope, x, settings))])
        settings = settings[self.polytope.holds(settings)]
        for lattice in self.lattices:
            if which[lattice.variables].any():  # its next combination may be many steps away
                nearest = lattice.nearest(x, self.slopes(x), 2 * len(lattice.variables) + 1)[1:]
                jumps = np.tile(x, (len(nearest), 1))
                jumps[:, lattice.variables] = nearest
                settings = np.concatenate([settings, jumps])
        return self.projected(settings)

    def sites(self, settings: Floats) -> list[Site]:
        x, z, width = settings.tobytes(), self.position(settings).tobytes(), 8 * self.n
        return [
            Site(x[at : at + width], blake2b(z[at : at + width], digest_size=16).digest())
            for at in range(0, len(x), width)
        ]

    def _as_listed(self, x: Floats, polytope: Polytope) -> Floats:
        """`x` with the nearest listed combination in each lattice."""
        x, inside = x.copy(), polytope.holds(x)
        for lattice in self.lattices:
            if not (inside and self.stepped[lattice.variables].all()):
                x[lattice.variables] = lattice.nearest(x, self.slopes(x))
        return x

    def _around(self, x: Floats) -> tuple[Floats, Floats]:
        """The allowed values just below and just above `x`."""
        nearest = self.snapped(x)
        below, above = self.snapped(x, -1), self.snapped(x, 1)
        return np.where(nearest <= x, nearest, below), np.where(nearest >= x, nearest, above)

    def _take_in_linear(self, problem: Problem, grids: list[Grid | None]) -> None:
        """Take in the linear constraints, and move the start inside them where it was not given."""
        names = [variable.name for variable in problem.variables]
        self.polytope = Polytope(list(problem.linear), names, self.x_lower, self.x_upper)
        self.dependent = self.polytope.pivots(self.spacing(self.start) * self.unit)
        if not self.polytope.holds(self.start):
            self._move_start_inside(problem, self.polytope)
        self.lattices = lattices(self.polytope, grids, self.dependent, self.start)
        for variables, settings in self.lattices:
            self._listed[variables] = True
            self.free[variables] = np.ptp(settings, axis=0) > 0

    def _move_start_inside(self, problem: Problem, polytope: Polytope) -> None:
        names = [variable.name for variable in problem.variables]
        given = np.array([variable.start is not None for variable in problem.variables])
        start = polytope.nearest(
            self.start, self.slopes(self.start), self._around, _BRANCHES_FOR_A_START, given
        )
        if start is None:
            involved = ", ".join(np.array(names)[polytope.involved])
            starts = ", given starts" * bool((given & polytope.involved).any())
            raise InputError(
                f"no setting of {involved} was found that meets the linear constraints, "
                f"bounds{starts} and steps"
            )
        self.start = start + 0.0

    def _move_start_out(self, problem: Problem, exclusions: Exclusions) -> None:
        if not exclusions.forbids(self.start):
            return
        given = np.array([variable.start is not None for variable in problem.variables])
        reach = np.where(self.choice, np.inf, self.slopes(self.start) / self.initial_size)
        # In a mixture, other parts must make up for those that a rule names.
        for varied in (exclusions.variables, list(range(self.n))):
            drawn = exclusions.starts(self.start, np.where(given, 0, reach), varied)
            for x in self.inside(self.snapped(drawn)):
                for start in self.projected(x[None]):
                    if (start == self.start)[given].all():
                        self.start = start
                        return
        names = ", ".join(problem.variables[i].name for i in exclusions.variables)
        starts = ", with the given starts," * bool(given[exclusions.variables].any())
        raise InputError(f"no setting of {names} was found{starts} that is not forbidden")

    def _sides(self) -> tuple[Floats, Floats]:
        return self.x_lower, self.x_upper

    def _warp(self, x: Floats) -> Floats:
        if self._logs.size:
            x = x.copy()
            x[..., self._logs] = np.log(np.maximum(x[..., self._logs], 1e-300))
        for i, levels in self._levels.items():
            x = x.copy()
            x[..., i] = np.interp(x[..., i], np.arange(len(levels)), levels)
        return x

    def _count(self) -> float:
        """How many settings there are. It may be more than linear constraints leave."""
        if (self.free & ~self.stepped & ~self._listed).any():
            return math.inf
        steps = (self.x_upper - self.x_lower)[self._steps] * self._divisor / self._stride
        counts = (np.rint(steps) + 1)[~self._listed[self._steps]].tolist()
        count = float(math.prod(counts + [len(lattice.settings) for lattice in self.lattices]))
        if self.exclusions is None or self._listed[self.exclusions.variables].any():
            return count
        allowed, among = self.exclusions.allowed_share()
        return count / among * allowed


def _resolution_at(magnitude: Floats) -> Floats:
    exponent = np.maximum(np.frexp(magnitude)[1] - _BITS, -1074)  # any less would round to 0
    resolution: Floats = np.ldexp(1.0, exponent)
    return resolution
