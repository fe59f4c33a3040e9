"""The models' hyperparameters, carried from one point to the next."""

import math

import attrs
import numpy as np

from .... import tuning
from ....arrays import Floats, Mask
from ....models.classifier import Classifier, first_lengths
from ....models.hyperparameters import sampled
from ....models.kernel import Prior
from ...estimates.outputs import OutputModel


@attrs.define(eq=False)
class Chains:
    """The latest θ of each model, by its name, for tables that span `extent` of each range."""

    extent: float = 1.0
    thetas: dict[str, Floats] = attrs.Factory(dict)

    def fit(
        self, name: str, model: OutputModel, noisy: bool, rng: np.random.Generator
    ) -> OutputModel:
        observations = model.observations
        prior = Prior.of(observations.choice, model.coarse, noisy, self.extent)
        prior = prior.for_a_list(observations.choice) if model.is_listed else prior
        most, rows = tuning.CHAIN_STEPS
        steps = math.ceil(most * min(1, rows / len(observations.points)) ** 2)
        self.thetas[name] = sampled(
            observations, prior, self.thetas.get(name, prior.mean), steps, rng
        )
        return model.fitted(self.thetas[name], prior)

    def classify(self, name: str, places: Floats, choice: Mask, labels: Mask) -> Classifier:
        lengths = self.thetas.get(name, first_lengths(len(choice)))
        classifier = Classifier(places, choice, labels, lengths)
        self.thetas[name] = classifier.better_lengths
        return classifier
