"""What the default costs in many variables, and what many workers gain there."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import psutil

from asktell_mads import Optimizer, Problem

from .common import in_parallel, main, publish, simulate

N = 100
RNG = np.random.default_rng(1)
BEST = RNG.uniform(-3, 3, 1000)
TILT = np.linalg.qr(RNG.normal(size=(N, N)))[0] * np.logspace(0, 1, N)
# Of the distance from the optimum, each with the share of the gap that is to be left.
FUNCTIONS = {
    "a chain": (lambda d: d @ d + np.diff(d) @ np.diff(d) + (d**4).sum() / 10, 1e-3),
    "an ellipsoid": (lambda d: np.logspace(0, 3, N) @ d**2, 1e-3),
    "a tilted one": (lambda d: np.sum((d @ TILT) ** 2), 1e-2),
    "Rosenbrock's": (
        lambda d: np.sum(100 * (d[1:] - 2 * d[:-1] - d[:-1] ** 2) ** 2 + d[1:] ** 2),
        1e-2,
    ),
}


def cost_of(n, constraints):
    optimizer = Optimizer(Problem.box(np.zeros(n), -5, 5, constraints=constraints), budget=10**4)
    normals, times = np.random.default_rng(n).normal(size=(constraints, n)), []
    for _ in range(2):
        started = time.process_time()
        for _ in range(1500):
            x = (trial := optimizer.ask()).x
            optimizer.tell(
                trial, FUNCTIONS["a chain"][0](x - BEST[:n]), normals @ x + x @ x / n - 3
            )
        times.append(f"{(time.process_time() - started) / 1.5:.1f}")
    return [n, constraints, *times, psutil.Process().memory_info().rss >> 20]


def cost():
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        rows = list(pool.map(cost_of, [100, 100, 200, 1000], [0, 20, 0, 0]))
    header = ["variables", "constraints", "points 1 to 1,500, ms", "1,501 to 3,000, ms", "MB"]
    publish("many-cost", header, rows)


def time_to_quality(name, workers):
    function, share = FUNCTIONS[name]
    target = share * function(-BEST[:N])
    optimizer = Optimizer(Problem.box(np.zeros(N), -5, 5), budget=10**4, target=target)
    times = simulate(optimizer, lambda x: [function(x - BEST[:N])], workers, seed=0)
    return next(t for t, e in zip(times, optimizer.history, strict=True) if e.value <= target)


def workers():
    alone, together = (
        in_parallel(time_to_quality, FUNCTIONS, [k] * len(FUNCTIONS)) for k in (1, 32)
    )
    rows = [
        [name, FUNCTIONS[name][1], f"{one:.0f}", f"{many:.0f}", f"1/{one / many:.0f}"]
        for name, one, many in zip(FUNCTIONS, alone, together, strict=True)
    ]
    publish("many-workers", ["", "share", "one at a time", "32 in flight", "ratio"], rows)


if __name__ == "__main__":
    main(__doc__, cost, workers)
