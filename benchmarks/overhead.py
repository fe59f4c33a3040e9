"""The optimizer's own time per point."""

import time

import numpy as np

from asktell_mads import Optimizer, Problem


def rosenbrock(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def own_times(n, count, noisy=False):
    """The seconds that the default spends in ask and tell on each point of one run."""
    bounds = (-2, 2) if noisy else ()
    optimizer = Optimizer(Problem.box([-1.2] * n, *bounds, noisy=noisy), budget=count)
    rng, times = np.random.default_rng(0), []
    while not optimizer.done:
        started = time.perf_counter()
        trial = optimizer.ask()
        asked = time.perf_counter()
        value = rosenbrock(trial.x) + noisy * rng.normal()
        evaluated = time.perf_counter()
        optimizer.tell(trial, value)
        times.append(time.perf_counter() - evaluated + asked - started)
    return np.array(times)
