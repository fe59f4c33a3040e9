"""One trust-region descent. It has any number of points out, and learns from each as it returns."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import attrs
import numpy as np

from ...arrays import Floats, Mask
from ...point import Point
from ...space import Site
from ..base import Batch, View
from .metric import Metric
from .models import Forecast, Models
from .quadratic import Quadratics
from .region import Region
from .samples import Samples
from .steps import best_step, fence, lattice_steps, onto_near_bounds, probes, rated

_SHRINK = 0.92  # after a bad step; any faster, and the region collapses at a kink
_STALL = 1e-4  # of the progress so far, or of the value itself
_PATIENCE = 6  # points per variable
_ROUNDS = 8  # and this many for each point that is out
_PURSUIT = 0.3  # of its distance behind the best, which a descent must gain to go on
_BLIND = 0.3  # a point at the edge adds 0.5 to the coverage of its direction
_VARIABLES_PER_PROBE = 16  # in many variables, one fit serves several probes


class _Out(NamedTuple):
    site: Site
    base: Point
    length: float  # in the metric, so comparable with the radius
    forecast: Forecast | None  # None for a probe, which is not meant to be better


@attrs.define(eq=False)
class Descent:
    center: Point
    metric: Metric
    models: Models
    adapts: bool
    since: int  # the length of the history when it began
    first_value: float
    out: list[_Out] = attrs.Factory(list)
    trail: list[Point] = attrs.Factory(list)  # the centre after each of the latest results
    latest: list[float] = attrs.Factory(list)  # the values of the last few results
    sent: int = 0
    probes_due: int = 0
    next_probes: list[Floats] = attrs.Factory(list)  # each a pair of positions
    swept: list[bytes] = attrs.Factory(list)  # the discrete parts of neighbours tried for freezing
    reviewed: bool = True  # a step has come back since the shape last moved
    blocks_in_a_row: int = 0
    block_rate: float = 0.0  # of recent steps, the share that gave no value
    ended: bool = False

    @classmethod
    def begin(cls, view: View, center: Point, radius: float, adapts: bool) -> "Descent":
        samples, since = Samples.of(view.context), len(view.context.history.points)
        ball = Metric(radius, radius, np.eye(len(samples.variable)), view.free)
        return cls(center, ball, Models.blank(samples), adapts, since, center.f)

    # Results

    def catch_up(self, view: View) -> None:
        history, waiting = view.context.history, []
        for out in self.out:
            if (point := history.cache.get(out.site.key)) is not None:
                self._review(out, point)
            elif out.site.key in history.in_flight:
                waiting.append(out)
        self.out = waiting
        if self.ended or not self._stalled(view.anchor):
            return
        smooth = self.metric.moving & ~view.context.space.stepped
        if self.center is view.anchor and smooth.any() and (smooth != self.metric.moving).any():
            self.metric.moving, self.trail, self.latest = smooth, [], []  # refine before leaving
        else:
            self.ended = True

    def consider(self, point: Point) -> None:
        if self.models.gain(point, self.center) > 0:
            self.center = point

    def _review(self, out: _Out, point: Point) -> None:
        self.consider(point)
        self.trail.append(self.center)
        self.latest = [*self.latest[-len(self.metric.shape) - 1 :], point.f]
        metric, blocked = self.metric, point.f == math.inf and point is not self.center
        self.blocks_in_a_row = self.blocks_in_a_row + 1 if blocked else 0
        if self.blocks_in_a_row >= 3:  # one or two may be chance
            metric.radius *= _SHRINK
        if out.forecast is None:
            return
        self.block_rate += (blocked - self.block_rate) / 5
        if blocked:
            return
        self.reviewed = True
        self.models.review(out.forecast, point, out.length)
        expected = out.forecast.gain
        ratio = self.models.gain(point, out.base) / expected if expected > 0 else 0
        if ratio > 0.1:
            reach = min(out.length, metric.radius) * (2 if ratio > 0.7 else 1)
            metric.radius = min(max(0.7 * metric.radius, reach), 1e60)
        else:
            self.probes_due = 1 + len(metric.shape) // _VARIABLES_PER_PROBE
            metric.radius *= _SHRINK

    def _stalled(self, best: Point) -> bool:
        center, n = self.center, np.count_nonzero(self.metric.moving)
        if not center.usable:
            return bool(self.blocks_in_a_row > n)
        if not center.feasible or self.first_value == math.inf:
            self.first_value = center.f
        progress = min(abs(self.first_value - center.f), abs(center.f))
        behind = center.f - best.f if best.feasible else 0
        enough = max(_STALL * progress, _PURSUIT * behind)
        values = self.latest[-n - 2 :]
        if center.feasible and len(values) > n + 1 and max(values) - min(values) < enough / 10:
            return True
        # With many points out, most results answer old questions, so more are needed to judge.
        window = _PATIENCE * (n + 1) + 10 + _ROUNDS * len(self.out)
        del self.trail[: -window - 1]
        if len(self.trail) <= window:
            return False
        then = self.trail[0]
        gain = self.models.gain(center, then)
        if not center.feasible:
            stuck = center.h + center.hard > 0.99 * (then.h + then.hard)
            return stuck and gain <= 1e-6 * abs(center.f)
        return gain <= enough

    # Proposals

    def propose(self, view: View) -> Batch | None:
        """The next point, or None once the descent has ended."""
        least = max(
            4 * view.mesh._step, (view.context.min_size or 0) / view.mesh._initial_size / 10
        )
        for _ in range(8):
            if self.ended or self.metric.radius < least:
                break
            try:
                if batch := self._propose(view):
                    return batch
            except np.linalg.LinAlgError:
                break
            self.metric.radius *= 0.6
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
        if site is None or not view.context.history.is_new(site.key):
            return None
        self.out.append(_Out(site, self.center, length * self.metric.radius, forecast))
        self.sent += 1
        return Batch([site], origin)

    def _propose(self, view: View) -> Batch | None:
        if batch := self._next_probe(view):
            return batch
        region = self.metric.region(view.context, self.center, self.since)
        if region is None:
            self.ended = True
            return None
        if not self.center.usable or len(region.known) <= region.n or self._is_blind(region):
            return self._probe(view, region, None)
        fit = self.models.fit(region)
        if (outgrown := self.metric.outgrown(view.context, self.center)).any():
            return self._freeze(view, region, fit, outgrown)
        if self.probes_due:
            count, self.probes_due = self.probes_due, 0
            return self._probe(view, region, fit, count)
        u = self._solve(region, fit)
        if view.context.space.discrete and region.coarse().any():
            if batch := self._send_first(view, fit, lattice_steps(region, self.models, fit, u)):
                return batch
            self.metric.radius *= 0.7 ** (1 / (1 + len(self.out)))
            return self._probe(view, region, fit)
        return self._step(view, region, fit, u) or self._probe(view, region, fit)

    def _is_blind(self, region: Region) -> bool:
        """Whether a young descent has yet to look in some direction."""
        return self.sent < region.n and np.linalg.eigvalsh(region.coverage())[0] < _BLIND

    def _solve(self, region: Region, fit: Quadratics) -> Floats:
        """The models' best step. It also updates the prices and the shape."""
        models, walls = fit, region.walls()
        if self.block_rate > 0.35 and len(region.blocked):
            normal, distance = fence(region)
            walls = np.concatenate([walls[0], normal]), np.append(walls[1], distance)
        eigen = np.linalg.eigh(models.hessian[0])
        u, multipliers = best_step(models, self.models.margins(self.metric.radius), walls, eigen)
        if multipliers.any():
            if u @ u < 0.5:  # a shorter step needs less of a margin
                margins = self.models.margins(
                    self.metric.radius * math.sqrt(max(float(u @ u), 1e-4))
                )
                u, multipliers = best_step(models, margins, walls, eigen)
            eigen = np.linalg.eigh(np.tensordot(np.append(1, multipliers), models.hessian, 1))
        if multipliers.size:
            self.models.reprice(fit, multipliers)
        if self.adapts and self.reviewed:
            self.metric.adapt(region, *eigen)
            self.reviewed = False
        return u

    def _step(self, view: View, region: Region, fit: Quadratics, u: Floats) -> Batch | None:
        if self.blocks_in_a_row:  # near the same point, in case the failure was chance
            u = 0.9 * u + 0.02 * self.blocks_in_a_row * math.sqrt(u @ u) * _random_direction(
                view, region.n
            )
        length = math.sqrt(u @ u)
        if (
            len(region.pending)
            and ((region.pending - u) ** 2).sum(axis=1).min() < (0.3 * length) ** 2
        ):
            return None
        forecast = self.models.forecast(fit, u)
        if forecast.gain > 0 and length > 0.01:
            z = onto_near_bounds(region, region.positions(u[None])[0])
            if batch := self.send(view, z, "model", length, forecast):
                return batch
        # The models see nothing more at this scale; with points out, they soon may.
        self.metric.radius *= 0.3 ** (1 / (1 + len(self.out)))
        return None

    def _freeze(self, view: View, region: Region, fit: Quadratics, variables: Mask) -> Batch | None:
        """Go on without these variables, once none of their neighbouring values is left to try."""
        space = view.context.space
        neighbours = space.position(space.neighbours(self.center.x, variables))
        fresh = neighbours[[z[space.stepped].tobytes() not in self.swept for z in neighbours]]
        if batch := self._send_first(view, fit, rated(region, self.models, fit, fresh)):
            self.swept.append(Point(space, batch.sites[0]).z[space.stepped].tobytes())
            return batch
        self.metric.moving = self.metric.moving & ~variables
        return self._propose(view)

    def _send_first(
        self, view: View, fit: Quadratics, candidates: Iterable[tuple[Floats, Floats]]
    ) -> Batch | None:
        for z, u in candidates:
            if batch := self.send(view, z, "model", 1, self.models.forecast(fit, u)):
                return batch
        return None

    def _probe(
        self, view: View, region: Region, fit: Quadratics | None, count: int = 1
    ) -> Batch | None:
        """Points in the directions that the known and pending points cover worst."""
        coverage, n = region.coverage(), region.n
        if fit is None:  # one variable at a time, which is easier on a user with a pipette
            axes = (coverage.diagonal() + 1e-9 * np.arange(n)).argsort()[
                : 1 + n // _VARIABLES_PER_PROBE
            ]
            directions = region.inverse.T[axes] / np.linalg.norm(
                region.inverse.T[axes], axis=1, keepdims=True
            )
            taken = region.known.sum(axis=0) + region.pending.sum(axis=0)
            directions[directions @ taken > 0.5] *= -1
        else:
            directions = np.linalg.eigh(coverage)[1].T[:count]
        if self.blocks_in_a_row:
            directions = directions + 0.1 * self.blocks_in_a_row * _random_direction(view, n)
        self.next_probes = [probes(region, row, self.models, fit) for row in directions]
        for length in (1, 1.3, 1.6):
            if batch := self._next_probe(view):
                return batch
            self.next_probes = [
                probes(region, length * _random_direction(view, n), self.models, fit)
            ]
        return self._next_probe(view)

    def _next_probe(self, view: View) -> Batch | None:
        while self.next_probes:
            for z in self.next_probes.pop(0):
                if batch := self.send(view, z, "probe"):
                    return batch
        return None


def _random_direction(view: View, n: int) -> Floats:
    direction = view.rng.normal(size=n)
    return direction / math.sqrt(direction @ direction)
