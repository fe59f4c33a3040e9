"""Two real simulators, STYRENE and two problems of SOLAR, beside NOMAD."""

import argparse
import subprocess
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from asktell_mads import Constraint, Optimizer, Problem

from .common import in_parallel, kept, publish
from .peers import solvers

STYRENE = SimpleNamespace(
    x0=np.array([54.0, 66, 86, 8, 29, 51, 32, 15]),
    lower=np.zeros(8),
    upper=np.full(8, 100.0),
    constraints=11,
    hard=4,
    integers=[],
    objective=-1,  # its place among the outputs
    marks=(90, 180, 450, 900),
    unit=1e7,
)
INFEASIBLE_START = np.array([42.0, 26, 24, 16, 33, 43, 14, 15])
SOLAR = SimpleNamespace(
    x0=np.array([8, 8, 150, 7, 7, 250, 45, 0.5, 5]),
    lower=np.array([1.0, 1, 20, 1, 1, 1, 1, 0, 1]),
    upper=np.array([40, 40, 250, 30, 30, np.inf, 89, 20, 20]),
    constraints=5,
    hard=0,
    integers=[5],
    objective=0,
    marks=(50, 100, 250, 500),
    unit=1e5,
)
# Each variable's bounds, and the feasible start of the authors' own runs.
PLANT_VARIABLES = [
    *[(1, 40, 18), (1, 40, 13), (20, 250, 150), (1, 30, 16), (1, 30, 14), (1, np.inf, 260)],
    *[(1, 89, 64), (0, 20, 1.5), (1, 20, 4), (793, 995, 910), (1, 50, 29), (1, 30, 9)],
    *[(0.01, 5, 5), (0.01, 5, 1.14), (495, 650, 650), (1, np.inf, 55), (0.01, 5, 4)],
    *[(0.005, 0.1, 0.0141), (0.005, 0.1, 0.1), (1, 8, 2)],
]
PLANT = SimpleNamespace(
    **dict(zip(("lower", "upper", "x0"), np.transpose(PLANT_VARIABLES), strict=True)),
    constraints=13,
    hard=0,
    integers=[5, 15, 19],
    objective=0,
    marks=(50, 100, 200, 400),
    unit=1e6,
)
PLANT_BY_NOMAD = 106.7, 105.3, 99.3, 88.9  # medians of 13 runs that the authors have published


def simulate(case, command, x):
    """The objective and the constraints, or NaN if the program prints anything else."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "x.txt")
        file.write_text(" ".join(f"{value:.17g}" for value in x))
        words = subprocess.run([*command, file], capture_output=True, text=True).stdout.split()
    try:
        outputs = np.array(words, float).reshape(1 + case.constraints)
    except ValueError:
        outputs = np.full(1 + case.constraints, np.nan)
    return outputs[case.objective], np.delete(outputs, case.objective)


def ours(case, evaluate, budget, seed, cheap=None):
    variables = Problem.box(case.x0, case.lower, case.upper, integers=case.integers).variables
    limits = [Constraint(f"c{j}", upper=0, hard=j < case.hard) for j in range(case.constraints)]
    problem = Problem(variables, limits, surrogate=cheap is not None)
    optimizer = Optimizer(problem, budget=budget, seed=seed)
    while trial := optimizer.ask():
        result = simulate(case, cheap, trial.x) if trial.surrogate else evaluate(trial.x)
        optimizer.tell(trial, *result)


def nomad(case, evaluate, budget, seed):
    solvers.nomad(case, evaluate, budget, seed, hard=case.hard, integers=case.integers)


def run(solve, case, command, marks, seed):
    """The best feasible value at each mark, or NaN."""
    values = []

    def evaluate(x):
        value, constraints = simulate(case, command, x)
        values.append(value if (constraints <= 0).all() else np.nan)
        return value, constraints

    solve(case, evaluate, marks[-1], seed)
    return [float(np.fmin.reduce(values[:mark])) / case.unit for mark in marks]


def row(name, solve, case, command, seeds, last_mark=None):
    marks = [mark for mark in case.marks if mark <= (last_mark or mark)]
    make = partial(in_parallel, partial(run, solve, case, command, marks), range(seeds))
    runs = np.array(kept(f"nomad {case} {seeds}", make) if solve is nomad else make())
    means = [f"{mean:.2f}".replace("nan", "not all feasible") for mean in runs.mean(axis=0)]
    means += [""] * (len(case.marks) - len(marks))
    print(name, means, flush=True)
    return [name, *means, ", ".join(f"{value:.2f}" for value in runs[:, -1])]


def table(name, case, rows):
    header = ["", *(f"after {mark}" for mark in case.marks), "each seed, at its end"]
    publish(name, header, rows, f"NOMAD {version('pynomadbbo')}.")


def plant(solar):
    runs = in_parallel(partial(run, ours, PLANT, [solar, "3"], PLANT.marks), range(3))
    rows = [["asktell-mads", *np.median(runs, axis=0).round(1)]]
    rows.append(["its worst seed", *np.max(runs, axis=0).round(1)])
    rows.append(["NOMAD 4.4, by SOLAR's authors", *PLANT_BY_NOMAD])
    publish("plant", ["", *(f"after {mark}" for mark in PLANT.marks)], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--styrene", help="the path of STYRENE's true function")
    parser.add_argument("--surrogate", help="the path of STYRENE's surrogate")
    parser.add_argument("--solar", help="the path of SOLAR")
    parser.add_argument("--seeds", type=int, default=4)
    args = parser.parse_args()
    if not (args.styrene or args.solar):
        parser.error("give --styrene or --solar")
    both = {"asktell-mads": ours, "NOMAD": nomad}
    if args.solar:
        rows = [
            row(name, solve, SOLAR, [args.solar, "1"], args.seeds) for name, solve in both.items()
        ]
        table("solar", SOLAR, rows)
        plant(args.solar)
    if args.styrene:
        styrene = partial(row, command=[args.styrene], seeds=args.seeds)
        rows = [styrene(name, solve, STYRENE) for name, solve in both.items()]
        infeasible = SimpleNamespace(**vars(STYRENE) | {"x0": INFEASIBLE_START})
        rows.append(styrene("ours, from the infeasible start", ours, infeasible))
        if args.surrogate:
            guided = partial(ours, cheap=[args.surrogate])
            rows.append(styrene("ours, with the surrogate", guided, STYRENE, last_mark=180))
        table("styrene", STYRENE, rows)


if __name__ == "__main__":
    main()
