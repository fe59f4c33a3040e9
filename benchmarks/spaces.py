"""Branches, few ingredients, described items, plates and candidates, on seeded random problems."""

import time
import tracemalloc
from functools import partial

import numpy as np
import optuna
from asktell_mads.adapters import MadsSampler

from asktell_mads import Cardinality, Choice, Linear, Optimizer, Problem, Real, minimize

from .common import in_parallel, main, publish

SEEDS = range(15)
BRANCHES = "abc"


def tree(seed):
    """Three bowls of two variables each, at different heights, and one that they share."""
    rng = np.random.default_rng([seed, 1])
    heights, centers = 0.3 * rng.permutation(3), rng.uniform(0.1, 0.9, (3, 2))
    shared = rng.uniform(0.1, 0.9)

    def gap(branch, own, common):
        k = BRANCHES.index(branch)
        u, v = own - centers[k]
        return heights[k] + 2 * u * u + u * v + v * v + u**4 + np.cosh(common - shared) - 1

    return gap


def tree_directly(seed):
    gap = tree(seed)
    own = [Real(f"{b}{j}", 0, 1, when={"branch": b}) for b in BRANCHES for j in range(2)]
    problem = Problem([Choice("branch", list(BRANCHES)), Real("common", 0, 1), *own])
    optimizer = Optimizer(problem, budget=80, seed=seed)
    while trial := optimizer.ask():
        branch, common, *own = trial.params.values()
        optimizer.tell(trial, gap(branch, np.array(own), common))
    return optimizer.best.value


def tree_through_optuna(sampler, seed):
    gap = tree(seed)

    def objective(trial):
        branch = trial.suggest_categorical("branch", list(BRANCHES))
        own = [trial.suggest_float(f"{branch}{j}", 0, 1) for j in range(2)]
        return gap(branch, np.array(own), trial.suggest_float("common", 0, 1))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(objective, 80)
    return study.best_value


def ingredients(seed):
    """After how many evaluations the best mixture has the right three of fourteen, for good."""
    rng, names = np.random.default_rng([seed, 2]), [f"part{i}" for i in range(14)]
    wanted, weights = np.zeros(14), rng.uniform(0.5, 2, 14)
    wanted[rng.permutation(14)[:3]] = 0.1 + 0.7 * rng.dirichlet([2, 2, 2])
    coupling = rng.normal(size=14) / 2
    problem = Problem(
        [Real(name, 0, 1) for name in names],
        linear=[Linear(dict.fromkeys(names, 1), lower=1, upper=1)],
        cardinality=[Cardinality(names, upper=3)],
    )
    optimizer, found = Optimizer(problem, budget=150, seed=seed), np.inf
    while trial := optimizer.ask():
        miss = trial.x - wanted
        optimizer.tell(trial, np.log1p(weights @ miss**2 + (coupling @ miss) ** 2))
        is_right = ((optimizer.best.x > 0) == (wanted > 0)).all()
        found = min(found, len(optimizer.history)) if is_right else np.inf
    return found


def items(seed, described=True, useless=2):
    """After how many evaluations one of the best three of 300 items has been tried."""
    rng = np.random.default_rng([seed, 3])
    table, best = rng.random((300, 2)), rng.uniform(0.15, 0.85, 2)
    values = -np.exp(-((table - best) ** 2).sum(axis=1) / 0.1) + 0.1 * np.sin(9 * table[:, 0])
    table = rng.permutation(np.hstack([table, rng.random((300, useless))]), axis=1)
    descriptors = {i: {f"d{j}": d for j, d in enumerate(row)} for i, row in enumerate(table)}
    item = Choice("item", range(300), descriptors=descriptors if described else None)
    run = minimize(lambda params: values[params["item"]], Problem([item]), budget=100, seed=seed)
    hits = [e.value <= np.sort(values)[2] for e in run.history]
    return hits.index(True) + 1 if any(hits) else np.inf


def plates(seed):
    """The largest miss in the three chosen variables, as a share of their ranges."""
    rng, names = np.random.default_rng([seed, 4]), ["heat", "dose", "time"]
    best, problem = rng.uniform(0.15, 0.85, 3), Problem([Real(n, 0, 1) for n in [*names, "damp"]])
    optimizer = Optimizer(problem, budget=64, seed=seed)
    while plate := optimizer.ask_many(8, fixed={"damp": rng.random()}, same=["heat"]):
        for trial in plate:
            miss, damp = trial.x[:3] - best, trial.x[3]
            optimizer.tell(trial, 0.1 * damp - np.exp(-3 * miss @ miss - miss[0] * miss[1]))
    return np.abs(optimizer.best.x[:3] - best).max()


def shapes():
    cases = {
        "a tree: the gap after 80": tree_directly,
        "… through Optuna": partial(tree_through_optuna, MadsSampler),
        "… with Optuna's TPE": partial(tree_through_optuna, optuna.samplers.TPESampler),
        "3 of 14 ingredients: evaluations to the right ones": ingredients,
        "300 items, 2 of 4 descriptors matter: evaluations to one of the best 3": items,
        "… 2 of 10 matter": partial(items, useless=8),
        "… without descriptors": partial(items, described=False),
        "8 plates of 8: the miss, as a share of the range": plates,
    }
    rows = []
    for name, case in cases.items():
        results = np.sort(in_parallel(case, SEEDS))
        figures = (
            f"{result:.2g}" if result < 1 else f"{result:.0f}" for result in results[[7, -1]]
        )
        rows.append([name, *(figure.replace("inf", "not found") for figure in figures)])
    publish("spaces", ["", "median", "worst"], rows, f"{len(SEEDS)} seeds.")


def catalogue():
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(8)]
    columns = dict(zip(names, rng.random((8, 100_000)), strict=True))

    def batches(count):
        started = time.perf_counter()
        optimizer = Optimizer(Problem([Real(name) for name in names], candidates=columns))
        for _ in range(count):
            for trial in optimizer.ask_many(5):
                optimizer.tell(trial, ((trial.x - 0.3) ** 2).sum())
            yield -started + (started := time.perf_counter())

    first, *seconds = batches(30)
    tracemalloc.start()
    list(batches(6))
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    header = ["setting up, and the first batch", "the median batch", "the slowest", "memory"]
    figures = [f"{s:.2f} s" for s in (first, np.median(seconds), max(seconds))]
    publish("catalogue", header, [[*figures, f"{megabytes:.0f} MB"]])


if __name__ == "__main__":
    main(__doc__, shapes, catalogue)
