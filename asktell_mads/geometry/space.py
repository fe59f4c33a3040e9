"""The map between the user's units and the positions that the algorithms work on.

A *setting* x is in the user's units. Its *position* z is measured from the start, in initial
frames, on a log scale where the variable asks for one. Positions are rounded to a power of two a
few bits above float precision, and mesh sizes are powers of two. So sums of mesh steps are exact,
a setting gives back the very position it was made from, and "seen before" is an equality.

A stepped variable's mesh is its grid. A choice's position is its index.

A space is built in layers: the `Box` of the variables, the `Rules` between them, the `Repair` of a
setting that breaks one, and here the positions.
"""

from collections.abc import Sequence
from functools import cached_property
from hashlib import blake2b
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..problem.candidates import MOST_CANDIDATES
from ..problem.problem import Problem
from ..problem.variables import HUGE
from .features import features_of
from .neighbours import across_faces, by_steps
from .repair import Repair
from .rules import packed
from .start import allowed_start

_BITS = 48  # of a float's 53; the rest absorb the rounding of a conversion there and back
_MOST_IF_PARTLY = 1000  # settings of a catalogue, if only some of its variables are scattered
_MOST_FACES = 32  # that are kept for the next call


class Site(NamedTuple):
    """A setting, packed, with the key of its position in the cache."""

    x: bytes
    key: bytes

    @property
    def setting(self) -> Floats:
        return np.frombuffer(self.x)


