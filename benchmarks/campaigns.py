"""Real laboratory campaigns, replayed from tables in which the settings have all been measured.

Each CSV file in the folder is one campaign: a column for each variable, then the result.
"""

import argparse
import csv
import time
import warnings
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import optuna
from matplotlib.figure import Figure

from asktell_mads import Choice, Integer, Linear, Optimizer, Problem

from .common import DOCS, in_parallel, kept, publish

BATCH, RUNS, MARKS = 5, 50, np.array([15, 30, 50])
OURS = "asktell-mads"


class Campaign:
    """Levels are numbered: numbers in order, and names in a random order. Higher is better."""

    def __init__(self, path, minimize, rng):
        _, *rows = csv.reader(path.read_text("utf-8").splitlines())
        *columns, results = zip(*rows, strict=True)
        self.numeric = [all(map(is_number, column)) for column in columns]
        columns = [
            np.array(c, float).round(6) if n else c
            for c, n in zip(columns, self.numeric, strict=True)
        ]
        levels = [np.unique(column, return_inverse=True)[1] for column in columns]
        self.sizes = [int(column.max()) + 1 for column in levels]
        for column, size, numeric in zip(levels, self.sizes, self.numeric, strict=True):
            column[:] = column if numeric else rng.permutation(size)[column]
        self.settings = np.transpose(levels)
        self.results = np.array(results, float) * (-1 if minimize else 1)
        self._rows = {tuple(setting): row for row, setting in enumerate(self.settings.tolist())}
        totals = set(self.settings.sum(axis=1).tolist())
        self.total = totals.pop() if len(totals) == 1 else None  # of a mixture
        self.start = self.settings[rng.integers(len(rows))].tolist()

    def result(self, setting):
        """NaN for a setting that is not in the table."""
        row = self._rows.get(tuple(setting))
        return np.nan if row is None else self.results[row]


def is_number(text):
    try:
        return np.isfinite(float(text))
    except ValueError:
        return False


def problem_of(campaign, listed=False):
    columns = enumerate(zip(campaign.sizes, campaign.numeric, campaign.start, strict=True))
    variables = [
        Integer(f"v{i}", 0, size - 1, start=start)
        if numeric
        else Choice(f"v{i}", range(size), start=start)
        for i, (size, numeric, start) in columns
    ]
    if listed:
        return Problem(variables, maximize=True, candidates=campaign.settings.tolist())
    ones = {variable.name: 1 for variable in variables}
    mixture = [Linear(ones, lower=campaign.total, upper=campaign.total)] if campaign.total else []
    return Problem(variables, maximize=True, linear=mixture)


def ours(campaign, seed, strategy="default", batch=BATCH, budget=RUNS, listed=False):
    problem = problem_of(campaign, listed)
    optimizer = Optimizer(problem, budget=budget, seed=seed, strategy=strategy)
    while trials := optimizer.ask_many(batch):
        for trial in trials:
            optimizer.tell(trial, result := campaign.result(trial.params.values()))
            yield result


def random_rows(campaign, seed):
    yield campaign.result(campaign.start)
    yield from np.random.default_rng(seed).choice(campaign.results, RUNS - 1, replace=False)


