"""The Gaussian process's mathematics, against the plain formulas."""

import numpy as np
import pytest

from asktell_mads.models.acquisition import log_expected_improvement
from asktell_mads.models.gaussian_process import GaussianProcess, Observations
from asktell_mads.models.kernel import ADDED, BENDS, Pairs, Prior
from asktell_mads.models.warp import Extent, Warp


def observed(n, rows=20, columns=2):
    rng, choice = np.random.default_rng(0), np.arange(n) == 0
    points = np.where(choice, rng.integers(3, size=(rows, n)), rng.random((rows, n)))
    counts = rng.integers(1, 4, rows) * 1.0
    values = np.exp(points[:, 1:2] + rng.normal(size=(rows, columns)) / 3)
    scatter = np.sqrt(counts - 1)[:, None] * rng.random((rows, columns)) / 3
    prior = Prior.of(choice, choice, noisy=True)
    return Observations(points, choice, values, counts, scatter, counts - 1), prior


@pytest.mark.parametrize("n", [3, 66])
def test_the_gradient_is_that_of_the_likelihood(n):
    data, (theta, _) = observed(n)
    for direction in np.eye(len(theta)):
        ahead, behind = (data.log_likelihood(theta + step * direction) for step in (1e-5, -1e-5))
        slope = (ahead - behind) / 2e-5
        assert data.gradient(theta) @ direction == pytest.approx(slope, rel=1e-3, abs=1e-3)


class Textbook:
    """Equations 2.25 and 2.26 of Rasmussen and Williams, at the variances that a process chose."""

    def __init__(self, data, process, theta, column=0):
        self.data, self.theta = data, theta
        self.values = process.warp.applied(data.values)[:, column]
        self.noises = process.noises()[:, column] ** 2
        far = np.full((1, len(data.choice)), 1e6)
        low, high = 1e-6, 1e6
        for _ in range(60):  # the signal's variance, by bisection on one far deviation
            self.signal = (low * high) ** 0.5
            is_low = self.at(far)[1][0] < process.at(far)[1][0, column]
            low, high = (self.signal, high) if is_low else (low, self.signal)

    def kernel(self, first, second):
        return self.signal * (Pairs(first, second, self.data.choice).covariance(self.theta) + 1)

    def at(self, places, rows=np.s_[:], values=None):
        points, level = self.data.points[rows], self.values.mean()
        values = self.values if values is None else values
        matrix = self.kernel(points, points) + np.diag(self.noises[rows])
        weights = np.linalg.solve(matrix, self.kernel(points, places))
        variances = 2 * self.signal - (weights * self.kernel(points, places)).sum(axis=0)
        return level + weights.T @ (values[rows] - level), np.sqrt(variances)


@pytest.mark.parametrize("column", [0, 1])
def test_the_posterior_is_the_textbook_s(column):
    data, prior = observed(3)
    process = GaussianProcess(data, prior.mean, prior)
    plain = Textbook(data, process, prior.mean, column)
    places = np.vstack([data.points[:3], [[1, 0.5, 0.5], [7, -0.2, 1.3]]])
    assert np.array(process.at(places))[..., column] == pytest.approx(np.array(plain.at(places)))
    for row in (0, 11):
        (mean,), (deviation,) = plain.at(data.points[[row]], np.arange(20) != row)
        of_reading = mean, np.sqrt(deviation**2 + plain.noises[row])
        assert np.array(process.left_out())[:, row, column] == pytest.approx(of_reading)


def test_a_refit_is_the_posterior_of_other_readings():
    data, prior = observed(3)
    process = GaussianProcess(data, prior.mean, prior)
    plain, luck = Textbook(data, process, prior.mean), np.random.default_rng(1).normal(size=(20, 1))
    readings = plain.at(data.points)[0] + np.sqrt(plain.noises) * luck[:, 0]
    assert process.refitted(luck)[:, 0] == pytest.approx(plain.at(data.points, values=readings)[0])


def test_a_pending_point_lowers_the_doubt_near_it_and_moves_no_mean():
    data, prior = observed(3, columns=1)
    process = GaussianProcess(data, prior.mean, prior)
    places = np.array([[0, 2, 2], [0, 2.01, 2], [1, -3, -3.0]])
    before = process.at(places)
    process.expect(places[:1])
    means, deviations = process.at(places)
    assert means == pytest.approx(before[0])
    assert (deviations[:2] < process.noise * 1.1).all()
    assert deviations[2] == pytest.approx(before[1][2], rel=0.1)


def test_each_output_gets_its_own_noise():
    rng, choice = np.random.default_rng(0), np.zeros(2, bool)
    points, none = rng.random((60, 2)), np.zeros((60, 2))
    values = points.sum(axis=1, keepdims=True) + rng.normal(size=(60, 2)) * [0.2, 0.002]
    prior = Prior.of(choice, choice, noisy=True)
    theta = prior.mean.copy()
    theta[:2], theta[BENDS], theta[ADDED] = 1, 20, 5
    process = GaussianProcess(
        Observations(points, choice, values, 1 + none[:, 0], none, none[:, 0]), theta, prior
    )
    middle = process.warp.applied(np.ones(2))
    assert process.warp.undone(middle + process.noise) - 1 == pytest.approx([0.2, 0.002], rel=0.4)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e250])
@pytest.mark.parametrize("bends", [(1, 1), (0.01, 50), (30, 0.02)])
def test_the_warp_keeps_the_order_and_can_be_undone_beyond_the_readings_too(scale, bends):
    readings = scale * np.geomspace(1, 1e6, 9)[:, None]
    warp = Warp(Extent(readings), np.array(bends, float))
    values = np.vstack([-3 * readings[0], readings, 5 * readings[-1]])
    assert (np.diff(warp.applied(values), axis=0) > 0).all()
    assert warp.undone(warp.applied(values)) / scale == pytest.approx(values / scale)


def test_expected_improvement_is_right_and_keeps_its_order_far_out():
    draws = 1 + 2 * np.random.default_rng(0).normal(size=10**6)
    (logarithm,) = log_expected_improvement(np.array([1.0]), np.array([2.0]), 0)
    assert np.exp(logarithm) == pytest.approx(np.maximum(-draws, 0).mean(), rel=0.01)
    assert (
        np.diff(log_expected_improvement(np.linspace(-9, 90, 9999), np.ones(9999), 0)) < 0
    ).all()
