"""All that the results leave open about one output: its smoothness, and which variables it has.

One fitted model is too sure of itself after a few dozen runs, and gives every variable some effect.
Here each variable is in the model or out of it, at even odds beforehand (Kuo and Mallick 1998;
Linkletter et al. 2006). A Markov chain draws those switches together with θ.
"""

import math
from functools import cached_property

import numpy as np

from asktell_mads.arrays import Floats, Mask
from asktell_mads.models.hyperparameters import sampled
from asktell_mads.models.kernel import Prior
from asktell_mads.searches.estimates.outputs import OutputModel

_SWEEPS = 6, 60  # the least and the most: many rows cost more, and leave less open
_WORK = 1.5e6  # sweeps × rows² × (variables + 5)
_STEPS = 10  # of Metropolis on θ in a sweep
_MEMBERS = 12  # models, that stand for the whole chain


class Posterior:
    """`model` is fitted, and gives the chain its start. The same results give the same chain."""

    def __init__(self, model: OutputModel) -> None:
        self._model, self._views = model, dict[bytes, OutputModel]()
        rows, variables = len(model.rows), model.variables
        # Even exact readings scatter, as far as a smooth model can tell.
        self._prior = Prior.of(model.observations.choice, model.coarse, noisy=True)
        self._rng = np.random.default_rng(0)
        sweeps = int(np.clip(_WORK / rows**2 / (variables + 5), *_SWEEPS))
        theta, active, chances = model.theta, np.ones(variables, bool), []
        self._states: list[tuple[Floats, Mask]] = []
        for _ in range(sweeps):
            observations = self._seeing(active).observations
            theta = sampled(observations, self._prior, theta, _STEPS, self._rng)
            theta, active, odds = self._switched(theta, active)
            self._states.append((theta, active))
            chances.append(odds)
        settled = sweeps // 5
        self._states = self._states[settled:]
        self.inclusion: Floats = np.mean(chances[settled:], axis=0)
        """For each free variable, the probability that the output depends on it."""

    @cached_property
    def members(self) -> list[OutputModel]:
        rows = np.linspace(0, len(self._states) - 1, _MEMBERS).astype(int)
        states = (self._states[row] for row in rows)
        return [self._model.seeing(active).fitted(theta, self._prior) for theta, active in states]

    def _switched(self, theta: Floats, active: Mask) -> tuple[Floats, Mask, Floats]:
        """After a Gibbs step on each switch; and the probability that each had of being on."""
        theta, active, chances = theta.copy(), active.copy(), np.zeros(len(active))
        prior, rng = self._prior, self._rng
        likelihood = self._seeing(active).observations.log_likelihood(theta)
        for i, is_on in enumerate(active.tolist()):
            if not is_on:  # then the results say nothing of its length
                theta[i] = rng.normal(prior.mean[i], prior.deviation[i])
            active[i] = not is_on
            other = self._seeing(active).observations.log_likelihood(theta)
            evidence = np.nan_to_num(likelihood - other if is_on else other - likelihood)
            chances[i] = (1 + math.tanh(evidence / 2)) / 2
            active[i] = rng.random() < chances[i]
            likelihood = likelihood if active[i] == is_on else other
        return theta, active, chances

    def _seeing(self, active: Mask) -> OutputModel:
        if (key := active.tobytes()) not in self._views:
            if len(self._views) > 2 * _MEMBERS:  # each holds a table of distances
                del self._views[next(iter(self._views))]
            self._views[key] = self._model.seeing(active)
        return self._views[key]
