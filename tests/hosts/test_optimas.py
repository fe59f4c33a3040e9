"""`MadsGenerator` under Optimas, which the test extra does not install."""

import warnings
from pathlib import Path

import pytest
from asktell_mads.adapters import MadsGenerator
from gest_api.vocs import VOCS

# Optimas uses deprecated parts of its own dependencies.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    from optimas.evaluators import FunctionEvaluator, TemplateEvaluator
    from optimas.explorations import Exploration
    from optimas.generators import ExternalGenerator


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(point, outputs):
    x, y = point["x"], point["y"]
    readings = {"f": (x - 1) ** 2 + (y - 2) ** 2, "g": (x + 1) ** 2 + (y - 2) ** 2, "sum": x + y}
    for name in readings.keys() & outputs.dtype.names:
        outputs[name] = readings[name]


def fragile(point, outputs):
    if point["x"] > 0:  # Optimas calls a simulation failed if it leaves an objective unset
        simulate(point, outputs)


def host(evaluations, evaluator=None, roles=None, **options):
    space = {"variables": {"x": [-5, 5], "y": [-5, 5]}, "objectives": {"f": "MINIMIZE"}}
    vocs = VOCS(**space | (roles or {}))
    return Exploration(
        generator=ExternalGenerator(ext_gen=MadsGenerator(vocs, seed=0), vocs=vocs),
        evaluator=evaluator or FunctionEvaluator(simulate),
        max_evals=evaluations,
        sim_workers=2,
        **{"run_async": False} | options,  # whole batches make a run repeatable
    )


def run(exploration):
    """Run to the end, and return the optimizer. Optimas only logs an error, so count results."""
    exploration.run()
    optimizer = exploration.generator.gen.optimizer
    assert (len(optimizer.history), optimizer.pending) == (exploration.max_evals, [])
    return optimizer


def test_a_constraint_that_is_an_observable():
    roles = {"constraints": {"sum": ["LESS_THAN", 1]}, "observables": ["sum"]}
    assert run(host(60, roles=roles)).best.value == pytest.approx(2, abs=0.05)


def test_a_constraint_that_is_no_observable_is_explained():
    exploration = host(2, roles={"constraints": {"sum": ["LESS_THAN", 1]}})
    with pytest.raises(ValueError, match=r"lacks 'sum'.*observables"):
        exploration.attach_evaluations([{"x": 0.0, "y": 0.0, "f": 5.0}])


@pytest.mark.parametrize("roles", [{}, {"constraints": {"x": ["LESS_THAN", 4]}}])
def test_failed_simulations(roles):
    exploration = host(40, FunctionEvaluator(fragile), roles)
    assert run(exploration).best.value < 0.05
    assert set(exploration.history["trial_status"]) == {"COMPLETED", "FAILED"}


def read_value(folder, outputs):
    outputs["f"] = float(Path(folder, "value.txt").read_text())


def test_a_script_that_crashes(tmp_path):
    script = tmp_path / "simulation.py"
    script.write_text('assert {{x}} > 0\nopen("value.txt", "w").write(str({{x}} + {{y}}))\n')
    exploration = host(4, TemplateEvaluator(str(script), read_value))
    assert run(exploration).best.params["x"] > 0
    assert set(exploration.history["trial_status"]) == {"COMPLETED", "FAILED"}


def test_results_in_any_order():
    assert run(host(20, run_async=True)).best.value < 5


def test_an_objective_that_is_also_a_constraint():
    best = run(host(60, roles={"constraints": {"f": ["GREATER_THAN", 1]}})).best
    assert 1 < best.value < 1.05


def test_several_objectives():
    roles = {"objectives": {"f": "MINIMIZE", "g": "MINIMIZE"}}
    xs = [evaluation.params["x"] for evaluation in run(host(60, roles=roles)).front]
    assert len(xs) >= 10
    assert (min(xs), max(xs)) == pytest.approx((-1, 1), abs=0.3)


def test_a_range_of_integers():
    exploration = host(30, roles={"variables": {"x": [-5, 5], "y": set(range(-3, 5))}})
    assert run(exploration).best.value < 0.05


def test_a_resumed_run_takes_in_the_earlier_results_and_failures():
    best = run(host(10, FunctionEvaluator(fragile))).best
    resumed = host(20, FunctionEvaluator(fragile), resume=True)
    assert resumed.generator.gen.optimizer.best.params == best.params
    run(resumed)
