"""The serial presets beside the figures of Le Digabel's thesis (Tables 3.2 and 5.8)."""

from functools import partial

import numpy as np

from asktell_mads import minimize, presets
from asktell_mads.searches import VNS, LatinHypercube, Speculative

from .common import in_parallel, publish

SEEDS = range(30)
# Row: its searches, and the thesis's mean value and mean number of evaluations.
TABLE_3_2 = {
    "A: MADS alone": ([], -1.865, 321),
    "B: Latin hypercube": ([LatinHypercube(100, 10)], -2.248, 1283),
    "C: VNS": ([VNS(0.01)], -3.009, 5182),
    "E: both": ([LatinHypercube(100, 10), VNS(0.01)], -3.055, 6146),
    "F: VNS with descent stop": ([VNS(0.01, stop_distance=0.01)], -2.837, 2809),
}


def trefethen(x):
    a, b = x
    waves = np.exp(np.sin(50 * a)) + np.sin(60 * np.exp(b)) + np.sin(70 * np.sin(a))
    return waves + np.sin(np.sin(80 * b)) - np.sin(10 * (a + b)) + (a * a + b * b) / 4


def crescent(x):
    n = len(x)
    return x[-1], [((x - 1) ** 2).sum() - n * n, n * n - ((x + 1) ** 2).sum()]


def disk(x):
    return x.sum(), [x @ x - 3 * len(x)]


def run_trefethen(searches, seed):
    strategy = presets.mads_vns(initial_size=0.05, searches=[Speculative(), *searches])
    run = minimize(
        trefethen, [3, 3], -5, 5, strategy=strategy, budget=10_000, seed=seed, min_size=1e-12
    )
    return run.best.value, len(run.history)


def main():
    rows = []
    for name, (searches, value, count) in TABLE_3_2.items():
        values, counts = np.transpose(in_parallel(partial(run_trefethen, searches), SEEDS))
        spread = f"{values.min():.3f} to {values.max():.3f}"
        rows.append([name, f"{values.mean():.3f}", value, spread, f"{counts.mean():.0f}", count])
    publish("vns", ["row", "mean f", "thesis", "best to worst", "evaluations", "thesis"], rows)

    rows = []
    for name, function, x0, value, count in [
        ("CRESCENT10", crescent, [10] + [0] * 9, -8.97, 5497),
        ("DISK10", disk, [0] * 10, -17.2, 2359),
    ]:
        run = minimize(function, x0, strategy="orthomads", budget=10_000)
        rows.append([name, f"{run.best.value:.3f}", value, len(run.history), count])
    publish("orthomads", ["problem", "f", "thesis", "evaluations", "thesis"], rows)


if __name__ == "__main__":
    main()
