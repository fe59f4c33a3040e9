"""`MadsGenerator` under Xopt, which the test extra does not install."""

import json
import math

import pandas as pd
import pytest
from asktell_mads.adapters import MadsGenerator
from gest_api.vocs import VOCS
from xopt import Evaluator, Xopt
from xopt.errors import XoptError
from xopt.stopping_conditions import MaxEvaluationsCondition


def simulate(point):
    x, y = point["x"], point["y"]
    return {"f": (x - 1) ** 2 + (y - 2) ** 2, "g": (x + 1) ** 2 + (y - 2) ** 2, "sum": x + y}


def host(function=simulate, batch=1, roles=None, **options):
    space = {"variables": {"x": [-5, 5], "y": [-5, 5]}, "objectives": {"f": "MINIMIZE"}}
    generator = MadsGenerator(VOCS(**space | (roles or {})), seed=0)
    evaluator = Evaluator(function=function)
    evaluator.max_workers = batch  # set late, it gives batches without a pool of processes
    return Xopt(generator=generator, evaluator=evaluator, **options)


def run(xopt, evaluations):
    """Run up to that many rows, and return the optimizer, which must have taken each row once."""
    xopt.stopping_condition = MaxEvaluationsCondition(max_evaluations=evaluations)
    xopt.run()
    optimizer = xopt.generator.optimizer
    assert (len(optimizer.history), optimizer.pending) == (len(xopt.data), [])
    return optimizer


@pytest.mark.parametrize("batch", [1, 4])
def test_a_constrained_run(batch):
    xopt = host(batch=batch, roles={"constraints": {"sum": ["LESS_THAN", 1]}})
    assert run(xopt, 80).best.value == pytest.approx(2, abs=0.02)


@pytest.mark.filterwarnings("ignore:a result lacks")
@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize(
    "failure",
    [lambda: 1 / 0, lambda: None, lambda: {"f": math.nan, "sum": 0}, lambda: {"sum": 0}],
    ids=["raises", "None", "NaN", "no objective"],
)
def test_failed_simulations_when_not_strict(failure, batch):
    def fragile(point):
        return failure() if point["x"] <= 0 else simulate(point)

    xopt = host(fragile, batch, {"constraints": {"sum": ["LESS_THAN", 9]}}, strict=False)
    assert run(xopt, 60).best.value < 1e-2
    assert xopt.data["f"].isna().any()


def test_a_failed_simulation_stops_a_strict_run():
    with pytest.raises(XoptError, match="ZeroDivisionError"):
        host(lambda point: 1 / 0).step()


def test_a_misspelt_output_gets_a_warning():
    with pytest.warns(UserWarning, match="lacks 'f'"):
        host(lambda point: {"F": 1}).step()


@pytest.mark.parametrize("way", ["data=", "add_data", "dump"])
def test_the_data_of_an_earlier_run(way):
    earlier = host(lambda point: simulate(point) if point["x"] else 1 / 0, strict=False)
    earlier.random_evaluate(3, seed=0)  # these rows have no id
    best = run(earlier, 20).best
    if way == "add_data":
        later = host()
        later.add_data(earlier.data)
    else:
        later = host(data=earlier.data if way == "data=" else json.loads(earlier.json())["data"])
    assert later.generator.optimizer.best.value == pytest.approx(best.value, abs=1e-9)
    assert run(later, 40).best.value < 1e-3


@pytest.mark.parametrize("data", [None, pd.DataFrame({"x": [4.0], "y": [4.0], "f": [13.0]})])
def test_data_that_is_absent_or_typed_in(data):
    assert run(host(data=data), 30).best.value < 1e-3


def test_several_readings_of_each_point():
    xopt = host(lambda point: {"f": [simulate(point)["f"] + error for error in (0.0, 0.01)]})
    assert run(xopt, 60).best.value < 0.1


def test_an_objective_that_is_also_a_constraint():
    best = run(host(roles={"constraints": {"f": ["GREATER_THAN", 1]}}), 60).best
    assert 1 < best.value < 1.05


def test_several_objectives():
    xopt = host(roles={"objectives": {"f": "MINIMIZE", "g": "MINIMIZE"}})
    xs = [evaluation.params["x"] for evaluation in run(xopt, 60).front]
    assert len(xs) >= 10
    assert (min(xs), max(xs)) == pytest.approx((-1, 1), abs=0.3)


def test_discrete_numbers_and_constants():
    xopt = host(roles={"variables": {"x": {0.1, 0.5, 1.5, 4}}, "constants": {"y": 2}})
    assert run(xopt, 4).best.value == 0.25
    assert sorted(xopt.data["x"]) == [0.1, 0.5, 1.5, 4]
