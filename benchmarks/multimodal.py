"""Boxes with several basins, beside Bayesian optimizers."""

import time
import warnings
from functools import partial
from importlib.metadata import version
from types import SimpleNamespace

import numpy as np
import optuna
from pybads import BADS

from asktell_mads import minimize

from .basins import GROUPS
from .common import in_parallel, kept, main, publish
from .peers import solvers

BUDGETS = np.array([5, 10, 15, 20])  # times n + 1
TOLERANCES = np.array([1e-1, 1e-2, 1e-3])
STARTS = 2


def ours(function, box, budget, seed, strategy="default"):
    minimize(function, box.x0, box.lower, box.upper, budget=budget, seed=seed, strategy=strategy)


def optuna_gp(function, box, budget, seed):
    def objective(trial):
        sides = enumerate(zip(box.lower, box.upper, strict=True))
        return function([trial.suggest_float(str(i), *side) for i, side in sides])

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        sampler=optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    )
    study.enqueue_trial({str(i): start for i, start in enumerate(box.x0)})
    study.optimize(objective, budget)


def pybads(function, box, budget, seed):
    """When it ends early, it starts again from a random point."""
    rng, x0 = np.random.default_rng(seed), box.x0
    options = {"display": "off", "random_seed": seed, "uncertainty_handling": False}
    while budget > 2 * box.n + 4:
        run = BADS(function, x0, box.lower, box.upper, options=options | {"max_fun_evals": budget})
        budget, x0 = budget - run.optimize()["func_count"], rng.uniform(box.lower, box.upper)


def nomad(function, box, budget, seed):
    solvers.nomad(box, lambda x: (function(x), ()), budget, seed)


OURS = {"asktell-mads": ours, "`local`": partial(ours, strategy="local")}
PEERS = {"PyBADS": pybads, "Optuna GP": optuna_gp, "NOMAD": nomad}


def run(solver, group, name, seed):
    """The first value, the best one at each budget, and the milliseconds per point."""
    formula, lower, upper, n = GROUPS[group][name]
    x0, values = np.random.default_rng([seed, *name.encode()]).uniform(lower, upper, n), []
    sides = {"lower": np.full(n, float(lower)), "upper": np.full(n, float(upper))}
    box = SimpleNamespace(x0=x0, n=n, constraints=0, integers=0, **sides)

    def function(x):
        values.append(float(formula(np.clip(np.ravel(x), lower, upper))))
        return values[-1]

    started = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (OURS | PEERS)[solver](function, box, int(BUDGETS[-1]) * (n + 1), seed)
    milliseconds = 1e3 * (time.process_time() - started) / len(values)
    return [formula(x0), *(min(values[: units * (n + 1)]) for units in BUDGETS), milliseconds]


def scores():
    columns, times = [], []
    for group, functions in GROUPS.items():
        jobs = list(
            zip(*((group, name, seed) for name in functions for seed in range(STARTS)), strict=True)
        )
        makers = {
            solver: partial(in_parallel, partial(run, solver), *jobs) for solver in OURS | PEERS
        }
        runs = [
            kept(f"multimodal {s} {jobs}", make) if s in PEERS else make()
            for s, make in makers.items()
        ]
        runs = np.reshape(runs, (len(makers), len(functions), STARTS, -1))
        first, best = runs[..., :1], runs[..., 1:-1]
        low = best.min(axis=(0, 2, 3), keepdims=True)
        solved = ((best - low) / (first - low))[..., None] <= TOLERANCES
        columns.append(100 * solved.mean(axis=(1, 2, 3, 4)))
        times.append(runs[..., -1].reshape(len(makers), -1))
    figures = zip(OURS | PEERS, *columns, np.median(np.hstack(times), axis=1), strict=True)
    rows = [[name, *(f"{s:.0f}" for s in scored), f"{ms:.1f}"] for name, *scored, ms in figures]
    used = f"PyBADS {version('pybads')}, Optuna {version('optuna')}, NOMAD {version('pynomadbbo')}."
    publish("multimodal", ["", *GROUPS, "ms per point"], rows, used)


if __name__ == "__main__":
    main(__doc__, scores)
