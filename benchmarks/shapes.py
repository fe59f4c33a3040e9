"""Made-up yields, as a bench would measure them. Each is a function of a seed, and is maximised."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell_mads import Choice, Optimizer, Problem, Real


class Shape(NamedTuple):
    variables: list
    truth: Callable  # of a setting, with a choice as its index
    noise: float  # the standard deviation of a reading


def numbers(count, seed):
    """From 0 to 1. With every second seed they have steps."""
    return [Real(f"x{i}", 0, 1, step=0.05 if seed % 2 else None) for i in range(count)]


def placed(seed):
    """A generator, two or three variables, and where their best values lie."""
    rng = np.random.default_rng([seed, 22])
    count = 2 + seed // 2 % 2
    return rng, numbers(count, seed), rng.uniform(0.25, 0.75, count)


def peak(seed):
    rng, variables, center = placed(seed)
    width = rng.uniform(0.25, 0.43)
    return Shape(variables, lambda x: 100 * np.exp(-(((x - center) / width) ** 2).sum()), 3)


def plateau(seed):
    """A conversion that levels off at 100%. A third variable is idle."""

    def truth(x):
        return 100 * (1 - np.exp(-(0.1 + 4.9 * x[0]) * np.exp((100 * x[1] - 50) / 15)))

    return Shape(placed(seed)[1], truth, 1)


def cliff(seed):
    """It rises with the first variable, until it drops to nothing."""
    _, variables, center = placed(seed)

    def truth(x):
        slope = 40 + 55 * x[0] - 30 * ((x - center)[1:] ** 2).sum()
        return slope / (1 + np.exp(60 * (x[0] - center[0] - 0.1)))

    return Shape(variables, truth, 2)


def product(seed):
    """Effects that multiply, one of them a choice's."""
    rng, variables, center = placed(seed)
    factors = rng.permutation([1, *rng.uniform(0.2, 0.85, 3)])

    def truth(x):
        return 100 * factors[int(x[-1])] * np.exp(-(((x[:-1] - center) / 0.5) ** 2).sum())

    return Shape([*variables, Choice("item", [*"abcd"])], truth, 2)


def campaign(shape, seed, runs, batch):
    """Yields the optimizer after each batch."""
    problem = Problem(shape.variables, objective="yield", maximize=True, noisy=True)
    optimizer, rng = Optimizer(problem, budget=runs, seed=seed), np.random.default_rng(seed)
    while trials := optimizer.ask_many(batch):
        for trial in trials:
            optimizer.tell(trial, shape.truth(trial.x) + shape.noise * rng.normal())
        yield optimizer


def anywhere(variables, rng):
    return np.array(
        [rng.integers(len(v.choices)) if isinstance(v, Choice) else rng.random() for v in variables]
    )
