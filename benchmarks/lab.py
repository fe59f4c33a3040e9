"""Tiny budgets as at a bench: beside sampling and Optuna's TPE, and under noise."""

import itertools

import numpy as np
import optuna
from scipy.stats import qmc

from asktell_mads import Choice, Optimizer, Problem, Real

from .common import in_parallel, main, publish

SHAPES = {
    "bowl": lambda y: y @ y,
    "ridge": lambda y: y @ y + 10 * (y[0] - y[1]) ** 2,
    "peak": lambda y: 1 - np.exp(-8 * y @ y),
    "kinked": lambda y: np.abs(y).sum() + abs(y.sum()),
    "two peaks": lambda y: (
        1 - max(np.exp(-10 * y @ y), 0.7 * np.exp(-4 * ((np.abs(y) - 0.4) ** 2).sum()))
    ),
}
SIZES = [(2, 1), (3, 2), (5, 1)]  # stepped variables, and choices
INSTANCES = range(10)


def experiment(shape, size, seed):
    """A random problem whose choices shift both the level and the best settings. Its least is 0."""
    rng, (stepped, choices) = np.random.default_rng(seed), size
    steps, counts = rng.choice([0.02, 0.05, 0.125], stepped), rng.integers(3, 5, choices)
    best = np.rint(rng.uniform(0.05, 0.95, stepped) / steps) * steps
    ranks = [rng.permutation(count) / count for count in counts]
    pulls = rng.normal(0, 0.15, (choices, stepped))

    def function(x):
        rank = np.array([r[int(k)] for r, k in zip(ranks, x[stepped:], strict=True)])
        return SHAPES[shape](x[:stepped] - best - rank @ pulls) + 0.3 * rank.sum()

    variables = [Real(f"x{i}", 0, 1, step=float(step)) for i, step in enumerate(steps)]
    return variables + [Choice(f"c{i}", range(count)) for i, count in enumerate(counts)], function


def in_batches(optimizer, function, size=4):
    while trials := optimizer.ask_many(size):
        for trial in trials:
            optimizer.tell(trial, function(trial.x))
    return optimizer


def ours(variables, function, budget, seed):
    return in_batches(Optimizer(Problem(variables), budget=budget, seed=seed), function).best.value


def best_of_sample(variables, function, shares):
    steps = np.array([getattr(v, "step", 1) for v in variables])
    counts = [len(v.choices) if isinstance(v, Choice) else round(1 / v.step) + 1 for v in variables]
    return min(map(function, np.floor(shares * counts) * steps))


def random(variables, function, budget, seed):
    return best_of_sample(
        variables, function, np.random.default_rng(seed).random((budget, len(variables)))
    )


def latin(variables, function, budget, seed):
    return best_of_sample(
        variables, function, qmc.LatinHypercube(len(variables), seed=seed).random(budget)
    )


def tpe(variables, function, budget, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))

    def suggest(trial, v):
        if isinstance(v, Choice):
            return trial.suggest_categorical(v.name, v.choices)
        return trial.suggest_float(v.name, 0, 1, step=v.step)

    for done in range(0, budget, 4):
        trials = [study.ask() for _ in range(min(4, budget - done))]
        settings = [np.array([suggest(trial, v) for v in variables]) for trial in trials]
        for trial, x in zip(trials, settings, strict=True):
            study.tell(trial, function(x))
    return study.best_value


SOLVERS = {
    "asktell-mads": ours,
    f"TPE (Optuna {optuna.__version__})": tpe,
    "Latin hypercube": latin,
    "random": random,
}


def gaps(shape, size, seed):
    variables, function = experiment(shape, size, seed)
    return [
        solve(variables, function, 10 * (len(variables) + 1), seed + 1000)
        for solve in SOLVERS.values()
    ]


def batches():
    jobs = zip(*itertools.product(SHAPES, SIZES, INSTANCES), strict=True)
    results = np.reshape(in_parallel(gaps, *jobs), (len(SHAPES), -1, len(SOLVERS)))
    rows = []
    for k, name in enumerate(SOLVERS):
        margins = results[..., k] - results[..., 0]
        record = f"{(margins > 1e-9).sum()} / {(margins < -1e-9).sum()}" if k else ""
        rows.append([name, *(f"{gap:.3f}" for gap in results[..., k].mean(axis=1)), record])
    publish("lab", ["", *SHAPES, "we win / lose"], rows)


def noisy_gaps(shape, seed):
    variables, function = experiment(shape, (3, 1), seed)
    rng = np.random.default_rng(seed)
    told, untold = (
        in_batches(
            Optimizer(Problem(variables, noisy=noisy), budget=60, seed=seed),
            lambda x: function(x) + 0.1 * rng.normal(),
        )
        for noisy in (True, False)
    )
    best, luckiest = told.best, min(told.history, key=lambda evaluation: evaluation.value)
    return function(best.x), function(luckiest.x), function(untold.best.x)


def noise():
    rows = []
    for shape in SHAPES:
        gaps = np.mean(in_parallel(noisy_gaps, [shape] * 20, range(20)), axis=0)
        rows.append([shape, *(f"{gap:.3f}" for gap in gaps)])
    header = ["", "`best`", "the best reading", "without `noisy`"]
    publish("noise", header, rows)


def covered(shape, budget, seed):
    """The share of truths within two standard errors: anywhere, where tried, and at the best."""
    variables, function = experiment(shape, (3, 1), seed)
    if seed % 2:
        variables[:3] = [Real(variable.name, 0, 1) for variable in variables[:3]]
    rng, run = (
        np.random.default_rng(seed),
        Optimizer(Problem(variables, noisy=True), budget=budget, seed=seed),
    )
    in_batches(run, lambda x: function(x) + 0.1 * rng.normal(), max(budget // 50, 4))
    anywhere = [
        np.append(rng.random(3), rng.integers(len(variables[3].choices))) for _ in range(30)
    ]
    tried = [run.history[row].x for row in rng.choice(budget, 30)]

    def holds(x, estimate):
        return abs(estimate.value - function(x)) <= 2 * estimate.standard_error

    shares = [np.mean([holds(x, run.predict(x)["f"]) for x in xs]) for xs in (anywhere, tried)]
    return *shares, holds(run.best.x, run.best)


def errors():
    rows = [[shape] for shape in SHAPES]
    for budget, seeds in ((60, 40), (1000, 4)):
        for row in rows:
            shares = in_parallel(covered, [row[0]] * seeds, [budget] * seeds, range(seeds))
            row += [f"{100 * share:.0f}" for share in np.mean(shares, axis=0)]
    kinds = ("anywhere", "tried", "`best`")
    publish("errors", ["", *(f"{kind}, {n}" for n in ("60", "1,000") for kind in kinds)], rows)


if __name__ == "__main__":
    main(__doc__, batches, noise, errors)
