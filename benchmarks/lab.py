"""Noisy runs as at a bench: what declaring the noise gains, and how honest the errors are."""

import numpy as np

from asktell_mads import Choice, Optimizer, Problem, Real

from . import shapes
from .common import in_parallel, main, publish

RUNS = 60
SHAPES = {
    "bowl": lambda y: y @ y,
    "ridge": lambda y: y @ y + 10 * (y[0] - y[1]) ** 2,
    "peak": lambda y: 1 - np.exp(-8 * y @ y),
    "kinked": lambda y: np.abs(y).sum() + abs(y.sum()),
    "two peaks": lambda y: (
        1 - max(np.exp(-10 * y @ y), 0.7 * np.exp(-4 * ((np.abs(y) - 0.4) ** 2).sum()))
    ),
}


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


def noisy_gaps(shape, seed):
    variables, function = experiment(shape, (3, 1), seed)
    rng = np.random.default_rng(seed)
    told, untold = (
        in_batches(
            Optimizer(Problem(variables, noisy=noisy), budget=RUNS, seed=seed),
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


def honesty(make, seed):
    """Of `predict`: how often two errors hold the truth, and their highest end. Then of `best`."""
    shape, rng = make(seed), np.random.default_rng(seed)
    *_, run = shapes.campaign(shape, seed, runs=30, batch=3)
    settings = [shapes.anywhere(shape.variables, rng) for _ in range(50)]
    values, errors = np.transpose([run.predict(x)["yield"] for x in settings])
    holds = np.abs(values - [shape.truth(x) for x in settings]) <= 2 * errors
    miss = (run.best.value - shape.truth(run.best.x)) / run.best.standard_error
    return 100 * holds.mean(), (values + 2 * errors).max(), miss, 100 * (abs(miss) <= 2)


def errors():
    rows = []
    for make in (shapes.peak, shapes.plateau, shapes.cliff, shapes.product):
        held, top, bias, best = np.mean(in_parallel(honesty, [make] * 40, range(40)), axis=0)
        rows.append([make.__name__, f"{held:.0f}", f"{top:.0f}", f"{best:.0f}", f"{bias:+.2f}"])
    header = ["", "`predict` holds, %", "highest end", "`best` holds, %", "its bias, in errors"]
    publish("errors", header, rows)


if __name__ == "__main__":
    main(__doc__, noise, errors)
