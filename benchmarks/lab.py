"""Noisy runs as at a bench: what declaring the noise gains, and how honest the errors are."""

import numpy as np

from asktell_mads import Choice, Optimizer, Problem, Real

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


def covered(shape, seed):
    """The share of truths within two standard errors: anywhere, where tried, and at the best."""
    variables, function = experiment(shape, (3, 1), seed)
    if seed % 2:
        variables[:3] = [Real(variable.name, 0, 1) for variable in variables[:3]]
    rng, run = (
        np.random.default_rng(seed),
        Optimizer(Problem(variables, noisy=True), budget=RUNS, seed=seed),
    )
    in_batches(run, lambda x: function(x) + 0.1 * rng.normal())
    anywhere = [
        np.append(rng.random(3), rng.integers(len(variables[3].choices))) for _ in range(30)
    ]
    tried = [run.history[row].x for row in rng.choice(RUNS, 30)]

    def holds(x, estimate):
        return abs(estimate.value - function(x)) <= 2 * estimate.standard_error

    shares = [np.mean([holds(x, run.predict(x)["f"]) for x in xs]) for xs in (anywhere, tried)]
    return *shares, holds(run.best.x, run.best)


def errors():
    rows = []
    for shape in SHAPES:
        shares = np.mean(in_parallel(covered, [shape] * 40, range(40)), axis=0)
        rows.append([shape, *(f"{100 * share:.0f}" for share in shares)])
    publish("errors", ["", "anywhere", "where tried", "`best`"], rows)


if __name__ == "__main__":
    main(__doc__, noise, errors)
