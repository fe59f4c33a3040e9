"""How far to trust the model: how well it predicts each result from all the others."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from asktell_mads.arrays import Floats

from ..digits import roughly
from .surface import Surface

_LEAST_SETTINGS = 8  # with a result, and three more than there are variables
# Of the variation that the model explains. It tunes a few numbers on all results, and so explains
# some of pure noise too, the more the fewer they are: benchmarks/insights.py measures that.
_BY_CHANCE = 0.1, 3.0  # the first, plus the second over the number of settings
_GOOD = 0.7


class Level(IntEnum):
    TOO_FEW, NONE, ROUGH, GOOD = range(4)


class Trust(NamedTuple):
    level: Level
    sentence: str
    measured: Floats
    predicted: Floats  # each without its own result
    errors: Floats  # of those, as predictions of a reading

    @property
    def is_usable(self) -> bool:
        return self.level in (Level.ROUGH, Level.GOOD)


def trust_in(surface: Surface) -> Trust:
    estimate, name = surface.estimate, surface.objective.name
    count, needed = (
        int(estimate.table.valued.sum()),
        max(_LEAST_SETTINGS, surface.space.free.sum() + 3),
    )
    if count < needed or not estimate.is_ready:
        sentence = (
            f"There is too little data to say what drives {name}: that takes results at "
            f"{needed} different settings or more, and there are {count}."
        )
        return Trust(Level.TOO_FEW, sentence, *np.empty((3, 0)))
    model = estimate.models[surface.column]
    means, errors = (column[:, 0] for column in model.unwarped(*model.process.left_out()))
    measured, predicted = surface.sign * model.readings[:, 0], surface.sign * means
    scatter, misses = np.hypot.reduce([measured - measured.mean(), predicted - measured], axis=1)
    explained = float(1 - min(misses / scatter, 2) ** 2) if scatter else 0.0
    miss = (
        f"{roughly(float(np.abs(predicted - measured).mean()), 2)} {surface.objective.unit or ''}"
    )
    how_well = (
        f"Predicting each run from the others, it explains {min(explained, 0.99):.0%} of the "
        f"variation, and misses by {miss.strip()} on average."
    )
    if explained < _BY_CHANCE[0] + _BY_CHANCE[1] / count:
        level = Level.NONE
        sentence = (
            f"Do not trust the model of {name} yet: it predicts the runs no better than chance "
            "could. So far the differences look like noise, and no variable is ranked."
        )
    elif explained < _GOOD:
        level, sentence = (
            Level.ROUGH,
            f"Trust the model of {name} for broad trends only. {how_well}",
        )
    else:
        level, sentence = (
            Level.GOOD,
            f"The model of {name} can be trusted near your runs. {how_well}",
        )
    return Trust(level, sentence, measured, predicted, errors)
