"""Several objectives: the hypervolume of the front, beside NOMAD, Optuna and NSGA-II."""

import time
import warnings
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import cocoex
import moocore
import numpy as np
import optuna
import PyNomad
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.problems import get_problem

from asktell_mads import Optimizer, Problem, minimize

from .common import in_parallel, kept, main, publish

BUDGETS = (10, 25, 50, 100)  # times n + 1
REFERENCE_BUDGET = 20_000
# A name of pymoo's, then its variables and objectives; or COCO's index, instance and variables.
GROUPS = {
    "tuned on": [
        *["bnh", "tnk", "welded_beam", "carside", "zdt3 5", "dtlz2 5 3"],
        *(f"coco {index} 1 3" for index in range(0, 55, 10)),
    ],
    "set aside": [
        *["osy", "truss2d", "kursawe", "ctp1", "zdt1 5", "zdt4 4", "zdt6 5"],
        *["dtlz7 5 3", "dtlz4 5 3", "dtlz2 6 4", "wfg4 6 2"],
        *(f"coco {index} 3 3" for index in range(3, 55, 10)),
    ],
}


class Case:
    """Calling it gives the objectives and the constraints, and notes the feasible results."""

    def __init__(self, name, seed=0):
        kind, *numbers = name.split()
        if kind == "coco":
            index, instance, n = map(int, numbers)
            self._suite = cocoex.Suite("bbob-biobj", f"instances:{instance}", f"dimensions:{n}")
            function = self._suite[index]
            self._function = lambda x: (function(x), np.empty(0))
            self.lower, self.upper = np.full(n, -5.0), np.full(n, 5.0)
        else:
            sizes = dict(zip(("n_var", "n_obj"), map(int, numbers), strict=False))
            problem = get_problem(kind, **sizes)
            self._function = partial(problem.evaluate, return_values_of=["F", "G"])
            self.lower, self.upper = problem.xl.astype(float), problem.xu.astype(float)
        self.x0 = np.random.default_rng([seed, *name.encode()]).uniform(self.lower, self.upper)
        self.objectives, self.constraints = map(len, self._function(self.x0))
        self.results = []

    def __call__(self, x):
        values, limits = self._function(np.clip(x, self.lower, self.upper))
        counts = np.isfinite(values).all() and (limits <= 1e-6).all()
        self.results.append(list(map(float, values)) if counts else None)
        return values, limits


def ours(case, budget, seed, strategy="default"):
    sizes = {"objectives": case.objectives, "constraints": case.constraints}
    options = {"budget": budget, "seed": seed, "strategy": strategy}
    minimize(case, case.x0, case.lower, case.upper, **sizes, **options)


def nomad(case, budget, seed):
    def blackbox(point):
        outputs = np.concatenate(case([point.get_coord(i) for i in range(point.size())]))
        point.setBBO(" ".join(map(str, outputs.tolist())).encode())
        return int(np.isfinite(outputs).all())

    kinds = " ".join(["OBJ"] * case.objectives + ["PB"] * case.constraints)
    options = [f"BB_OUTPUT_TYPE {kinds}", f"MAX_BB_EVAL {budget}", f"SEED {seed}"]
    options += ["DMULTIMADS_OPTIMIZATION yes", "DIRECTION_TYPE ORTHO 2N", "DISPLAY_DEGREE 0"]
    PyNomad.optimize(blackbox, *(v.tolist() for v in (case.x0, case.lower, case.upper)), options)


def nsga2(case, budget, seed, population=20):
    sizes = {"n_var": len(case.x0), "n_obj": case.objectives, "n_ieq_constr": case.constraints}
    algorithm = NSGA2(pop_size=population)
    algorithm.setup(PymooProblem(xl=case.lower, xu=case.upper, **sizes), seed=seed)
    while len(case.results) < budget and (offspring := algorithm.ask()) is not None:
        values, limits = map(np.array, zip(*map(case, offspring.get("X")), strict=True))
        algorithm.tell(infills=offspring.set("F", values, "G", limits))


