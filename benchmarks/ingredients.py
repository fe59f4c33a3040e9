"""Problems for the ablation. None of them was used to make an ingredient of the default.

Each is a function of a seed, and gives the `Problem`, a function that measures a setting, and one
that gives its true value: NaN if it fails or is infeasible.
"""

from functools import cache, partial

import numpy as np

from asktell_mads import Problem

from . import lab
from .peers import more_wild

INSTANCE = 3  # of COCO's problems: the scores use 1 and 7
SMALL = [row for row in more_wild.PROBLEMS if len(row["x0"]) <= 7]


@cache
def coco(suite, n):
    import cocoex

    return cocoex.Suite(suite, f"instances:{INSTANCE}", f"dimensions:{n}")


def exact(problem, measure):
    def truth(x):
        value, constraints = measure(x)
        return value if np.all(np.asarray(constraints) <= 1e-6) else np.nan

    return problem, measure, truth


def unbounded(seed):
    """Moré and Wild's, smooth or kinked, from another start and with one variable badly guessed."""
    row, rng = SMALL[seed % len(SMALL)], np.random.default_rng([seed, INSTANCE])
    x0 = np.where(np.equal(row["x0"], 0), 0.5, row["x0"]) * rng.uniform(0.5, 1.5, len(row["x0"]))
    x0[0] *= 1e-6 if seed % 4 == 0 else 1

    def measure(x):
        residuals = getattr(more_wild, row["function"])(x, row["m"])
        return float(np.sum(np.abs(residuals) ** (1 + seed % 2))), []

    return exact(Problem.box(x0), measure)


def from_coco(suite, n, stride, seed):
    p = coco(suite, n).get_problem(stride * seed)
    count, integers = p.number_of_constraints, range(p.number_of_integer_variables)
    problem = Problem.box(
        p.initial_solution, p.lower_bounds, p.upper_bounds, constraints=count, integers=integers
    )
    return exact(problem, lambda x: (float(p(x)), p.constraint(x) if count else []))


def crashing(seed):
    """A simulator: it crashes beyond a plane, fails a flag in a band, and has numerical noise."""
    p, rng = coco("bbob", 3).get_problem(2 * seed), np.random.default_rng(seed)
    crash, band = np.linalg.qr(rng.normal(size=(3, 2)))[0].T

    def measure(x):
        if x @ crash > 1:
            return np.nan, [np.nan]
        return p(x) + 0.1 * np.sin(1e4 * x.sum()), [float(0.5 < abs(x @ band) < 1.5)]

    return exact(Problem.box(np.zeros(3), -5, 5, constraints=1), measure)


def at_a_bench(seed):
    """Three stepped numbers and a choice, with declared noise."""
    shape, rng = list(lab.SHAPES)[seed % len(lab.SHAPES)], np.random.default_rng(seed)
    variables, truth = lab.experiment(shape, (3, 1), 1000 + seed)
    return Problem(variables, noisy=True), lambda x: (truth(x) + rng.normal() / 30, []), truth


# By name: the problems, how many, and the budgets in units of n + 1.
FAMILIES = {
    "unbounded": (unbounded, 24, (10, 25, 50)),
    "boxes": (partial(from_coco, "bbob", 3, 1), 24, (10, 25, 50)),
    "integers": (partial(from_coco, "bbob-mixint", 5, 2), 12, (10, 25, 40)),
    "constrained": (partial(from_coco, "bbob-constrained", 3, 4), 13, (10, 25, 40)),
    "crashing": (crashing, 12, (10, 25, 40)),
    "bench": (at_a_bench, 15, (4, 7, 10)),
}
