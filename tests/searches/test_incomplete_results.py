"""Earlier results that lack some outputs."""

import math

import numpy as np
import pytest
from helpers import PRESETS, drive, through_json

from asktell_mads import Constraint, Objective, Optimizer, Problem, Real

VARIABLES = [Real(name, 0, 1) for name in "abc"]
BOTH = Problem(VARIABLES, objectives=[Objective("loss"), Objective("cost")])
LIMITED = Problem(VARIABLES, [Constraint("cost", upper=2)], objective="loss")


def loss(x):
    return float(((np.asarray(x) - 0.7) ** 2).sum())


def told_of_the_loss_alone(problem, seed=0, **options):
    optimizer = Optimizer(problem, seed=seed, **options)
    for x in np.random.default_rng(seed).random((30, 3)):
        optimizer.add(x, {"loss": loss(x), "cost": None})
    return optimizer


@pytest.mark.parametrize("problem", [BOTH, LIMITED])
def test_it_is_no_failure_is_never_the_best_and_teaches_the_rest(problem):
    optimizer = through_json(told_of_the_loss_alone(problem))
    assert not any(run.failed or run.feasible for run in optimizer.history)
    assert (optimizer.best, optimizer.front) == (None, [])
    (predicted,) = optimizer.predict([0.5] * 3).values()
    assert predicted.value == pytest.approx(0.12, abs=0.02)


def test_none_alone_and_nan_are_still_failures():
    optimizer = Optimizer(LIMITED)
    for value in (None, {"loss": None, "cost": None}, {"loss": math.nan, "cost": None}):
        optimizer.add([0.5] * 3, value)
    optimizer.add([0.5] * 3, None, [1])
    assert [run.failed for run in optimizer.history] == [True] * 4


def test_the_search_gains_by_them():
    def after_eight_trials(optimizer):
        drive(optimizer, lambda x: (loss(x), [x.sum() / 2]), count=8)
        return optimizer.best.value

    taught = [after_eight_trials(told_of_the_loss_alone(LIMITED, s, budget=40)) for s in range(5)]
    alone = [after_eight_trials(Optimizer(LIMITED, seed=s, budget=40)) for s in range(5)]
    assert np.median(taught) < np.median(alone) / 3


@pytest.mark.parametrize("strategy", PRESETS)
def test_its_setting_may_be_asked_for(strategy):
    optimizer = Optimizer(LIMITED, strategy=strategy, starts=[[0.1] * 3], budget=20)
    optimizer.add([0.1] * 3, {"loss": None, "cost": 1})
    assert drive(optimizer, lambda x: (loss(x), [1]))[0].x.tolist() == [0.1] * 3
