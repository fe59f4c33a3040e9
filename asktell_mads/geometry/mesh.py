"""The mesh and the frame, both powers of two that follow from one integer, the level ℓ.

In positions, the frame size is 2^-ℓ. The mesh size is 4^-ℓ from level 0 on, and 1 before it
(thesis 1.4.3). A pattern search has a mesh as coarse as its frame.
"""

import math
from typing import Protocol

import attrs
import numpy as np

from ..arrays import Floats
from .space import Site, Space

_HEAD_START = 26  # halvings of a fine mesh: half of a float's digits, so rounding spoils no step
_MAX_RATIO = 40  # frame / mesh is at most 2**40, so that directions stay exact in int64 and floats


@attrs.frozen(repr=False)
class MeshSizes:
    """What users see of a mesh. `frame_size` and `mesh_size` are shares of each variable's range.

    `level` is the thesis's ℓ: 0 at the start, and one higher each time the frame is halved.
    """

    level: int
    frame_size: float
    """How far the poll reaches."""
    mesh_size: float
    """The spacing of the mesh that all trials lie on."""

    def __repr__(self) -> str:
        sizes = f"frame_size={self.frame_size:.3g}, mesh_size={self.mesh_size:.3g}"
        return f"Mesh(level={self.level}, {sizes})"


@attrs.frozen
class Mesh:
    level: int
    initial_size: float  # the frame at level 0, as a share of each range
    dense: bool  # if not, the mesh is as coarse as the frame: GPS
    fine: bool
    ratio: int = attrs.field(init=False)  # the frame in mesh steps
    frame: float = attrs.field(init=False)  # this and the step are in positions
    step: float = attrs.field(init=False)

    @ratio.default
    def _ratio_at_level(self) -> int:
        return 1 << min(abs(self.level) * self.dense + _HEAD_START * self.fine, _MAX_RATIO)

    @frame.default
    def _frame_at_level(self) -> float:
        return 2.0**-self.level

    @step.default
    def _step_at_level(self) -> float:
        return self.frame / self.ratio

    @property
    def frame_size(self) -> float:
        return self.initial_size * self.frame

    @property
    def sizes(self) -> MeshSizes:
        return MeshSizes(self.level, self.frame_size, self.initial_size * self.step)

    def at(self, level: int) -> "Mesh":
        return Mesh(level, self.initial_size, self.dense, self.fine)


def coarsest_level(space: Space, max_size: float | None) -> int:
    """The level of the largest frame: within `max_size` or, if that is None, the widest range."""
    largest = space.widest if max_size is None else max_size / space.initial_size
    return -max(math.floor(math.log2(largest) + 1e-9), 0)


class Anchor(Protocol):
    """A point that a mesh is laid around, by its setting and its position."""

    @property
    def x(self) -> Floats: ...

    @property
    def z(self) -> Floats: ...


def settings_on_mesh(space: Space, mesh: Mesh, anchor: Anchor, positions: Floats) -> Floats:
    """The settings nearest to `positions` on the mesh laid around `anchor`.

    Where the mesh is finer than the resolution of positions, that takes its place.
    A bound counts as a mesh line, so that an optimum on a bound is hit exactly. So does the
    boundary of a linear constraint or a forbidden combination; a point that cannot be brought to
    the right side of those is left out.
    """
    step, origin = mesh.step, anchor.z
    z = space.representable(origin + np.rint((positions - origin) / step) * step)
    unrounded = (positions <= space.lower) | (positions >= space.upper)
    np.copyto(z, positions, where=unrounded | space.stepped if space.discrete else unrounded)
    x = space.setting(z)
    # An anchor of the user's own keeps its last bits wherever the point does not move.
    np.copyto(x, anchor.x, where=(z == origin) & ~space.stepped if space.discrete else z == origin)
    return space.projected(x)


def sites_on_mesh(space: Space, mesh: Mesh, anchor: Anchor, positions: Floats) -> list[Site]:
    return space.sites(settings_on_mesh(space, mesh, anchor, positions))
