"""Choosing θ: a sample of its posterior for the search, and its mode for estimates."""

import numpy as np

from ..arrays import Floats
from .gaussian_process import Observations
from .kernel import Prior

_MOVED = 3  # entries of θ that one Metropolis step changes, on average
_JUMP = 0.7  # of each one's prior deviation
_CLIMBS = 20  # steps toward the mode; the last are a few percent long
_FIRST_CLIMB, _LONGEST_CLIMB = 0.3, 1.0
_FASTER, _SLOWER = 1.2, 0.5  # Rprop's usual factors
_WITHIN = 5  # prior deviations; farther out, floats give way


def sampled(
    observations: Observations, prior: Prior, theta: Floats, steps: int, rng: np.random.Generator
) -> Floats:
    """θ after `steps` of a Metropolis chain.

    A few results leave θ wide open, and a search that trusts the mode then stops exploring.
    """
    density = observations.log_likelihood(theta) + prior.log_density(theta)
    jumps = rng.normal(size=(steps, len(theta))) * _JUMP * prior.deviation
    jumps *= rng.random(jumps.shape) < _MOVED / len(theta)
    for jump, allowance in zip(jumps, rng.exponential(size=steps), strict=True):
        proposal = theta + jump
        proposed = observations.log_likelihood(proposal) + prior.log_density(proposal)
        if proposed > density - allowance:
            theta, density = proposal, proposed
    return theta


def most_probable(observations: Observations, prior: Prior) -> Floats:
    """The posterior's mode, by Rprop (Riedmiller and Braun 1993), which needs no line search."""
    theta, last = prior.mean, np.zeros(len(prior.mean))
    steps, reach = np.full(len(theta), _FIRST_CLIMB), _WITHIN * prior.deviation
    for _ in range(_CLIMBS):
        uphill = np.sign(observations.gradient(theta) - (theta - prior.mean) / prior.deviation**2)
        steps *= np.where(uphill * last < 0, _SLOWER, np.where(uphill * last > 0, _FASTER, 1))
        steps, last = np.minimum(steps, _LONGEST_CLIMB), uphill
        theta = np.clip(theta + steps * uphill, prior.mean - reach, prior.mean + reach)
    return theta
