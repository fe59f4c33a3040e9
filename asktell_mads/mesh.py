"""The mesh and the frame, both powers of two that follow from one integer, the level."""

import attrs
import numpy as np

from .arrays import Floats
from .point import Point
from .space import Site, Space

_HEAD_START = 26  # halvings of a fine mesh
_MAX_RATIO = 40  # frame / mesh is at most 2**40, so that directions stay exact in int64 and floats


@attrs.frozen
class Mesh:
    """The present sizes. `frame_size` and `mesh_size` are shares of each variable's range.

    `level` is the thesis's ℓ: 0 at the start, and one higher each time the frame is halved.
    """

    level: int
    _initial_size: float = attrs.field(repr=False)
    _dense: bool = attrs.field(repr=False)  # if not, the mesh is as coarse as the frame: GPS
    _fine: bool = attrs.field(repr=False)
    _ratio: int = attrs.field(init=False)  # the frame in mesh steps
    _frame: float = attrs.field(init=False)  # this and the step are in positions
    _step: float = attrs.field(init=False)

    @_ratio.default
    def _ratio_at_level(self) -> int:
        return 1 << min(abs(self.level) * self._dense + _HEAD_START * self._fine, _MAX_RATIO)

    @_frame.default
    def _frame_at_level(self) -> float:
        return 2.0**-self.level

    @_step.default
    def _step_at_level(self) -> float:
        return self._frame / self._ratio

    @property
    def frame_size(self) -> float:
        """How far the poll reaches."""
        return self._initial_size * self._frame

    @property
    def mesh_size(self) -> float:
        """The spacing of the mesh that all trials lie on."""
        return self._initial_size * self._step

    def __repr__(self) -> str:
        sizes = f"frame_size={self.frame_size:.3g}, mesh_size={self.mesh_size:.3g}"
        return f"Mesh(level={self.level}, {sizes})"

    def _at(self, level: int) -> "Mesh":
        return Mesh(level, self._initial_size, self._dense, self._fine)


def settings_on_mesh(space: Space, mesh: Mesh, anchor: Point, positions: Floats) -> Floats:
    """The settings nearest to `positions` on the mesh laid around `anchor`.

    A bound counts as a mesh line, so that an optimum on a bound is hit exactly. So does the
    boundary of a linear constraint; a point that cannot be brought inside those is left out.
    """
    step, origin = mesh._step, anchor.z
    z = origin + np.rint((positions - origin) / step) * step
    unrounded = (positions <= space.lower) | (positions >= space.upper)
    np.copyto(z, positions, where=unrounded | space.stepped if space.discrete else unrounded)
    x = space.setting(z)
    # An anchor of the user's own keeps its last bits wherever the point does not move.
    np.copyto(x, anchor.x, where=(z == origin) & ~space.stepped if space.discrete else z == origin)
    return space.obedient(x)


def sites_on_mesh(space: Space, mesh: Mesh, anchor: Point, positions: Floats) -> list[Site]:
    return space.sites(settings_on_mesh(space, mesh, anchor, positions))
