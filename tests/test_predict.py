"""`predict`."""

import numpy as np
import pytest
from asktell_mads.adapters import Study
from helpers import bowl, drive, extract, extraction, square, through_json

from asktell_mads import Constraint, InputError, Optimizer, Problem, Real


def test_every_output_is_estimated_in_the_users_terms():
    limits = [
        Constraint("low", lower=5, tolerance=1),
        Constraint("both", lower=-1, upper=100),
        Constraint("high", upper=-3),
    ]
    optimizer = Optimizer(Problem([Real("a", 0, 1)], limits, objective="gain", maximize=True))
    for a in np.linspace(0, 1, 9):
        optimizer.add([a], 10 * a, [2 + a, 50 * a, -a])
    predicted = optimizer.predict({"a": 0.3})
    assert {name: value for name, (value, _) in predicted.items()} == pytest.approx(
        {"gain": 3, "low": 2.3, "both": 15, "high": -0.3}, rel=0.02
    )
    assert (
        0 < predicted["gain"].standard_error < 0.3 < optimizer.predict([5])["gain"].standard_error
    )
    assert optimizer.predict([0.25])["both"] == (12.5, 0)  # it was measured, and without noise


def test_it_changes_nothing_and_is_the_same_in_a_study_and_after_a_restore(tmp_path):
    plain, setting = (
        Optimizer(extraction(noisy=True)),
        {"temperature": 61, "passes": 2, "solvent": "water"},
    )
    with Study.create(tmp_path / "s", plain.problem) as study:
        for _ in range(4):
            assert drive(study, extract, count=5) == drive(plain, extract, count=5)
            predicted = study.predict(setting)
    assert predicted == through_json(plain).predict(setting)


def test_it_needs_results_and_a_whole_setting():
    optimizer = square()
    with pytest.raises(InputError, match="two results"):
        optimizer.predict([0, 0])
    drive(optimizer, count=2)
    with pytest.raises(InputError, match="x1"):
        optimizer.predict({"x0": 0})


@pytest.mark.parametrize("count", [60, 1000])
@pytest.mark.parametrize(
    "shape",
    [bowl, lambda x: np.abs(x - 0.3).sum(), lambda x: -np.exp(-3 * bowl(x))],
    ids=["bowl", "kinked", "peak"],
)
def test_its_errors_are_honest(shape, count):
    rng, covered = np.random.default_rng(count), []
    for _ in range(6 if count < 100 else 2):
        optimizer = Optimizer(Problem.box([0, 0, 0], -1, 1, noisy=True))
        for x in rng.uniform(-1, 1, (count, 3)):
            optimizer.add(x, shape(x) + rng.normal() / 10)
        for x in rng.uniform(-1, 1, (100, 3)):
            value, error = optimizer.predict(x)["f"]
            covered.append(abs(value - shape(x)) <= 2 * error)
    assert 0.85 <= np.mean(covered) <= 0.99


def test_extreme_settings_outputs_and_limits():
    optimizer = Optimizer(Problem([Real("a", 0, 1)], [Constraint("c", lower=0, upper=1e30)]))
    for a, value in [(0.1, 0), (0.2, 1e-250), (0.3, 2e-250), (0.4, 3e-250), (0.9, 1e60)]:
        optimizer.add([a], value, [5 + a])
    assert optimizer.predict([0.25])["c"].value == pytest.approx(5.25, abs=0.02)
    assert np.isfinite(list(optimizer.predict([1e200]).values())).all()


@pytest.mark.parametrize("ends", [[], [0, 1000]])
def test_results_that_lie_close_together_count(ends):
    optimizer = Optimizer(Problem([Real("x", 0, 1000)]))
    for x in [*range(500, 511), *ends]:
        optimizer.add([x], (x - 500) ** 2)
    value, error = optimizer.predict([504.5])["f"]
    assert (abs(value - 4.5**2) < 2 * error + 0.01, error < 3) == (True, True)


def plateau(x):
    return 100 * (1 - np.exp(-(0.1 + 4.9 * x[0]) * np.exp((100 * x[1] - 50) / 15)))


def peak(x):
    return 100 * np.exp(-((x - [0.6, 0.35]) ** 2).sum() / 0.1)


def noisy_run(truth, noise, seed):
    problem = Problem.box([0.5, 0.5], 0, 1, maximize=True, noisy=True)
    optimizer, rng = Optimizer(problem, budget=30, seed=seed), np.random.default_rng(seed)
    while trials := optimizer.ask_many(3):
        for trial in trials:
            optimizer.tell(trial, truth(trial.x) + noise * rng.normal())
    return optimizer


def test_the_errors_on_a_plateau_are_of_use_and_hold_the_truth():
    settings, held, tops = np.random.default_rng(0).random((40, 2)), [], []
    for run in (noisy_run(plateau, 1, seed) for seed in range(6)):
        values, errors = np.transpose([run.predict(x)["f"] for x in settings])
        held.append(np.abs(values - [plateau(x) for x in settings]) <= 2 * errors)
        tops.append((values + 2 * errors).max())
    assert np.mean(held) > 0.7 and np.mean(tops) < 160


def test_the_best_of_a_noisy_peak_is_not_too_high_on_average():
    bests = [noisy_run(peak, 3, seed).best for seed in range(12)]
    assert abs(np.mean([(best.value - peak(best.x)) / best.standard_error for best in bests])) < 0.8
