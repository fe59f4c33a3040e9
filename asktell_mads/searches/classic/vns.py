"""Variable neighbourhood search (thesis chapter 3)."""

import math

import attrs
import numpy as np

from ...arrays import Floats
from ...geometry.space import Site
from ...problem.errors import positive, whole
from ...record.point import Point
from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.view import NestedRun, View


@attrs.define(getstate_setstate=False)
class VNS(Search):
    """Shake the centre, then descend from there. Each failure shakes harder.

    It acts once the mesh is no coarser than `shake_size`, and shakes by 1 to `max_amplitude`
    times that. A descent has at most `max_points`, and ends early within `stop_distance` of a
    point from before it. Both sizes are shares of each variable's range. If the problem has a
    surrogate and `surrogate` is set, the descent runs on that, and only its end is truly evaluated.
    """

    shake_size: float = 0.01
    stop_distance: float | None = attrs.field(default=None, kw_only=True)
    max_amplitude: int = attrs.field(default=20, kw_only=True)
    max_points: int = attrs.field(default=60, kw_only=True)
    surrogate: bool = attrs.field(default=True, kw_only=True)
    limit: int = attrs.field(default=0, init=False, repr=False)
    _amplitude: int = attrs.field(default=0, init=False, repr=False)
    _descent: NestedRun | None = attrs.field(default=None, init=False, repr=False)
    _reached: Point | None = attrs.field(default=None, init=False, repr=False)
    _points_before: int = attrs.field(default=0, init=False, repr=False)
    name = "vns"
    repeat = True

    def __attrs_post_init__(self) -> None:
        positive(self.shake_size, "shake_size")
        self.max_amplitude = whole(self.max_amplitude, "max_amplitude", 1)
        self.limit = whole(self.max_points, "max_points", 1) + 1
        if self.stop_distance is not None:
            positive(self.stop_distance, "stop_distance")

    def propose(self, view: View) -> Batch | None:
        if view.round == 0:
            self._descent = self._begin(view)
        if (descent := self._descent) is None:
            return None
        batch = view.continue_descent(descent)
        self._reached = descent.best()
        if (
            batch
            and view.round < self.max_points
            and not (view.round and self._visited(view, batch.sites[0]))
        ):
            return batch
        self._descent = None
        if self._uses_surrogate(view) and self._reached is not None:
            return Batch([self._reached.site])
        return None

    def _uses_surrogate(self, view: View) -> bool:
        return self.surrogate and view.problem.surrogate

    def _begin(self, view: View) -> NestedRun | None:
        space = view.space
        unit = 4.0 ** -max(round(math.log(space.initial_size / self.shake_size, 4)), 0)
        if view.mesh_step > unit:
            return None
        won = self._reached is not None and self._reached.site.key == view.incumbent.site.key
        self._amplitude = 1 if won else self._amplitude % self.max_amplitude + 1
        self._points_before = len(view.points)
        if not (shaken := view.on_mesh(self._shake(view, unit)[None])):
            return None
        return view.begin_descent(shaken[0], self._uses_surrogate(view))

    def _shake(self, view: View, unit: float) -> Floats:
        """A random point of the mesh of size `unit`, as far out as the amplitude and bounds say."""
        space, rng, z = view.space, view.rng, view.incumbent.z
        units = np.maximum(unit, space.spacing(view.center))
        down = np.minimum(np.floor((z - space.lower) / units + 1e-9), self._amplitude) * view.free
        up = np.minimum(np.floor((space.upper - z) / units + 1e-9), self._amplitude) * view.free
        steps = rng.integers(-down.astype(int), up.astype(int) + 1)
        room = np.concatenate([down, up])
        side, axis = divmod(rng.choice(np.flatnonzero(room == room.max())), space.n)
        steps[axis] = room.max() * (2 * side - 1)
        shaken: Floats = z + steps * units
        return shaken

    def _visited(self, view: View, site: Site) -> bool:
        if self.stop_distance is None or not self._points_before:
            return False
        space, earlier = view.space, view.points[: self._points_before]
        settings = np.frombuffer(b"".join(point.site.x for point in earlier)).reshape(-1, space.n)
        distances = np.abs(space.position(settings) - space.position(site.setting)).max(axis=1)
        return bool(distances.min() * space.initial_size <= self.stop_distance)
