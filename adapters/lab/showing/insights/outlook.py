"""Whether more runs are likely to pay.

Whole functions are drawn from the posterior of each objective. In each draw, a setting has a *lead*
over the best run, or over the front. The next batch gains the largest lead among its settings, and
the *headroom* is the largest lead anywhere. Runs are likely to pay if the batch should gain
something worthwhile, and unlikely to if hardly any draw has much headroom and the runs have
covered the ranges.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from asktell_mads import Optimizer
from asktell_mads.arrays import Floats, Ints
from asktell_mads.optimizer import machine_of
from asktell_mads.record.columns import Output
from asktell_mads.searches.estimates.outputs import OutputModel

from .chances import Chances
from .coverage import unexplored, untested_near
from .posterior import Posterior
from .surface import Surface
from .trust import Level, Trust

_CANDIDATES = 400  # settings anywhere, and as many near the leaders
_SHORTLIST = 120
_MOST_LEADERS = 150
_DRAWS = 16  # from each member of a posterior
_WORTHWHILE = 0.02  # of the best value, or of the readings' range if that is less; or the noise
_REALISED = 0.75  # of a batch's best lead: the search also explores, and noise hides the winner
_MUCH = 3, 0.1  # times a worthwhile gain; the share of the draws that may have such headroom


class Pays(StrEnum):
    LIKELY = "likely"
    UNCLEAR = "unclear"
    UNLIKELY = "unlikely"


class Why(StrEnum):
    NO_RESULT = "no result"
    TOO_FEW = "too few results"
    INFEASIBLE = "no run meets the limits"
    OUT_OF_REACH = "no setting promises to meet the limits"
    TARGET = "target reached"
    EXHAUSTED = "every setting tried"
    NO_MODEL = "no model"
    UNTESTED = "untested near the best"
    UNEXPLORED = "unexplored regions"
    MODEL = "by the model"


class Outlook(NamedTuple):
    pays: Pays
    why: Why
    gain: float | None = None  # of the next batch, if there is one objective and a good model
    test: Floats | None = None  # the setting that would do most to settle it


class Prospects:
    """The leads of the most promising settings, in units of a `worthwhile` gain."""

    def __init__(
        self,
        optimizer: Optimizer,
        chances: Chances,
        objectives: Sequence[tuple[Output, Posterior]],
    ) -> None:
        self.chances, self._objectives = chances, objectives
        surface = self._surface = chances.surface
        self._noisy, self._rng = optimizer.problem.noisy, np.random.default_rng(0)
        self.leaders, self._front = _leaders(optimizer, surface)
        self.worthwhile = np.array([self._worthwhile(*pair) for pair in objectives])
        x = candidates(optimizer, surface, self.leaders, self._rng)
        odds = chances.of_a_feasible_result(x)
        rough = self._leads(x, is_joint=False).mean(axis=1) * odds
        rows = (-rough).argsort(kind="stable")[:_SHORTLIST]
        self.settings, self._should_work = x[rows], ~chances.likely_fails(x[rows])
        leads = self._leads(self.settings, is_joint=True)
        self.leads: Floats = leads * (self._rng.random(leads.shape[1]) < odds[rows, None])

    @property
    def most_promising(self) -> Floats | None:
        return next(iter(self.settings[self._should_work]), None)

    @property
    def active_variables(self) -> list[int]:
        """Those on which some objective probably depends."""
        inclusion = np.max([posterior.inclusion for _, posterior in self._objectives], axis=0)
        return [int(i) for i in self._surface.table.cube.variables[inclusion > 0.5]]

    def is_at_the_ceiling(self) -> bool:
        ceilings = [_ceiling(output, self._surface) for output, _ in self._objectives]
        return bool((self._front - ceilings <= self.worthwhile).all(axis=1).any())

    def gain_of(self, batch: int) -> float:
        """The median over the draws. None is promised where runs are likely to fail."""
        leads, best = self.leads[self._should_work], np.zeros(self.leads.shape[1])
        for _ in range(min(batch, len(leads))):
            together = np.maximum(leads, best)
            best = together[together.mean(axis=1).argmax()]
        return _REALISED * float(np.median(best))

    def chance_of_headroom(self, size: float) -> float:
        return float((self.leads.max(axis=0, initial=0) > size).mean())

    def _worthwhile(self, output: Output, posterior: Posterior) -> float:
        """Bad runs do not set the scale: beside them, any real gain would look small."""
        model = self._surface.estimate.models[output.column]
        size = np.abs(self._front[:, output.column]).max() or np.inf
        least = _WORTHWHILE * min(size, float(np.ptp(model.readings))) or 1e-300
        if not self._noisy:
            return float(least)
        return float(max(least, np.median([_noise_at_the_top(m) for m in posterior.members])))

    def _leads(self, x: Floats, is_joint: bool) -> Floats:
        """By setting, and then by draw."""
        count = len(x)
        if self._noisy:  # the leaders' true values are in doubt too
            x = np.concatenate([x, self.leaders])
        values = np.array([self._drawn(*pair, x, is_joint) for pair in self._objectives])
        front = values[:, count:] if self._noisy else self._front.T[:, :, None]
        leads = np.full((count, values.shape[2]), np.inf)
        for leader in range(front.shape[1]):
            gains = (front[:, [leader]] - values[:, :count]) / self.worthwhile[:, None, None]
            leads = np.minimum(leads, gains.max(axis=0))
        positive: Floats = np.maximum(leads, 0)
        return positive

    def _drawn(self, output: Output, posterior: Posterior, x: Floats, is_joint: bool) -> Floats:
        places, draws = self._surface.places(x), []
        for member in posterior.members:
            luck, scatter = self._rng.normal(size=(2, len(x), _DRAWS))
            if is_joint:
                warped = member.drawn(places, luck)
            else:  # the same luck everywhere, so that only the promise tells settings apart
                mean, deviation = member.at(places)
                warped = mean + deviation * luck[0]
            if is_joint and not self._noisy:  # then what the kernel misses is real
                warped += member.process.noise * scatter
            draws.append(member.process.warp.undone(warped[..., None])[..., 0])
        values: Floats = np.maximum(np.hstack(draws), _ceiling(output, self._surface))
        return values


def outlook_from(
    prospects: Prospects, batch: int, trusts: Sequence[Trust], idle: Sequence[int]
) -> Outlook:
    if (gain := prospects.gain_of(batch)) >= 1:
        is_sized = [trust.level for trust in trusts] == [Level.GOOD]
        return Outlook(Pays.LIKELY, Why.MODEL, gain * prospects.worthwhile[0] if is_sized else None)
    if prospects.is_at_the_ceiling():
        return Outlook(Pays.UNLIKELY, Why.MODEL)
    if (test := untested_near(prospects.chances, prospects.leaders, idle)) is not None:
        return Outlook(Pays.UNCLEAR, Why.UNTESTED, test=test)
    if prospects.chance_of_headroom(_MUCH[0]) > _MUCH[1]:
        return Outlook(Pays.UNCLEAR, Why.MODEL, test=prospects.most_promising)
    if (test := unexplored(prospects.chances, prospects.active_variables)) is not None:
        return Outlook(Pays.UNCLEAR, Why.UNEXPLORED, test=test)
    return Outlook(Pays.UNLIKELY, Why.MODEL)


def candidates(
    optimizer: Optimizer, surface: Surface, leaders: Floats, rng: np.random.Generator
) -> Floats:
    """Allowed settings that could still teach something: anywhere, and near the leaders."""
    space = surface.space
    anywhere, others = (surface.spread_over_the_ranges(_CANDIDATES, rng) for _ in range(2))
    bases = leaders[np.arange(_CANDIDATES) % len(leaders)]
    is_changed = rng.random(bases.shape) < 2 / space.n
    shares = np.where(space.choice, 1, 1.5 * rng.random((_CANDIDATES, 1)) ** 2) * is_changed
    x = space.snapped(np.vstack([anywhere, bases + shares * (others - bases)]))
    x = np.unique(space.inside(x), axis=0)
    if optimizer.problem.noisy:
        return x
    cache = machine_of(optimizer).history.cache
    return x[[site.key not in cache for site in space.sites(x)]]


def _leaders(optimizer: Optimizer, surface: Surface) -> tuple[Floats, Floats]:
    """The settings of the best run or of the front, and their objectives as they are minimised."""
    if optimizer.problem.noisy:
        estimate = surface.estimate
        (points, estimated, _), rows = estimate.tried(), estimate.leaders()
        values = estimated.means[rows, surface.table.objectives]
        return np.array([points[row].x for row in rows]), values
    results = machine_of(optimizer).history.results
    points = sorted(
        (results[e.id][1] for e in optimizer.front), key=lambda p: (*p.objectives, *p.x)
    )
    kept: Ints = np.unique(np.linspace(0, len(points) - 1, _MOST_LEADERS).astype(int))
    return np.array([points[k].x for k in kept]), np.array([points[k].objectives for k in kept])


def _noise_at_the_top(model: OutputModel) -> float:
    """The standard deviation of one reading at the best setting, in the readings' units."""
    process, observations = model.process, model.observations
    means = process.at(observations.points)[0]
    row = int(means.argmin())
    noise = process.noises()[row] * observations.counts[row] ** 0.5
    return float(np.ptp(process.warp.undone(means[row] + noise * [[-1], [1]]))) / 2


def _ceiling(output: Output, surface: Surface) -> float:
    """The best possible value, as it is minimised. Only a percentage that acts like one has any."""
    readings = output.as_read(surface.estimate.models[output.column].readings)
    is_percentage = output.unit == "%" and np.abs(readings - 50).max() <= 55  # noise may pass it
    return min(0, 100 * output.sign) if is_percentage else -np.inf
