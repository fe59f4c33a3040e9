"""Where runs fail or are declined.

It looks for the one condition on a variable that best sets them apart, as a decision tree does, and
then for more among the rest. A few accidents do not disturb that, as they would a smooth model.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from asktell_mads import Evaluation, Optimizer
from asktell_mads.arrays import Floats, Mask
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.results import Result
from asktell_mads.record.markers import Markers
from asktell_mads.record.trial import evaluation_of, packed_setting

_MOST_ZONES = 3
_EVIDENCE = 3.0  # in the logarithm of the likelihood, beyond that of the number of conditions tried
_NEARLY_ALL = 0.8
_MOST_CUTS = 40  # of one variable
_COMPARISONS = {"at least": np.greater_equal, "at most": np.less_equal, "is": np.equal}

Side = Literal["at least", "at most", "is"]


class Zone(NamedTuple):
    variable: int
    side: Side
    value: float
    lost: int  # of its runs, that gave no result
    runs: int


class Failures(NamedTuple):
    failed: int  # with those that gave a crash value
    declined: int
    zones: list[Zone]

    @property
    def causes(self) -> list[int]:
        """The variables of the zones, if those hold nearly all the lost runs."""
        is_explained = sum(zone.lost for zone in self.zones) >= _NEARLY_ALL * (
            self.failed + self.declined
        )
        return [zone.variable for zone in self.zones if is_explained]


def with_crashes_as_failures(optimizer: Optimizer) -> list[Evaluation]:
    """The history, in which a huge value that stands for a crash is none."""
    history, problem = machine_of(optimizer).history, optimizer.problem
    markers, crash = history.derived(Markers).current(), Result.failed("a crash value")
    return [
        evaluation_of(problem, run.id, packed_setting(run), run.origin, crash, run.note)
        if markers.is_marked(history.results[run.id][1])
        else run
        for run in history.evaluations
    ]


def failures_of(optimizer: Optimizer) -> Failures:
    history = machine_of(optimizer).history
    runs = [*with_crashes_as_failures(optimizer), *history.declined]
    lost = np.array([run.failed for run in runs], bool)
    x = np.array([run.x for run in runs]).reshape(-1, history.space.n)
    zones, left = list[Zone](), np.ones(len(runs), bool)
    while len(zones) < _MOST_ZONES and (found := _best(x[left], lost[left], history.space.choice)):
        inside = _holds(x[:, found[0]], *found[1:])
        zones.append(Zone(*found, int(lost[inside].sum()), int(inside.sum())))
        left &= ~inside
    return Failures(int(lost.sum()) - len(history.declined), len(history.declined), zones)


def _best(x: Floats, lost: Mask, choice: Mask) -> tuple[int, Side, float] | None:
    conditions = list(_conditions(x, lost, choice)) if not lost.all() else []
    if not conditions:
        return None
    scores = [_evidence(lost, _holds(x[:, i], side, value)) for i, side, value in conditions]
    is_clear = max(scores) > _EVIDENCE + math.log(len(conditions))
    return conditions[int(np.argmax(scores))] if is_clear else None


def _conditions(x: Floats, lost: Mask, choice: Mask) -> Iterator[tuple[int, Side, float]]:
    """Each begins at the value of a lost run."""
    for i in range(x.shape[1]) if lost.any() else ():
        values = np.unique(x[lost & ~np.isnan(x[:, i]), i])
        sides: list[Side] = ["is"] if choice[i] else ["at least", "at most"]
        stride = 1 if choice[i] else math.ceil(len(values) / _MOST_CUTS) or 1
        yield from ((i, side, value) for side in sides for value in values[::stride].tolist())


def _holds(values: Floats, side: Side, value: float) -> Mask:
    holds: Mask = _COMPARISONS[side](values, value)
    return holds


def _evidence(lost: Mask, inside: Mask) -> float:
    """That the runs inside are lost more often than the others."""
    if inside.all() or lost[inside].mean() <= lost.mean():
        return 0.0
    return _log_likelihood(lost[inside]) + _log_likelihood(lost[~inside]) - _log_likelihood(lost)


def _log_likelihood(lost: Mask) -> float:
    counts = int(lost.sum()), int((~lost).sum())
    return sum(count * math.log(count / len(lost)) for count in counts if count)