def with_optuna(sampler, case, budget, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = {"constraints_func": lambda trial: trial.user_attrs["c"]} if case.constraints else {}
    study = optuna.create_study(
        directions=["minimize"] * case.objectives, sampler=sampler(seed=seed, **limits)
    )
    study.enqueue_trial({str(i): start for i, start in enumerate(case.x0)})
    for _ in range(budget):
        trial, sides = study.ask(), enumerate(zip(case.lower, case.upper, strict=True))
        values, excesses = case([trial.suggest_float(str(i), *side) for i, side in sides])
        trial.set_user_attr("c", excesses.tolist())
        study.tell(trial, list(values))


class Solver(NamedTuple):
    solve: object
    seeds: int = 1
    units: int = BUDGETS[-1]


OURS = {
    "asktell-mads": Solver(ours, seeds=2),
    "`local`": Solver(partial(ours, strategy="local")),
    "`orthomads`": Solver(partial(ours, strategy="orthomads")),
}
PEERS = {
    "NOMAD": Solver(nomad),
    "Optuna TPE": Solver(partial(with_optuna, optuna.samplers.TPESampler)),
    "NSGA-II": Solver(nsga2),
    "Optuna GP": Solver(partial(with_optuna, optuna.samplers.GPSampler), units=BUDGETS[0]),
}


def feasible(results):
    return np.array([values for values in results if values is not None])


def reference_front(name):
    with np.errstate(all="ignore"):
        nsga2(case := Case(name), REFERENCE_BUDGET, seed=99, population=100)
    return moocore.filter_dominated(feasible(case.results)).tolist()


def run(solver, name, seed):
    """The results, the milliseconds per point, and n + 1."""
    (solve, _, units), case = (OURS | PEERS)[solver], Case(name, seed)
    started, unit = time.process_time(), len(case.x0) + 1
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        solve(case, units * unit, seed)
    return case.results, 1e3 * (time.process_time() - started) / len(case.results), unit


def share_of_volume(results, reference):
    """In units in which the reference front fills the unit cube, and up to 1.1."""
    best, extent = np.min(reference, axis=0), np.ptp(reference, axis=0)
    if not len(found := feasible(results)):
        return 0
    ours, whole = (moocore.hypervolume((f - best) / extent, ref=1.1) for f in (found, reference))
    return 100 * ours / whole


def row_of(solver, names, references):
    """The mean share at each budget that it runs to, and its times."""
    _, seeds, most = (OURS | PEERS)[solver]
    jobs = [(name, seed) for name in names for seed in range(seeds)]
    make = partial(in_parallel, partial(run, solver), *zip(*jobs, strict=True))
    runs = kept(f"fronts {solver} {jobs}", make) if solver in PEERS else make()
    shares = [
        [share_of_volume(results[: k * unit], references[name]) for k in BUDGETS if k <= most]
        for (name, _), (results, _, unit) in zip(jobs, runs, strict=True)
    ]
    return np.mean(shares, axis=0), [milliseconds for _, milliseconds, _ in runs]


def scores():
    rows, times = {s: [s] for s in OURS | PEERS}, {s: [] for s in OURS | PEERS}
    for names in GROUPS.values():
        fronts = kept(f"fronts {names}", partial(in_parallel, reference_front, names))
        for solver, row in rows.items():
            shares, spent = row_of(solver, names, dict(zip(names, fronts, strict=True)))
            row += [f"{shares[0]:.1f}", f"{shares.mean():.1f}" if len(shares) > 1 else ""]
            times[solver] += spent
    header = [f"{group}: {what}" for group in GROUPS for what in ("at 10(n + 1)", "score")]
    used = f"NOMAD {version('pynomadbbo')}, Optuna {version('optuna')}, pymoo {version('pymoo')}."
    table = [[*row, f"{np.median(times[solver]):.1f}"] for solver, row in rows.items()]
    publish("fronts", ["", *header, "ms per point"], table, used)


def time_with_a_front_of(size, objectives, strategy):
    centers = np.eye(objectives, 4)

    def distances(x):
        return ((x - centers) ** 2).sum(axis=1)

    problem = Problem.box([0.5] * 4, -1, 2, objectives=objectives)
    optimizer = Optimizer(problem, budget=10**6, strategy=strategy)
    for x in np.random.default_rng(0).dirichlet(np.ones(objectives), size) @ centers:
        optimizer.add(x, distances(x))
    times = []
    for _ in range(320):
        started, trial = time.process_time(), optimizer.ask()
        optimizer.tell(trial, distances(trial.x))
        times.append(time.process_time() - started)
    return f"{1e3 * np.mean(times[20:]):.2f}"


def large_fronts():
    sizes = (300, 3000, 10_000)
    rows = [
        [f"`{strategy}`", count, *(time_with_a_front_of(size, count, strategy) for size in sizes)]
        for strategy in ("default", "orthomads")
        for count in (2, 4)
    ]
    publish("large-fronts", ["", "objectives", *(f"{size:,} points, ms" for size in sizes)], rows)


if __name__ == "__main__":
    main(__doc__, scores, large_fronts)