class Space(Repair):
    """The variables of a problem, as arrays. Methods take one point, or one point per row."""

    def __init__(
        self,
        problem: Problem,
        initial_size: float,
        former_ranges: Sequence[tuple[int, float, float]] = (),
    ) -> None:
        super().__init__(problem, initial_size)
        self.features = features_of(problem)
        self.start = allowed_start(self)
        start = self.masked(self.start)
        self.take_in([listing.beginning_with(start, self.stepped) for listing in self.listings])
        self._origin = np.where(self.choice, 0.0, self.warped(self.start))
        lower, upper = ((self.warped(x) - self._origin) / self.unit for x in self._sides())
        extent = np.maximum(-lower, upper)
        self.bounded: Mask = (upper - lower) * self.unit <= np.maximum(
            2 * self.scale, self.choice * HUGE
        )
        self._shift = (np.abs(self._origin) + [axis.log for axis in self.axes]) / self.unit
        self._near = np.where(self.bounded, extent, 16 / initial_size) + self._shift
        # Steps must stay apart even where they are among the last bits of the values.
        self._coarsest_resolution = np.where(
            self.stepped, _resolution_at(self.spacing(self.x_upper) * 2.0**44), np.inf
        )
        self._resolution = np.minimum(_resolution_at(self._near), self._coarsest_resolution)
        self._near_everywhere = float((self._near - self._shift)[~self.bounded].min(initial=1e150))
        self._place_bounds()
        self.widest = float((self.upper - self.lower)[~self.choice].max(initial=1.0))
        widest = np.array(self._sides())
        for i, low, high in former_ranges:
            widest[:, i] = min(low, self.x_lower[i]), max(high, self.x_upper[i])
        self.extent: Floats = self.position(widest)

    def position(self, x: Floats) -> Floats:
        return self.representable((self.warped(self.filled(x)) - self._origin) / self.unit)

    def representable(self, z: Floats) -> Floats:
        """`z` rounded to the resolution of positions."""
        resolution = self.resolution(z)
        rounded: Floats = np.rint(z / resolution) * resolution + 0.0
        return rounded

    def resolution(self, z: Floats) -> Floats:
        """The finest difference that positions near `z` can hold."""
        if not np.count_nonzero(np.abs(z) > self._near_everywhere):
            return self._resolution
        return np.minimum(
            _resolution_at(np.maximum(self._near, np.abs(z) + self._shift)),
            self._coarsest_resolution,
        )

    def setting(self, z: Floats) -> Floats:
        """The allowed setting nearest to position `z`."""
        inside = not np.count_nonzero((z <= self._safe_lower) | (z >= self._safe_upper))
        if inside and not (self.logs.size or self.levels):
            x: Floats = self._origin + z * self.unit
            return self.snapped(x) if self.discrete else x
        x = self._origin + np.minimum(np.maximum(z, self.lower), self.upper) * self.unit
        if self.logs.size:
            x[..., self.logs] = np.exp(x[..., self.logs])
            np.copyto(x, self.start, where=(z == 0) & ~self.choice)
        for i, levels in self.levels.items():
            x[..., i] = np.interp(x[..., i], levels, np.arange(len(levels)))
        np.copyto(x, self.x_lower, where=z <= self.lower)
        np.copyto(x, self.x_upper, where=z >= self.upper)
        return self.snapped(x)

    def sites(self, settings: Floats) -> list[Site]:
        """Settings that differ only in variables that do not exist have the same site."""
        x = self.masked(settings)
        # Candidates are distinct, however close they lie.
        keys = self.position(x) if self.problem.candidates is None else x
        pairs = zip(packed(x), packed(keys), strict=True)
        return [Site(setting, blake2b(z, digest_size=16).digest()) for setting, z in pairs]

    @cached_property
    def catalogue(self) -> Floats | None:
        """The position of every setting, if they are few and lie scattered, as candidates do."""
        most = _MOST_IF_PARTLY if (self.free & ~self.scattered).any() else MOST_CANDIDATES
        if not (self.scattered.any() and self.size <= most):
            return None
        return self.position(self.masked(self.every_setting()))

    # Parts of it

    def within(self, lower: Floats, upper: Floats) -> Self:
        """Its positions are those of the whole."""
        part = super().within(lower, upper)
        vars(part).pop("catalogue", None)
        part._place_bounds()
        part.extent = np.array([part.lower, part.upper])
        return part

    def face(self, x: Floats) -> "Space":
        """The part in which small steps lead on from the setting `x`, so that slopes have a sense.

        It has the variables that exist in `x` and the same ingredients. Scattered variables, and
        levels in a linear constraint, stay as they are.
        """
        if not self.has_faces:
            return self
        x, (lower, upper) = self.filled(x), self._sides()
        is_held = np.isnan(self.masked(x)) | self.scattered
        is_held[list(self.weighed_levels)] = True
        if self.counts is not None:
            is_held |= self.counts.ingredients & (x == 0)
            least = np.minimum(self.counts.least, np.abs(x))
            lower = np.where(self.counts.ingredients & (x > 0), np.maximum(lower, least), lower)
            upper = np.where(self.counts.ingredients & (x < 0), np.minimum(upper, -least), upper)
        lower, upper = np.where(is_held, x, lower), np.where(is_held, x, upper)
        key = np.array([lower, upper, np.isnan(self.masked(x))]).tobytes()
        if key not in self._faces:
            if len(self._faces) >= _MOST_FACES:
                self._faces.clear()
            face = self._faces[key] = self.within(lower, upper)
            if self.polytope is not None:
                face.polytope = self.polytope.within(*face.amount_bounds(x))
                face.dependent = face.polytope.pivots(self.spacing(self.start) * self.unit)
        return self._faces[key]

    # Around one setting

    def neighbours(self, x: Floats, which: Mask) -> Floats:
        """The settings that differ from `x` in one of `which`: by a step, or by the choice."""
        return by_steps(self, self.features, x, which)

    def across(self, x: Floats, which: Mask) -> Floats:
        """The settings next to `x` that its `face` lacks, and that `which` lead to."""
        return across_faces(self, self.features, x, which) if self.has_faces else x[None][:0]

    def halfspaces(self, x: Floats, variables: Ints, axes: Floats) -> tuple[Floats, Floats]:
        """The bounds and linear constraints that cut an ellipsoid, as normals @ u <= distances.

        The ellipsoid is the steps axes @ u from `x`, in the positions of `variables`, for |u| <= 1.
        """
        z, numeric = self.position(x), ~self.choice[variables]
        reach = np.sqrt(np.einsum("ij,ij->i", axes, axes)) * numeric
        lower, upper = self.lower, self.upper
        if self.exclusions is not None:
            lower, upper = map(self.position, self.exclusions.walls(self.masked(x), *self._sides()))
        below, above = (z - lower)[variables], (upper - z)[variables]
        low, high = below < reach, above < reach
        normals = np.concatenate([-axes[low], axes[high]])
        distances = np.concatenate([below[low], above[high]])
        if (polytope := self.polytope) is None:
            return normals, distances
        rows, room = polytope.inequalities(self.amounts(x), polytope.lower, polytope.upper)
        effects = (np.eye(self.n) + polytope.followers(self.dependent))[variables]
        linear = rows @ (effects.T * (self.slopes(x)[variables] * numeric)) @ axes
        lengths = np.linalg.norm(linear, axis=1)
        # The dependent variables keep the equations, so only rounding is left of those rows.
        rounding = 1e-9 * np.abs(rows) @ self.slopes(x) * np.abs(axes).max()
        cuts = (room < lengths) & (lengths > rounding)
        room = np.maximum(room[cuts], 0)
        return np.concatenate([normals, linear[cuts]]), np.append(distances, room)

    def _place_bounds(self) -> None:
        self.lower, self.upper = (self.position(x) for x in self._sides())
        margin = self.resolution(self.lower), self.resolution(self.upper)
        self._safe_lower, self._safe_upper = self.lower + margin[0], self.upper - margin[1]
        self._faces: dict[bytes, Space] = {}

    def _sides(self) -> tuple[Floats, Floats]:
        return self.x_lower, self.x_upper


def _resolution_at(magnitude: Floats) -> Floats:
    exponent = np.maximum(np.frexp(magnitude)[1] - _BITS, -1074)  # any less would round to 0
    resolution: Floats = np.ldexp(1.0, exponent)
    return resolution
