"""PSD-MADS on G2 beside the thesis's Table 4.1, and its forget-me-not terms."""

from functools import partial

import numpy as np

from asktell_mads import Optimizer, Problem, presets
from asktell_mads.searches import Exchange, Jump, Speculative

from .common import in_parallel, main, publish, simulate

SEEDS = {20: 30, 50: 30, 250: 5, 500: 5}
# Each set-up, with the thesis's means at each size if it has them.
ROWS = {
    "pGPS: `gps`, extreme barrier": (
        presets.coordinate_search(initial_size=0.2, expand=True, max_size=0.2, opportunistic=False),
        (-0.450, -0.279, -0.089, -0.073),
    ),
    "pMADS: `ltmads`": (
        presets.ltmads(initial_size=0.2, max_size=0.2),
        (-0.592, -0.457, -0.444, -0.443),
    ),
    "`psd_mads`": (presets.psd_mads(), (-0.666, -0.663, -0.603, -0.576)),
    "`psd_mads` without `Jump`": (presets.psd_mads(searches=[Speculative()]), None),
    "`psd_mads`, best set-up": (
        presets.psd_mads(searches=[Exchange(), Jump(1)], recombine=True),
        None,
    ),
}


def g2(x):
    squares = np.cos(x) ** 2
    value = -abs(squares @ squares - 2 * squares.prod()) / np.sqrt(np.arange(1, len(x) + 1) @ x**2)
    with np.errstate(all="ignore"):  # the product may overflow, which satisfies its constraint
        return value, [0.75 - np.exp(np.log(x).sum()), x.sum() - 7.5 * len(x)]


def run_g2(strategy, n, seed):
    problem = Problem.box([5.0] * n, 0, 10, constraints=2)
    optimizer = Optimizer(problem, budget=100 * n, seed=seed, strategy=strategy)
    simulate(optimizer, g2, 12, seed)
    return optimizer.best.value


def table():
    rows = []
    for name, (strategy, thesis) in ROWS.items():
        runs = [
            in_parallel(partial(run_g2, strategy, n), range(count)) for n, count in SEEDS.items()
        ]
        notes = [f" ({value})" for value in thesis] if thesis else [""] * len(SEEDS)
        rows.append(
            [
                name,
                *(f"{np.mean(r):.3f}{note}" for r, note in zip(runs, notes, strict=True)),
            ]
        )
    publish("g2", ["", *(f"n = {n}" for n in SEEDS)], rows)


def coupled(x):
    return float(((np.cumsum(x - np.linspace(0, 1, len(x)))) ** 2).sum())


def tied(x):
    """Each variable is held to its neighbours, so they can only move together."""
    y = x - np.linspace(0, 1, len(x))
    return float(100 * (np.diff(y) ** 2).sum() + ((y - 2) ** 2).sum())


def kinked(x):
    y = x - np.linspace(0, 1, len(x))
    return float(np.abs(y[1:] + y[:-1] / 2).sum() + abs(y[0]))


def share_left(strategy, n, function, seed=0):
    x0 = np.random.default_rng(seed).uniform(-3, 3, n)
    optimizer = Optimizer(Problem.box(x0, -5, 5), budget=50 * n, seed=seed, strategy=strategy)
    simulate(optimizer, lambda x: (function(x),), 1, 0)
    return optimizer.best.value / function(x0)


def forget_me_not():
    rows = []
    for n in (20, 50):
        options = {"without": False, "recent progress": True, "all ones": np.ones(n)}
        for name, option in options.items():
            strategy = presets.psd_mads(forget_me_not=option)
            g2_value = np.mean(in_parallel(partial(run_g2, strategy, n), range(10)))
            shares = [
                np.median(in_parallel(partial(share_left, strategy, n, function), range(10)))
                for function in (coupled, tied)
            ]
            rows.append([n, name, f"{g2_value:.3f}", *(f"{share:.1e}" for share in shares)])
    publish("forget-me-not", ["variables", "direction", "G2", "coupled", "tied"], rows)


if __name__ == "__main__":
    main(__doc__, table, forget_me_not)