def with_optuna(sampler, campaign, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(direction="maximize", sampler=sampler(seed=seed))
    study.enqueue_trial({f"v{i}": level for i, level in enumerate(campaign.start)})

    def setting_of(trial):
        levels = [
            trial.suggest_int(f"v{i}", 0, size - 1)
            if numeric
            else trial.suggest_categorical(f"v{i}", range(size))
            for i, (size, numeric) in enumerate(zip(campaign.sizes, campaign.numeric, strict=True))
        ]
        if not campaign.total:
            return levels
        # Optuna has no linear constraints, so it is given the measured mixture nearest to its own.
        scaled = np.array(levels) * campaign.total / max(sum(levels), 1)
        return campaign.settings[np.linalg.norm(campaign.settings - scaled, axis=1).argmin()]

    for _ in range(RUNS // BATCH):
        asked = [(trial := study.ask(), setting_of(trial)) for _ in range(BATCH)]
        for trial, setting in asked:
            study.tell(trial, result := campaign.result(setting))
            yield result


def with_baybe(campaign, seed):
    """It chooses among the settings that were measured."""
    # Slow to import, and other benchmarks use this module without it.
    import baybe
    import pandas as pd
    from baybe.parameters import CategoricalParameter, NumericalDiscreteParameter
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    baybe.Settings(random_seed=seed).activate()
    table, parameters = pd.DataFrame(campaign.settings).add_prefix("v"), []
    for name, numeric in zip(list(table), campaign.numeric, strict=True):
        table[name] = table[name].astype(float if numeric else str)
        kind = NumericalDiscreteParameter if numeric else CategoricalParameter
        parameters.append(kind(name, table[name].unique().tolist()))
    space = SearchSpace.from_dataframe(table, parameters)
    planner = baybe.Campaign(space, NumericalTarget("result").to_objective())
    start = table[(campaign.settings == campaign.start).all(axis=1)]
    for done in range(0, RUNS, BATCH):
        batch = planner.recommend(BATCH if done else BATCH - 1)[list(table)]
        batch = batch if done else pd.concat([start, batch], ignore_index=True)
        results = [campaign.result(row) for row in batch.astype(int).to_numpy().tolist()]
        planner.add_measurements(batch.assign(result=results))
        yield from results


SOLVERS = {
    OURS: ours,
    "ours, with the list": partial(ours, listed=True),
    "BayBE, with the list": with_baybe,
    "Optuna GP": partial(with_optuna, optuna.samplers.GPSampler),
    "Optuna TPE": partial(
        with_optuna, partial(optuna.samplers.TPESampler, constant_liar=True, multivariate=True)
    ),
    "random": random_rows,
    "`local`": partial(ours, strategy="local"),
}


@cache
def warmed_up(solver, path):
    """The first call of a solver loads its libraries, which is not part of its time."""
    return list(SOLVERS[solver](Campaign(path, False, np.random.default_rng(0)), 0))


def replay(solver, first, path, minimize, seed):
    """The score after each run, and then the milliseconds for a batch."""
    campaign = Campaign(path, minimize, np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warmed_up(solver, first)
        started = time.process_time()
        results = list(SOLVERS[solver](campaign, seed))
    milliseconds = 1e3 * (time.process_time() - started) * BATCH / len(results)
    best = np.fmax.accumulate(results + results[:1] * (RUNS - len(results)))
    mean, top = campaign.results.mean(), campaign.results.max()
    return [*(100 * (best - mean) / (top - mean)).tolist(), milliseconds]


def draw(curves):
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    panel = figure.subplots()
    for name in (OURS, "BayBE, with the list", "Optuna GP", "Optuna TPE", "random"):
        panel.plot(
            np.arange(1, RUNS + 1), curves[name], label=name, linewidth=2.5 if name == OURS else 1.2
        )
    panel.set(
        xlabel="experiments",
        ylabel="best result (0 = average, 100 = optimum)",
        xlim=(5, RUNS),
        ylim=(50, 100),
    )
    panel.grid(alpha=0.3)
    panel.legend(frameon=False, loc="lower right")
    figure.savefig(DOCS / "campaigns.png", dpi=90)


def compare(paths, minimized, seeds):
    jobs = [(path, path.stem in minimized, seed) for path in paths for seed in range(seeds)]
    runs = {}
    for solver in SOLVERS:
        make = partial(in_parallel, partial(replay, solver, paths[0]), *zip(*jobs, strict=True))
        key = f"campaigns {solver} {[(path.name, low, seed) for path, low, seed in jobs]}"
        is_peer = solver.startswith(("Optuna", "BayBE"))
        runs[solver] = np.reshape(kept(key, make) if is_peer else make(), (len(paths), seeds, -1))
    marked = {solver: table[..., MARKS - 1].mean(axis=1) for solver, table in runs.items()}
    rows = [
        [
            solver,
            *(f"{s:.1f}" for s in (*scores.mean(axis=0), scores.mean())),
            f"{np.median(runs[solver][..., -1]):.0f}",
        ]
        for solver, scores in marked.items()
    ]
    header = ["", *(f"after {mark}" for mark in MARKS), "score", "ms a batch"]
    footer = f"{seeds} seeds. BayBE {version('baybe')}, Optuna {version('optuna')}."
    publish("campaigns", header, rows, footer)
    rows = [
        [solver, *(f"{s:.0f}" for s in scores.mean(axis=1))] for solver, scores in marked.items()
    ]
    publish("by-campaign", ["", *(path.stem for path in paths)], rows)
    draw({solver: table[..., :-1].mean(axis=(0, 1)) for solver, table in runs.items()})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minimize", nargs="*", default=[], help="tables in which lower is better")
    parser.add_argument("--seeds", type=int, default=15)
    args = parser.parse_args()
    if not (paths := sorted(args.folder.glob("*.csv"))):
        parser.error(f"there is no CSV file in {args.folder}")
    compare(paths, args.minimize, args.seeds)
