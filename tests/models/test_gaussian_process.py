"""The Gaussian process's mathematics, against the plain formulas."""

import numpy as np
import pytest

from asktell_mads.models.acquisition import log_expected_improvement
from asktell_mads.models.gaussian_process import Observations
from asktell_mads.models.kernel import Prior


@pytest.mark.parametrize("n", [3, 40])
def test_the_gradient_is_that_of_the_likelihood(n):
    rng, choice = np.random.default_rng(0), np.arange(n) == 0
    points = np.where(choice, rng.integers(3, size=(20, n)), rng.random((20, n)))
    data = Observations(
        points,
        choice,
        rng.normal(size=(20, 2)),
        rng.integers(1, 4, 20) * 1.0,
        np.array([3.0, 5]),
        7,
    )
    theta = Prior.of(choice, choice, noisy=True).mean
    # In many variables the lengths move together.
    for direction in [np.arange(n + 3) < n, *np.eye(n + 3)[0 if n < 30 else n :]]:
        rise = data.log_likelihood(theta + 1e-5 * direction) - data.log_likelihood(
            theta - 1e-5 * direction
        )
        assert data.gradient(theta) @ direction == pytest.approx(rise / 2e-5, rel=1e-3, abs=1e-4)


def test_expected_improvement_is_right_and_keeps_its_order_far_out():
    draws = 1 + 2 * np.random.default_rng(0).normal(size=10**6)
    (logarithm,) = log_expected_improvement(np.array([1.0]), np.array([2.0]), 0)
    assert np.exp(logarithm) == pytest.approx(np.maximum(-draws, 0).mean(), rel=0.01)
    assert (
        np.diff(log_expected_improvement(np.linspace(-9, 90, 9999), np.ones(9999), 0)) < 0
    ).all()
