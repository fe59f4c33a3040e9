"""Following a ridge: the last search of a run that is about to converge at a kink.

Where many kinks meet, the directions that lead down form so thin a cone that no poll finds it, and
a descent's region collapses. Shor's (1985) r-algorithm does find it. It steps along the gradient,
past the minimum on that line, and then shrinks the space along the change of the gradient:

    B ← B (I - (1 - 1 / α) ξ ξᵀ),      ξ = (g₁ - g₀) / |g₁ - g₀|,

where g is the gradient in the coordinates u of z = B u. That change is normal to a kink that the
step has crossed, so the steps come to run along all of them. Gradients are forward differences.
They cost n points each, so four points first show whether there is a kink at all.
"""

import math
from enum import Enum

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats, Ints
from ....geometry.space import Site
from ....models.quadratic import OBJECTIVE
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.summary import markers_of
from ..planned import next_planned
from ..scatter import new_random_point
from .descent import least_step
from .merit import Merit
from .scales import travelled

_NEAR = 0.1  # of the first step: the second scale at which the curvature is measured
_ROUNDING = 1e-13  # of an output's size: a smaller difference shows nothing
_DIFFERENCE = 1e-3  # of the step: so short that a difference seldom spans a kink
_FINEST_MESH = 1e-14  # about the resolution of positions


class Phase(Enum):
    KINK = "kink"
    GRADIENT = "gradient"
    LINE = "line"
    ENDED = "ended"


