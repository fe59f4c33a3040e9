"""The time that `orthomads` spends per point: beside pycma, and as the history grows."""

import time

import cma
import numpy as np

from asktell_mads import Optimizer, Problem

from .common import main, publish


def rosenbrock(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def own_times(n, count, strategy="orthomads"):
    """The seconds spent in ask and tell on each point of one run."""
    optimizer = Optimizer(Problem.box([-1.2] * n), strategy=strategy, budget=count)
    times = []
    while not optimizer.done:
        started = time.perf_counter()
        trial = optimizer.ask()
        asked = time.perf_counter()
        value = rosenbrock(trial.x)
        evaluated = time.perf_counter()
        optimizer.tell(trial, value)
        times.append(time.perf_counter() - evaluated + asked - started)
    return np.array(times)


def pycma_time(n, count):
    strategy = cma.CMAEvolutionStrategy([-1.2] * n, 0.12, {"seed": 1, "verbose": -9})
    spent = 0.0
    while strategy.countevals < count:
        started = time.perf_counter()
        points = strategy.ask()
        spent += time.perf_counter() - started
        values = [rosenbrock(x) for x in points]
        started = time.perf_counter()
        strategy.tell(points, values)
        spent += time.perf_counter() - started
    return spent / strategy.countevals


def per_point():
    rows = []
    for n in (2, 5, 10, 30, 100):
        count = min(200 * n, 5000)
        pairs = [(own_times(n, count).mean(), pycma_time(n, count)) for _ in range(5)]
        rows.append([n, *(f"{1e6 * seconds:.0f}" for seconds in np.median(pairs, axis=0))])
    publish("overhead", ["variables", "`orthomads`, µs", f"pycma {cma.__version__}, µs"], rows)

    times = own_times(30, 100_000)
    assert len(times) == 100_000, "the run converged too soon to be measured"
    early, late = times[5_000:10_000].mean(), times[95_000:].mean()
    row = [f"{1e6 * early:.0f}", f"{1e6 * late:.0f}", f"{late / early:.2f}"]
    publish("long-run", ["at 10,000, µs", "at 100,000, µs", "ratio"], [row])


if __name__ == "__main__":
    main(__doc__, per_point)
