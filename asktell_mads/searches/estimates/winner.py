"""The estimate at a setting that was chosen for having the best estimate.

It errs in two ways. The model rounds off a sharp top, which the residuals of the near-best settings
show. And the best of many estimates is a lucky one. That luck is measured as in Efron's (1983)
bootstrap: readings are drawn from the fit, and fitted and chosen from again.
"""

import math

import numpy as np

from ...arrays import Floats, Mask
from .outputs import OutputModel

_DRAWS = 200


def correction(model: OutputModel, rivals: Mask, caution: float) -> tuple[float, float]:
    """What to add to the winner's estimate, and the error that choosing it adds.

    `rivals` marks the model's rows that could have won.
    """
    process, counts = model.process, model.observations.counts[rivals]

    def unwarped(values: Floats) -> Floats:
        return process.warp.undone(values.reshape(-1, 1)).reshape(values.shape)

    means, deviations = (column[rivals] for column in process.at(model.observations.points))
    # The same draws every time, so that reading the estimate changes nothing.
    luck = np.random.default_rng(0).normal(size=(len(rivals), _DRAWS))
    refits = process.refitted(luck)[rivals]
    winners, fitted = (refits + caution * deviations).argmin(axis=0), unwarped(means)[:, 0]
    misses = fitted[winners] - unwarped(refits[winners, np.arange(_DRAWS)])
    residuals = model.readings[rivals, 0] - fitted
    best = int(fitted.argmin())
    within_noise = unwarped(means[best] + process.noises()[rivals][best] * counts[best] ** 0.5)[0]
    near = fitted <= within_noise
    shift = misses.mean() + np.average(residuals[near], weights=counts[near])
    return float(shift), float(np.hypot.reduce(misses - misses.mean())) / math.sqrt(_DRAWS)
