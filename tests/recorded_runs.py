"""Seeded runs whose trials are on record. `python tests/recorded_runs.py` prints their digests."""

import hashlib
import itertools
import json
import math

import numpy as np
from attrs import evolve

from asktell_mads import (
    Choice,
    Constraint,
    Integer,
    Linear,
    Optimizer,
    Problem,
    Real,
    Strategy,
    SurrogateUse,
    presets,
)
from asktell_mads.barriers import Progressive
from asktell_mads.searches import VNS, Exchange, Jump, LatinHypercube, ModelSearch

MIXED = Problem(
    [
        Real("a", -2, 3),
        Real("b", 0.01, 10, log=True),
        Real("c", 0, 5, step=0.25),
        Integer("d", 0, 30),
        Choice("e", list("xyz")),
    ],
    [Constraint("hard", upper=0.3, hard=True)],
    maximize=True,
)
PROBLEMS = {
    "unbounded": Problem.box([1.0, -2, 0]),
    "constrained": Problem.box([1.0, 2, 0.5, -1], -4, 4, constraints=2),
    "mixed": MIXED,
    "noisy": evolve(MIXED, noisy=True),
    "surrogate": Problem.box([1.0, 2, 0.5], -4, 4, surrogate=True),
    "linear": Problem(
        [Real(name, 0, 1) for name in "abc"] + [Integer("d", 0, 9)],
        linear=[
            Linear({"a": 1, "b": 1, "c": 1}, lower=1, upper=1),
            Linear({"a": 5, "d": 1}, upper=6),
        ],
    ),
    "wide": Problem.box([0.5] * 22, -3, 3),
}
STRATEGIES = {name: getattr(presets, name)() for name in presets.__all__} | {
    "composed": Strategy(
        barrier=Progressive(),
        searches=[LatinHypercube(6, 1), Jump(), Exchange(), VNS(0.05, stop_distance=0.01)],
        surrogate=SurrogateUse(first_run=15, screen=True),
    ),
    "models": presets.orthomads(barrier=Progressive(), searches=[ModelSearch()]),
}


def portable(problem, x):
    """The setting without the last digits of a log scale, which depend on the processor's `exp`."""
    return [
        float(np.float32(value)) if getattr(variable, "log", False) else value
        for variable, value in zip(problem.variables, x.tolist(), strict=True)
    ]


def zigzag(t):
    return abs(t % 2 - 1)


def exact_function(problem, x):
    """Like `testing.rough_function`, but of operations that every processor rounds alike."""
    u = [4 * value / (3 + abs(value)) + i for i, value in enumerate(x)]
    total = math.fsum(u)
    value = math.fsum(zigzag(t / 1.5 + 1) + t * t / 10 for t in u)
    limits = [2 * zigzag((total + j) / 3) - 1.4 for j in range(len(problem.constraints))]
    return math.nan if zigzag(13 * total) > 0.85 else value, limits


def digest(strategy, problem, workers):
    """Of every trial in a run with late results, a release, an addition and a retraction."""
    problem, rng = PROBLEMS[problem], np.random.default_rng(workers)
    budget = 60 if problem.noisy else 400
    optimizer = Optimizer(problem, budget=budget, seed=workers, strategy=STRATEGIES[strategy])
    asked = hashlib.sha256()
    for step in itertools.count():
        for trial in optimizer.ask_many(workers - len(optimizer.pending)):
            asked.update(repr((portable(problem, trial.x), trial.origin, trial.surrogate)).encode())
        if optimizer.done:
            return asked.hexdigest()[:16]
        trial = optimizer.pending[rng.integers(len(optimizer.pending))]
        value, constraints = exact_function(problem, portable(problem, trial.x))
        if step == 20:
            optimizer.release(trial)
            continue
        optimizer.tell(trial, value + problem.noisy * rng.normal() / 10, constraints)
        if step == 30:
            optimizer.add(trial.x, value + 1, constraints)
        if step == 40:
            optimizer.retract(trial)


if __name__ == "__main__":
    cases = itertools.product(STRATEGIES, PROBLEMS, (1, 8))
    print(json.dumps({" ".join(map(str, case)): digest(*case) for case in cases}, indent=0))
