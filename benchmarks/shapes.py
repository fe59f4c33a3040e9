"""Made-up yields, as a bench would measure them. Each is a function of a seed, and is maximised."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asktell_mads import Choice, Optimizer, Problem, Real


class Shape(NamedTuple):
    variables: list
    truth: Callable  # of a setting, with a choice as its index
    noise: float  # the standard deviation of a reading
    linear: tuple = ()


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


def failing(seed):
    """It rises with the first variable, and every run beyond some value of that fails."""
    _, variables, center = placed(seed)

    def truth(x):
        value = 30 + 70 * x[0] - 150 * ((x - center)[1:] ** 2).sum()
        return np.nan if x[0] > center[0] + 0.15 else value

    return Shape(variables, truth, 2)


def reaction(seed):
    """Two numbers have a best value that moves with the catalyst. Time levels off."""
    rng = np.random.default_rng([seed, 23])
    catalysts, bases = int(rng.integers(4, 8)), 3 * (seed % 2) or 1
    activity, boost = (
        rng.permutation([1, *rng.uniform(0.2, 0.8, k - 1)]) for k in (catalysts, bases)
    )
    best, width = (
        rng.uniform(0.3, 0.7, 2) + rng.normal(0, 0.07, (catalysts, 2)),
        rng.uniform(0.25, 0.5),
    )

    def truth(x):
        catalyst, base = int(x[3]), int(x[4]) if bases > 1 else 0
        rate = 3.5 * np.exp(-(((x[:2] - best[catalyst]) / width) ** 2).sum())
        return 95 * activity[catalyst] * boost[base] * (1 - np.exp(-rate * (0.1 + x[2])))

    choices = [Choice("catalyst", range(catalysts)), *[Choice("base", range(bases))] * (bases > 1)]
    return Shape([*numbers(3, 1), *choices], truth, 2)


def noise(seed):
    return Shape(placed(seed)[1], lambda x: 50.0, 5)


def ridge(seed):
    """Two variables must rise together."""
    rng, variables, center = placed(seed)
    width = rng.uniform(0.15, 0.3)

    def truth(x):
        along, across = (x - center)[:2].sum(), (x - center)[0] - (x - center)[1]
        return 90 * np.exp(-((across / width) ** 2) - along**2 - 2 * ((x - center)[2:] ** 2).sum())

    return Shape(variables, truth, 2)


def two_peaks(seed):
    """The higher one is the narrower."""
    _, variables, center = placed(seed)
    other = (center + 0.5) % 1

    def truth(x):
        narrow, wide = (((x - top) ** 2).sum() for top in (center, other))
        return max(100 * np.exp(-narrow / 0.06), 70 * np.exp(-wide / 0.25))

    return Shape(variables, truth, 2)


def waves(seed):
    """A hill with ripples, so that there are many local tops."""
    rng, variables, center = placed(seed)
    frequency = rng.uniform(8, 14)

    def truth(x):
        return 80 - 90 * ((x - center) ** 2).sum() + 15 * np.cos(frequency * (x - center)).mean()

    return Shape(variables, truth, 2)


def with_an_idle_variable(shape, seed):
    """A number or a choice, as the last."""
    idle = Choice("lot", [*"pqr"]) if seed % 3 == 0 else Real("stirring", 0, 1, step=0.05)
    return shape._replace(variables=[*shape.variables, idle], truth=lambda x: shape.truth(x[:-1]))


def campaign(shape, seed, runs, batch):
    """Yields the optimizer after each batch."""
    options = {"objective": "yield", "maximize": True, "noisy": bool(shape.noise)}
    problem = Problem(shape.variables, linear=shape.linear, **options)
    optimizer, rng = Optimizer(problem, budget=runs, seed=seed), np.random.default_rng(seed)
    while trials := optimizer.ask_many(batch):
        for trial in trials:
            optimizer.tell(trial, shape.truth(trial.x) + shape.noise * rng.normal())
        yield optimizer


def anywhere(variables, rng):
    return np.array(
        [rng.integers(len(v.choices)) if isinstance(v, Choice) else rng.random() for v in variables]
    )