@attrs.define(eq=False)
class Ridge:
    best: Point
    merit: Merit  # of the descent that ended here
    variables: Ints  # the continuous ones
    basis: Floats  # B
    z: Floats  # of those variables. Beyond a bound it stands for its mirror image inside.
    height: float = math.inf  # the merit there
    step: float = tuning.RIDGE_STEP[0]
    gradient: Floats | None = None
    phase: Phase = Phase.KINK
    sites: list[Site] = attrs.Factory(list)  # that this phase waits for
    on_line: int = 0  # points
    idle_lines: int = 0

    @classmethod
    def begin(cls, view: View, best: Point, merit: Merit, variables: Ints) -> "Ridge":
        smooth = variables[(view.on_face(best).free & ~view.space.stepped)[variables]]
        ridge = cls(
            best, merit, smooth, np.diag(travelled(view.space, best)[smooth]), best.z[smooth]
        )
        if len(smooth) < 2 or not (best.feasible and best.f < math.inf):
            ridge.phase = Phase.ENDED
        return ridge

    @property
    def ended(self) -> bool:
        return self.phase is Phase.ENDED

    @np.errstate(all="ignore")
    def propose(self, view: View) -> Batch | None:
        """The next point. None if it has ended, or needs a finer mesh."""
        while not self.ended:
            if not self.sites and not self._plan(view):
                return None
            if site := next_planned(view, self.sites):
                return Batch([site], "ridge")
            if any(map(view.is_pending, self.sites)):
                return new_random_point(view)  # polls in the meantime would use up the mesh
            points, self.sites = [view.point(site) for site in self.sites], []
            self._review(view, points)
        return None

    def _plan(self, view: View) -> bool:
        space = view.space
        if self.phase is Phase.KINK:
            room = np.minimum(space.upper - self.best.z, self.best.z - space.lower)[self.variables]
            step = self.step * self.basis @ view.rng.choice([-1, 1], len(self.z))
            step *= view.rng.uniform(0.5, 1, len(step)) * (np.abs(step) < room)
            steps = np.outer([1, -1, _NEAR, -_NEAR], self._clear_of_rules(view, step))
        elif self.phase is Phase.GRADIENT:
            steps = _DIFFERENCE * self.step * self.basis.T
            finest = np.linalg.svd(steps, compute_uv=False).min() * _DIFFERENCE
            if view.mesh_step > max(finest, _FINEST_MESH):
                return False
        else:
            steps = self._line_step()[None]
        z = np.repeat(self.best.z[None], len(steps), axis=0)
        z[:, self.variables] = self._mirrored(view, self.z + steps)
        self.sites = view.on_mesh(z, self.best)
        if len(self.sites) < len(steps):  # linear constraints have left one out
            self.phase = Phase.ENDED
        return not self.ended

    def _clear_of_rules(self, view: View, step: Floats) -> Floats:
        """Without the variables that would cross a linear constraint, which looks like a kink."""
        space = view.space

        def holds(step: Floats) -> bool:
            z = np.repeat(self.best.z[None], 2, axis=0)
            z[:, self.variables] += step, -step
            return bool(space.holds(space.completed(space.setting(z)), 1e6).all())

        return step if holds(step) else step * [holds(len(step) * row) for row in np.diag(step)]

    def _review(self, view: View, points: list[Point]) -> None:
        outputs = np.array([self.merit.at(point) for point in points])
        merits = self.merit.value(outputs)
        if self.phase is Phase.KINK:
            at_best = self.merit.at(self.best)
            self.height = float(self.merit.value(at_best))
            self.phase = Phase.LINE if _has_kink(outputs, at_best) else Phase.ENDED
            self.gradient = None if self.ended else view.rng.normal(size=len(self.z))
        elif np.isnan(merits).any() or any(map(markers_of(view).is_marked, points)):
            self.phase = Phase.ENDED
        elif self.phase is Phase.GRADIENT:
            self._dilate(view, (merits - self.height) / (_DIFFERENCE * self.step))
        else:
            self._advance(float(merits[0]))

    def _advance(self, height: float) -> None:
        self.z, self.on_line = self.z + self._line_step(), self.on_line + 1
        if height >= self.height:
            self.phase = Phase.GRADIENT
            self.step *= tuning.RIDGE_STEP[1] if self.on_line == 1 else 1
        elif self.on_line % 3 == 0:  # any faster, and it diverges
            self.step *= tuning.RIDGE_STEP[2]
        self.height = height

    def _dilate(self, view: View, gradient: Floats) -> None:
        assert self.gradient is not None
        change = gradient - self.gradient
        self.idle_lines = 0 if view.incumbent is not self.best else self.idle_lines + 1
        self.best, self.on_line = view.incumbent, 0
        n, least, size = len(self.z), least_step(view), math.hypot(*change)
        if (
            not (gradient.any() and 0 < size < math.inf)
            or self.step * np.abs(self.basis).max() < max(least, _FINEST_MESH / _DIFFERENCE)
            or self.idle_lines > tuning.RIDGE_PATIENCE * (n + 3)
        ):
            self.phase = Phase.ENDED
            return
        shrink = np.eye(n) - (1 - 1 / tuning.DILATION) * np.outer(change / size, change / size)
        self.basis, self.gradient, self.phase = self.basis @ shrink, shrink @ gradient, Phase.LINE

    def _line_step(self) -> Floats:
        assert self.gradient is not None
        return -self.step * self.basis @ (self.gradient / math.hypot(*self.gradient))

    def _mirrored(self, view: View, z: Floats) -> Floats:
        """So a bound that holds the optimum is one more kink."""
        lower, upper = view.space.lower[self.variables], view.space.upper[self.variables]
        inside: Floats = np.clip(2 * np.clip(z, lower, upper) - z, lower, upper)
        return inside


def _has_kink(outputs: Floats, at_center: Floats) -> bool:
    """From the outputs at two opposite points, and at two that are nearer.

    A second difference falls by _NEAR at a kink, and by its square where the output is smooth. If
    it hardly falls, there is noise or a jump, and no gradient to follow.
    """
    far, near = (np.abs(pair.sum(axis=0) - 2 * at_center) for pair in (outputs[:2], outputs[2:]))
    matters = outputs.max(axis=0) > 0  # a constraint within reach
    matters[OBJECTIVE] = True
    rounding = _ROUNDING * np.abs(outputs).max(axis=0)
    is_kinked = (near > np.maximum(_NEAR**1.5 * far, rounding)) & (near < _NEAR**0.5 * far)
    return bool((matters & is_kinked).any())
