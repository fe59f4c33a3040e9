"""How far to trust a model: how well it predicts each result from all the others."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from asktell_mads.arrays import Floats
from asktell_mads.record.columns import Output

from .surface import Surface

_LEAST_SETTINGS = 8  # with a result, and three more than there are variables
# Of the variation that the model explains. It tunes a few numbers on all results, and so explains
# some of pure noise too, the more the fewer they are.
_BY_CHANCE = 0.1, 3.0  # the first, plus the second over the number of settings
_GOOD = 0.7


class Level(StrEnum):
    TOO_FEW = "too few results"
    CONSTANT = "constant"  # every reading is the same
    NONE = "none"
    ROUGH = "rough"
    GOOD = "good"
    COMPLETE = "complete"  # every setting has a result, so none needs predicting


class Trust(NamedTuple):
    level: Level
    settings: int  # that have a reading
    needed: int
    measured: Floats = np.empty(0)
    predicted: Floats = np.empty(0)  # each without its own setting's results
    errors: Floats = np.empty(0)  # of those, as predictions of a reading

    @property
    def is_usable(self) -> bool:
        return self.level in (Level.ROUGH, Level.GOOD, Level.COMPLETE)

    @property
    def explained(self) -> float:
        """The share of the readings' variance, as the plot of `predicted` shows it."""
        gaps = self.measured - self.measured.mean(), self.predicted - self.measured
        scatter, misses = np.hypot.reduce(gaps, axis=1)
        return float(1 - min(misses / scatter, 2) ** 2)

    @property
    def typical_miss(self) -> float:
        return float(np.abs(self.predicted - self.measured).mean())


def trust_in(surface: Surface, output: Output) -> Trust:
    space, table = surface.space, surface.table
    known = ~np.isnan(table.outputs[:, output.column])
    needed = int(min(max(_LEAST_SETTINGS, space.free.sum() + 3), space.size))
    counts = int(known.sum()), needed
    is_complete = space.can_be_asked(surface.tried[known]).sum() >= space.size
    if known.sum() < needed or not surface.estimate.is_ready:
        return Trust(Level.TOO_FEW, *counts)
    if not np.ptp(table.outputs[known, output.column]):
        return Trust(Level.CONSTANT, *counts)
    if is_complete:
        return Trust(Level.COMPLETE, *counts)
    model = surface.estimate.models[output.column]
    means, errors = (column[:, 0] for column in model.unwarped(*model.process.left_out()))
    plot = output.as_read(model.readings[:, 0]), output.as_read(means), errors
    trust = Trust(Level.NONE, *counts, *plot)
    if trust.explained < _BY_CHANCE[0] + _BY_CHANCE[1] / trust.settings:
        return trust
    return trust._replace(level=Level.ROUGH if trust.explained < _GOOD else Level.GOOD)
