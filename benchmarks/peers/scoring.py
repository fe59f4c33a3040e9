"""Running solvers on the suites, and scoring them by Moré and Wild's (2009) convergence test."""

import time
import warnings
import zlib
from functools import partial

import numpy as np

from ..common import in_parallel, kept
from .solvers import PEERS
from .suites import cases

BUDGETS = np.arange(1, 101)  # in units of n + 1 evaluations
SCORED = np.isin(BUDGETS, (10, 25, 50, 100))
TOLERANCES = np.array([1e-1, 1e-3, 1e-5])
FEASIBLE = 1e-6  # the largest constraint value that counts as feasible


def trace_of(solve, case, budget, seed):
    """The best feasible f after each evaluation, and the solver's own milliseconds for one."""
    rng = np.random.default_rng([seed, zlib.crc32(case.name.encode())])
    best_seen, trace, spent = np.inf, [], 0.0

    def evaluate(x):
        nonlocal best_seen, spent
        started = time.process_time()
        x = np.clip(np.array(x, float), case.lower, case.upper)
        x[: case.integers] = x[: case.integers].round()
        f, c = case.evaluate(x)
        seen = f * (1 + case.noise * rng.standard_normal())
        trace.append(trace[-1] if trace else None)
        if seen < best_seen and np.isfinite(f) and np.all(np.asarray(c) <= FEASIBLE):
            best_seen, trace[-1] = seen, f
        spent += time.process_time() - started
        return seen, c

    started = time.process_time()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        solve(case, evaluate, budget, seed)
    return trace, 1e3 * (time.process_time() - started - spent) / len(trace)


def run(solve, suite, unseen, seed, index):
    """One run: the best feasible f at each budget, the first feasible f, and the solver's time."""
    case = cases(suite, unseen)[index]
    trace, milliseconds = trace_of(solve, case, int(BUDGETS[-1]) * (case.n + 1), seed)
    return {
        "ms": milliseconds,
        "best": [trace[min(units * (case.n + 1), len(trace)) - 1] for units in BUDGETS],
        "first": next((f for f in trace if f is not None), None),
    }


def run_suite(solve, suite, unseen, seeds):
    """For each case, the run of each seed."""
    count = len(cases(suite, unseen))
    jobs = [(seed, index) for index in range(count) for seed in range(seeds)]
    runs = in_parallel(partial(run, solve, suite, unseen), *zip(*jobs, strict=True))
    return [runs[index * seeds : (index + 1) * seeds] for index in range(count)]


def peer_runs(peer, suite, unseen):
    """With one seed."""
    return kept(f"{peer} {suite} {unseen}", partial(run_suite, PEERS[peer], suite, unseen, 1))


def profiles(results, suite, unseen):
    """For each solver, the percentage of runs solved, by budget and tolerance."""
    passes = {solver: [] for solver in results}
    for index, case in enumerate(cases(suite, unseen)):
        runs = [r for by_case in results.values() for r in by_case[index] if r["first"] is not None]
        if not runs:
            continue
        low = min(f for r in runs for f in np.array(r["best"])[SCORED] if f is not None)
        f, c = case.evaluate(case.x0)
        high = f if np.all(np.asarray(c) <= FEASIBLE) else np.median([r["first"] for r in runs])
        targets = low + TOLERANCES * (high - low)
        for solver, by_case in results.items():
            best = np.array([r["best"] for r in by_case[index]], float)
            passes[solver].append((best[:, :, None] <= targets).mean(axis=0))
    return {solver: 100 * np.mean(table, axis=0) for solver, table in passes.items()}


def score(profile):
    return profile[SCORED].mean()
