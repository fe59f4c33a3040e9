"""`MadsGenerator`, by the gest-api standard and under libEnsemble."""

import math
import subprocess
import sys

import pandas as pd
import pytest
from asktell_mads.adapters import MadsGenerator
from gest_api import Generator
from gest_api.vocs import VOCS
from helpers import posix_only

SPACE = VOCS(
    variables={"x": [-5, 5], "size": {1, 2, 4, 8, 16}, "kind": {"a", "b"}},
    objectives={"f": "MAXIMIZE"},
    constraints={"c": ["LESS_THAN", 1.0], "d": ["BOUNDS", -9, 9], "e": ["GREATER_THAN", 0.0]},
    constants={"k": 2},
)


def evaluate(point):
    f = (point["kind"] == "b") - (point["x"] - point["k"]) ** 2 - abs(point["size"] - 8)
    return point | {"f": f, "c": point["x"], "d": point["x"], "e": 1, "observed": "anything"}


def test_batches_in_any_order_with_ids():
    generator = MadsGenerator(SPACE, seed=1)
    assert isinstance(generator, Generator) and generator.returns_id
    for _ in range(25):
        generator.ingest([evaluate(point) for point in generator.suggest(4)][::-1])
    generator.finalize()
    assert generator.optimizer.best.value == pytest.approx(0, abs=1e-3)
    assert [set(point) for point in generator.suggest(None)] == [{"x", "size", "kind", "k", "_id"}]


def test_earlier_data_and_refusals():
    generator = MadsGenerator(SPACE, budget=3)
    generator.ingest([evaluate({"x": 0, "size": 4, "kind": "a", "k": 2})])
    with pytest.raises(ValueError, match="only 3 of 4"):
        generator.suggest(4)
    good = evaluate(generator.suggest(3)[0])
    for bad, complaint in [({"_id": 99}, "99"), ({"size": 3}, "size"), ({"f": "high"}, "'f'")]:
        with pytest.raises(ValueError, match=complaint):
            generator.ingest([good, good | bad])
    assert len(generator.optimizer.history) == 1
    with pytest.raises(ValueError, match="minimize or maximize"):
        MadsGenerator(VOCS(variables={"x": [0, 1]}, objectives={"f": "MINIMIZE", "g": "EXPLORE"}))


def line(**roles):
    return VOCS(**{"variables": {"x": [-5, 5]}, "objectives": {"f": "MINIMIZE"}} | roles)


@pytest.mark.parametrize(
    "outputs",
    [{}, {"_status": 3}, {"xopt_error": True}, {"f": None}, {"f": math.nan}],
    ids=["bare", "Optimas", "Xopt", "None", "NaN"],
)
@pytest.mark.parametrize("constraints", [{}, {"x": ["LESS_THAN", 1]}, {"f": ["LESS_THAN", 1]}])
def test_a_failed_simulation_is_a_failure(outputs, constraints):
    generator = MadsGenerator(line(constraints=constraints, constants={"k": 2}))
    generator.ingest([point | outputs for point in generator.suggest(2)])
    optimizer = generator.optimizer
    assert (len(optimizer.history), optimizer.pending, optimizer.best) == (2, [], None)


def test_a_misspelt_output_is_not_a_silent_failure():
    generator = MadsGenerator(line())
    (point,) = generator.suggest(1)
    with pytest.raises(ValueError, match="lacks 'f'"):
        generator.ingest([point | {"F": 1}])
    with pytest.warns(UserWarning, match="lacks 'f'"):
        generator.ingest([point | {"F": 1, "xopt_error": False}])


@pytest.mark.parametrize(
    ("roles", "optimum"),
    [
        ({"constraints": {"f": ["GREATER_THAN", 2]}}, 1),
        ({"constraints": {"x": ["GREATER_THAN", -2]}}, -2),
        ({"objectives": {"x": "MAXIMIZE"}, "constraints": {"f": ["LESS_THAN", 4]}}, 3),
    ],
)
def test_one_name_in_two_roles(roles, optimum):
    generator = MadsGenerator(line(**roles))
    for _ in range(40):
        generator.ingest([point | {"f": point["x"] + 1} for point in generator.suggest(1)])
    assert generator.optimizer.best.params["x"] == pytest.approx(optimum, abs=1e-2)


def test_a_table_from_another_run_answers_no_pending_point():
    generator = MadsGenerator(line())
    generator.suggest(1)
    table = pd.DataFrame({"x": [1, 2, 3], "f": [3, 2, 1], "_id": [0, 99, None]})
    generator.add_data(table)
    generator.ingest(table.assign(xopt_error=False).to_dict(orient="records"))
    assert (len(generator.optimizer.history), len(generator.optimizer.pending)) == (6, 1)


ENSEMBLE = """
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell_mads.adapters import MadsGenerator

def simulate(point, **_):
    return {"f": (point["x"] - 1) ** 2 + (point["y"] + 2) ** 2}

if __name__ == "__main__":
    vocs = VOCS(variables={"x": [-5, 5], "y": [-5, 5]}, objectives={"f": "MINIMIZE"})
    generator = MadsGenerator(vocs)
    ensemble = Ensemble(
        libE_specs=LibeSpecs(nworkers=3, comms="local"),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=3),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=45),
    )
    history, *_ = ensemble.run()
    print(history["f"][history["sim_ended"]].min())
"""


@posix_only
def test_under_libensemble(tmp_path):
    (tmp_path / "ensemble_script.py").write_text(ENSEMBLE)
    done = subprocess.run(
        [sys.executable, "ensemble_script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < 1e-3


def test_two_objectives():
    goals = {"near": "MINIMIZE", "far": "MAXIMIZE"}
    generator = MadsGenerator(VOCS(variables={"x": [-5, 5]}, objectives=goals))
    for _ in range(6):
        points = generator.suggest(3)
        generator.ingest([p | {"near": p["x"] ** 2, "far": -((p["x"] - 1) ** 2)} for p in points])
    assert sum(0 <= e.x[0] <= 1 for e in generator.optimizer.front) > 6
