"""One trust-region descent. It has any number of points out, and learns from each as it returns.

It is the derivative-free method of Conn, Scheinberg and Vicente (2009, chapter 10). A *model step*
goes to the models' minimum in the region, and the ratio of the true gain to the predicted one sets
the next radius. After a bad step comes a *probe*, their model-improvement step, in the direction
that the known points cover worst.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ....arrays import Floats, Mask
from ....geometry.space import Site
from ....models.quadratic import OBJECTIVE, Quadratics
from ....models.subproblem import best_step
from ....record.comparison import is_better, objective_gain
from ....record.point import Point
from ...protocol.batch import Batch
from ...protocol.view import View
from ...tables.markers import Markers, markers_of
from ...tables.samples import coordinates_of
from .metric import Metric
from .models import Forecast, Models
from .progress import Progress
from .region import Region
from .roughness import Roughness
from .scales import stretches, travelled
from .steps import (
    best_rated,
    both_sides,
    lattice_around,
    least_covered_axes,
    onto_near_bounds,
    random_direction,
    step_within,
    walled,
)

# The radius after a model step.
_LOW_RATIO = 0.1  # below this the step was bad
_HIGH_RATIO = 0.7  # above this the models are good, and the region grows to twice the step
_SHRINK = 0.92  # after a bad step; any faster, and the region collapses at a kink
_SHRINK_IF_SEVERAL = 0.96  # are out: they tend to be bad for one and the same reason
_OUTDATED = 4  # radii: a late bad step that is longer says nothing against the region as it now is
_SHRINK_AFTER_GAIN = 0.7  # at most, toward the length of a short good step
_SHRINK_WHEN_WILD = 0.5  # a result was far beyond what the models allow
_WIDEN = 1.5  # with each probe on a plateau, up to the whole range
_LARGEST_RADIUS = 1e60  # on an unbounded objective; squares of it are still finite
# The radius when there is no step to take. Pending points slow these down: they may yet show one.
_SHRINK_AT_MINIMUM = 0.3  # the models see no gain at this scale
_SHRINK_ON_LATTICE = 0.7  # every promising lattice point is known
_SHRINK_WHEN_SPENT = 0.6  # not even a probe is new
_MOST_SHRINKS = 8  # of that last kind in one call, before the descent ends
_LEAST_MESH_STEPS = 4  # in a smaller radius, rounding to the mesh spoils the steps
_BELOW_MIN_SIZE = 10  # the radius may go this many times below the run's `min_size`
# Steps, in radii.
_SHORTEST_STEP = 0.01  # a shorter one says that the radius is too large
_LONGER_STEPS = (2, 4)  # for further evaluators, while the step of one radius is out
_INNER_STEP = 0.5  # squared: a shorter step is solved again with margins for its own length
# Judging the recent gain, in results.
_LONG_WINDOW = 2.5  # per variable, while the models still expect more
_RESULTS_PER_PENDING = 4  # more, since results that come late answer old questions
# Probes.
_WELL_COVERED = 0.6  # in every direction: the fault of a bad step is then not the points'
_POORLY_COVERED = 0.3  # of `Region.coverage`, where one point at the edge gives 0.5
_VARIABLES_PER_PROBE = 16  # in many variables, one fit serves several probes
_LEAST_STRETCH = 3  # a smaller correction of a variable's scale is not worth a probe
_RANDOM_PROBES = (1, 1.3, 1.6)  # lengths to try, when the chosen probes are all known
# Failed evaluations.
_NOT_CHANCE = 3  # failures in a row; one or two may be accidents
_FAILURE_MEMORY = 5  # steps, in the moving average of the share that failed
_HIDDEN_CONSTRAINT = 0.35  # from this share on, steps keep to the good side of the failures
_RETRY_LENGTH = 0.9  # after a failure the step is tried again, a little shorter,
_RETRY_JITTER = 0.02  # and moved by this share for each failure in a row, to miss an accident
_PROBE_JITTER = 0.1  # a probe is not aimed as finely, and can move further


class Sent(NamedTuple):
    """A point that is out."""

    site: Site
    base: Point
    length: float  # in the metric, so comparable with the radius
    forecast: Forecast | None  # None for a probe, which is not meant to be better


@attrs.define(eq=False)
class Descent:
    center: Point
    metric: Metric
    models: Models
    progress: Progress
    adapts: bool
    since: int  # the length of the history when it began
    roughness: Roughness = attrs.Factory(Roughness)
    out: list[Sent] = attrs.Factory(list)
    sent: int = 0
    probes_due: int = 0
    next_probes: list[Floats] = attrs.Factory(list)  # each a pair of positions
    swept: list[bytes] = attrs.Factory(list)  # the discrete parts of neighbours tried for freezing
    reviewed: bool = True  # a step has come back since the shape last moved
    failures_in_a_row: int = 0
    failure_rate: float = 0.0  # of recent steps
    ended: bool = False
    scaled: bool = False  # every variable has shown an effect, or been stretched all it may be
    on_plateau: bool = True  # every result so far has tied with the centre
    expected: float = math.inf  # the gain that the models last saw in the region

    @classmethod
    def begin(cls, view: View, center: Point, radius: float, adapts: bool) -> "Descent":
        coordinates = coordinates_of(view)
        ball = Metric.of(radius, travelled(view, center), view.free)
        models = Models.blank(coordinates)
        return cls(center, ball, models, Progress(center.f), adapts, len(view.points))

    # Results

    def catch_up(self, view: View) -> None:
        waiting = []
        for sent in self.out:
            if view.is_pending(sent.site):
                waiting.append(sent)
            elif not view.is_new(sent.site):
                self._review(sent, view.point(sent.site), markers_of(view))
        self.out = waiting
        if self.ended or not self._has_stalled(view.incumbent):
            return
        smooth = self.metric.moving & ~view.space.stepped
        if self.center is view.incumbent and smooth.any() and (smooth != self.metric.moving).any():
            self.metric.moving = smooth  # refine the continuous variables before leaving
            self.progress.forget()
        else:
            self.ended = True

    def consider(self, point: Point) -> None:
        if self.models.gain(point, self.center) > 0:
            self.center = point

    def gains_less_than(self, amount: float) -> bool:
        """Whether the latest results have gained less, a few of them if the models agree."""
        centers, size = self.progress.centers, len(self.metric.shape) + 1
        late = _RESULTS_PER_PENDING * len(self.out)
        window = late + 1 + (size if self.expected < amount else int(_LONG_WINDOW * size) + 1)
        return (
            len(centers) > window and self.models.gain(self.center, centers[-window - 1]) < amount
        )

    def _review(self, sent: Sent, point: Point, markers: Markers) -> None:
        self.on_plateau &= not (is_better(point, self.center) or is_better(self.center, point))
        if self.models.is_wild(point, sent.base) and not is_better(point, self.center):
            self.metric.radius *= _SHRINK_WHEN_WILD
        else:
            self.consider(point)
        metric, failed = self.metric, point is not self.center and markers.blocks(point, sent.base)
        self.progress.note(point, self.center, len(metric.shape))
        change = abs(objective_gain(point, sent.base))
        length = math.dist(point.z, sent.base.z)  # on a lattice, it does not follow the radius
        self.roughness.note(change, length, failed, len(metric.shape))
        self.failures_in_a_row = self.failures_in_a_row + 1 if failed else 0
        if self.failures_in_a_row >= _NOT_CHANCE:
            metric.radius *= _SHRINK
        if sent.forecast is None:
            return
        self.failure_rate += (failed - self.failure_rate) / _FAILURE_MEMORY
        if failed:
            return
        self.reviewed = True
        self.models.update_errors(sent.forecast, point, sent.length)
        predicted = sent.forecast.gain
        ratio = self.models.gain(point, sent.base) / predicted if predicted > 0 else 0
        if ratio > _LOW_RATIO:
            longest = _LONGER_STEPS[-1] if len(self.out) > 1 else 1
            reach = min(sent.length, longest * metric.radius) * (2 if ratio > _HIGH_RATIO else 1)
            metric.radius = min(max(_SHRINK_AFTER_GAIN * metric.radius, reach), _LARGEST_RADIUS)
        else:
            self.probes_due = 1 + len(metric.shape) // _VARIABLES_PER_PROBE
            if len(self.out) == 1:
                metric.radius *= _SHRINK
            elif sent.length <= _OUTDATED * metric.radius:
                metric.radius *= _SHRINK_IF_SEVERAL

    def _has_stalled(self, best: Point) -> bool:
        n = int(np.count_nonzero(self.metric.moving))
        if not self.center.usable:
            return self.failures_in_a_row > n
        return self.progress.has_stalled(self.center, best, self.models, n, len(self.out))

    # Proposals

    def propose(self, view: View) -> Batch | None:
        """The next point, or None once the descent has ended."""
        min_size = (view.min_size or 0) / view.space.initial_size
        least = max(_LEAST_MESH_STEPS * view.mesh_step, min_size / _BELOW_MIN_SIZE)
        for _ in range(_MOST_SHRINKS):
            if self.ended or self.metric.radius < least:
                break
            try:
                if batch := self._propose(view):
                    return batch
            except np.linalg.LinAlgError:
                break
            self.metric.radius *= _SHRINK_WHEN_SPENT
        self.ended = True
        return None

    def send(
        self,
        view: View,
        z: Floats,
        origin: str,
        length: float = 0,
        forecast: Forecast | None = None,
    ) -> Batch | None:
        """The mesh point nearest to `z`, unless it has been asked before."""
        site = next(iter(view.on_mesh(z[None], self.center)), None)
        if site is None or not view.is_new(site):
            return None
        self.out.append(Sent(site, self.center, length * self.metric.radius, forecast))
        self.sent += 1
        return Batch([site], origin)

    def _propose(self, view: View) -> Batch | None:
        if batch := self._next_probe(view):
            return batch
        region = self.metric.region(view, self.center, self.since)
        if region is None:
            self.ended = True
            return None
        if not self.center.usable or not self._is_poised(region):
            return self._probe(view, region, None)
        fit = self.models.fit(region)
        if not self.scaled:
            factors = stretches(region, fit)
            self.scaled = bool((factors < _LEAST_STRETCH).all())
            if not self.scaled:
                return self._stretch(view, region, factors)
        if (outgrown := self.metric.outgrown(view, self.center)).any():
            return self._freeze(view, region, fit, outgrown)
        if (
            self.on_plateau
            and view.space.bounded.any()
            and not np.ptp(region.outputs, axis=0).any()
        ):
            self.metric.radius = min(_WIDEN * self.metric.radius, 1 / view.space.initial_size)
            return self._probe(view, region, fit)
        count, self.probes_due = self.probes_due, 0
        if count and np.linalg.eigvalsh(region.coverage())[0] <= _WELL_COVERED:
            return self._probe(view, region, fit, count)
        u = self._solve(region, fit)
        if view.space.stepped.any() and region.coarse().any():
            if batch := self._send_best(view, region, fit, lattice_around(region, u, view.rng)):
                return batch
            self._shrink_unless_pending(_SHRINK_ON_LATTICE)
            return self._probe(view, region, fit)
        if region.is_near_pending(u):
            return self._longer_step(view, region, fit) or self._probe(view, region, fit)
        return self._step(view, region, fit, u) or self._probe(view, region, fit)

    def _is_poised(self, region: Region) -> bool:
        """Whether the points determine a slope. A young descent must look in every direction."""
        if len(region.known) <= region.n:
            return False
        young = self.sent < region.n
        return not (young and np.linalg.eigvalsh(region.coverage())[0] < _POORLY_COVERED)

    def _shrink_unless_pending(self, factor: float) -> None:
        self.metric.radius *= factor ** (1 / (1 + len(self.out)))

    def _solve(self, region: Region, fit: Quadratics) -> Floats:
        """The models' best step. It also updates the penalties and the shape."""
        halfspaces, radius = region.halfspaces(), self.metric.radius
        if self.failure_rate > _HIDDEN_CONSTRAINT or not region.accepted.all():
            halfspaces = walled(region, halfspaces)
        eigen = np.linalg.eigh(fit.hessian[OBJECTIVE])
        u, multipliers = best_step(fit, self.models.margins(fit, radius), halfspaces, eigen)
        if multipliers.any():
            if u @ u < _INNER_STEP:
                length = radius * max(math.sqrt(u @ u), _SHORTEST_STEP)
                u, multipliers = best_step(fit, self.models.margins(fit, length), halfspaces, eigen)
            lagrangian = np.tensordot(np.append(1, multipliers), fit.hessian, 1)
            eigen = np.linalg.eigh(lagrangian)
        if multipliers.size:
            self.models.update_penalties(fit, multipliers)
        if self.adapts and self.reviewed:
            self.metric.adapt(region, *eigen)
            self.reviewed = False
        return u

    def _longer_step(self, view: View, region: Region, fit: Quadratics) -> Batch | None:
        """A longer step than the one that is out, as if that had already proved good."""
        for factor in _LONGER_STEPS:
            margins = self.models.margins(fit, factor * self.metric.radius)
            u = step_within(factor, region, fit, margins)
            length, forecast = math.sqrt(u @ u), self.models.forecast(fit, u)
            if forecast.gain > 0 and length > _SHORTEST_STEP and not region.is_near_pending(u):
                z = onto_near_bounds(region, region.positions(u[None])[0])
                if batch := self.send(view, z, "model", length, forecast):
                    return batch
        return None

    def _step(self, view: View, region: Region, fit: Quadratics, u: Floats) -> Batch | None:
        if self.failures_in_a_row:
            jitter = _RETRY_JITTER * self.failures_in_a_row * math.sqrt(u @ u)
            u = _RETRY_LENGTH * u + jitter * random_direction(view.rng, region.n)
        length = math.sqrt(u @ u)
        forecast = self.models.forecast(fit, u)
        self.expected = forecast.gain
        if forecast.gain > 0 and length > _SHORTEST_STEP:
            z = onto_near_bounds(region, region.positions(u[None])[0])
            if batch := self.send(view, z, "model", length, forecast):
                return batch
        self._shrink_unless_pending(_SHRINK_AT_MINIMUM)
        return None

    def _stretch(self, view: View, region: Region, factors: Floats) -> Batch | None:
        """Lengthen the region's axes, and probe along those that have changed."""
        self.metric.stretch(region, factors)
        self.models = Models.blank(coordinates_of(view))
        steps = (region.inverse * factors * np.linalg.norm(region.axes, axis=1)).T
        self.next_probes = [
            both_sides(region, step, self.models, None) for step in steps[factors > 1]
        ]
        self.scaled = not (batch := self._next_probe(view))
        return batch

    def _freeze(self, view: View, region: Region, fit: Quadratics, variables: Mask) -> Batch | None:
        """Go on without these variables, once none of their neighbouring values is left to try."""
        space = view.space
        neighbours = space.position(space.neighbours(self.center.x, variables))
        fresh = neighbours[[z[space.stepped].tobytes() not in self.swept for z in neighbours]]
        if batch := self._send_best(view, region, fit, fresh):
            self.swept.append(space.position(batch.sites[0].setting)[space.stepped].tobytes())
            return batch
        self.metric.moving = self.metric.moving & ~variables
        return self._propose(view)

    def _send_best(
        self, view: View, region: Region, fit: Quadratics, lattice: Floats
    ) -> Batch | None:
        for z, u in best_rated(region, self.models, fit, lattice):
            if batch := self.send(view, z, "model", 1, self.models.forecast(fit, u)):
                return batch
        return None

    def _probe(
        self, view: View, region: Region, fit: Quadratics | None, count: int = 1
    ) -> Batch | None:
        """Points in the directions that the known and pending points cover worst."""
        if fit is None:
            directions = least_covered_axes(region, 1 + region.n // _VARIABLES_PER_PROBE)
        else:
            directions = np.linalg.eigh(region.coverage())[1].T[:count]
        if self.failures_in_a_row:
            jitter = _PROBE_JITTER * self.failures_in_a_row
            directions = directions + jitter * random_direction(view.rng, region.n)
        self.next_probes = [both_sides(region, row, self.models, fit) for row in directions]
        for length in _RANDOM_PROBES:
            if batch := self._next_probe(view):
                return batch
            direction = length * random_direction(view.rng, region.n)
            self.next_probes = [both_sides(region, direction, self.models, fit)]
        return self._next_probe(view)

    def _next_probe(self, view: View) -> Batch | None:
        while self.next_probes:
            for z in self.next_probes.pop(0):
                if batch := self.send(view, z, "probe"):
                    return batch
        return None
