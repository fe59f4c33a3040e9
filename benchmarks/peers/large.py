"""Problems of 18 to 100 variables, within 20 (n + 1) evaluations, beside other solvers.

The trusses and the rover's path come from the package BOCoDe, and the airfoil from NeuralFoil.
"""

import itertools
import math
import zlib
from functools import cache, partial
from importlib.metadata import version

import numpy as np

from ..common import in_parallel, kept, main, publish
from . import solvers
from .scoring import FEASIBLE, trace_of
from .suites import Case, coco_cases

BUDGETS = 3, 6, 10, 20  # times n + 1
TOLERANCES = np.array([3e-1, 1e-1, 1e-2, 1e-3])
SEEDS = 2
OURS = {
    "asktell-mads": solvers.asktell,
    "with 32 in flight": partial(solvers.asktell, workers=32),
    "`psd_mads`": partial(solvers.asktell, strategy="psd_mads"),
}
PEERS = {"SLSQP": solvers.slsqp, "CMA-ES": solvers.cma_es}


def from_bocode(name):
    """From a random start. The package maximises."""
    import bocode
    import torch

    problem = getattr(bocode, name)()
    lower, upper = np.transpose(problem.bounds).astype(float)

    def evaluate(x):
        gain, limits = problem.evaluate(torch.tensor(np.array([x], float)))
        return -float(gain), limits[0].numpy() if problem.num_constraints else ()

    start = np.random.default_rng(zlib.adler32(name.encode())).uniform(lower, upper)
    return Case(name, evaluate, start, lower, upper, problem.num_constraints)


def airfoil(least_lift, reynolds):
    """Least drag, by eight Kulfan weights for each side, one for the nose, and the angle."""
    from neuralfoil import get_aero_from_kulfan_parameters

    def thickness(weights, chord):
        terms = [math.comb(7, k) * chord**k * (1 - chord) ** (7 - k) for k in range(8)]
        return chord**0.5 * (1 - chord) * (weights @ terms)

    def evaluate(x):
        top, bottom, (nose, angle) = np.split(np.asarray(x), [8, 16])
        shape = {"upper_weights": top, "lower_weights": bottom}
        shape |= {"leading_edge_weight": nose, "TE_thickness": 0}
        found = get_aero_from_kulfan_parameters(shape, angle, reynolds, model_size="small")
        drag, lift, confidence = (found[key].item() for key in ("CD", "CL", "analysis_confidence"))
        spars = [least - thickness(top - bottom, at) for at, least in ((0.3, 0.11), (0.8, 0.03))]
        return drag, np.array([least_lift - lift, 0.9 - confidence, *spars])

    start, lower, upper = np.repeat(
        [[0.2, -0.2, 0, 5], [0, -0.5, -1, -2], [0.6, 0.3, 1, 12]], [8, 8, 1, 1], axis=1
    )
    return Case("airfoil", evaluate, start, lower, upper, 4)


def coco(suite, dimension, functions):
    return coco_cases(suite, 3, f"dimensions:{dimension} function_indices:{functions}")


FAMILIES = {
    "engineering": lambda: [
        airfoil(1.0, 1e6),
        *map(from_bocode, ["Truss25D", "Truss72D_SingleForce", "Rover_100D"]),
    ],
    "smooth": lambda: [*coco("bbob", 20, "1,10,11,13"), *coco("bbob", 40, "5,9,14")],
    "rugged": lambda: [*coco("bbob", 20, "3,7,16,18,22"), *coco("bbob", 40, "4,19,20,24")],
    "constrained": lambda: [*coco("bbob-constrained", 20, "2,10,21,33,45")],
    "integers": lambda: [*coco("bbob-mixint", 20, "2,6,15"), *coco("bbob-mixint", 40, "3,14")],
}


@cache
def cases(family):
    return FAMILIES[family]()


def run(solve, family, index, seed):
    """The first feasible value, and the best at each budget. NaN stands for none."""
    case = cases(family)[index]
    trace, _ = trace_of(solve, case, BUDGETS[-1] * (case.n + 1), seed)
    first = next((value for value in trace if value is not None), None)
    values = [first, *(trace[: units * (case.n + 1)][-1] for units in BUDGETS)]
    return np.array(values, float).tolist()


def runs_of(solve, family):
    jobs = itertools.product(range(len(cases(family))), range(SEEDS))
    return in_parallel(partial(run, solve, family), *zip(*jobs, strict=True))


def solved(family):
    """By solver, case and budget: the percentage of seeds and tolerances."""
    runs = [runs_of(solve, family) for solve in OURS.values()]
    runs += [kept(f"{n} large {family} {SEEDS}", partial(runs_of, PEERS[n], family)) for n in PEERS]
    values = np.reshape(runs, (len(runs), -1, SEEDS, 1 + len(BUDGETS)))
    passes = []
    for case, found in zip(cases(family), values.swapaxes(0, 1), strict=True):
        start, limits = case.evaluate(case.x0)
        if not np.all(np.asarray(limits) <= FEASIBLE):
            start = np.nanmedian(found[..., 0])
        least = np.nanmin(found)
        passes.append(found[..., 1:, None] <= least + TOLERANCES * (start - least))
    return 100 * np.mean(passes, axis=(2, 4)).swapaxes(0, 1)


def large():
    tables = [solved(family) for family in FAMILIES]
    every = np.concatenate(tables, axis=1)
    columns = [*(table.mean(axis=(1, 2)) for table in tables), every[..., 0].mean(axis=1)]
    columns.append(every.mean(axis=(1, 2)))
    rows = [[name, *(f"{c[k]:.0f}" for c in columns)] for k, name in enumerate(OURS | PEERS)]
    used = f"{SEEDS} seeds. SLSQP: scipy {version('scipy')}, CMA-ES: cma {version('cma')}."
    publish("large", ["", *FAMILIES, "all, at 3(n + 1)", "all"], rows, used)


if __name__ == "__main__":
    main(__doc__, large)
