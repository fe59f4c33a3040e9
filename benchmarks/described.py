"""Shields et al.'s arylation, with and without their descriptors of the reagents."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from asktell_mads import Choice, Optimizer, Problem, Real

from .common import in_parallel, publish

MARKS, SEEDS = (15, 30, 50), range(40)
FILES = {
    "Base_SMILES": "base_dft.csv",
    "Ligand_SMILES": "ligand-boltzmann_dft.csv",
    "Solvent_SMILES": "solvent_dft.csv",
}
NAMES = [*FILES, "Concentration", "Temp_C"]
PUBLISHED = {"EDBO, with descriptors": (86.2, 97.5, 99.8), "50 chemists": (85.0, 92.9, 94.2)}


def descriptors_in(file):
    table = pd.read_csv(file)
    items = next(title for title in table if title.endswith("SMILES"))
    return table.set_index(items).select_dtypes("number").dropna(axis=1)


def best_yields(folder, is_described, seed):
    rng, table = np.random.default_rng([seed, 1]), pd.read_csv(folder / "experiment_index.csv")
    yields = dict(zip(table[NAMES].itertuples(index=False, name=None), table["yield"], strict=True))
    start = dict(zip(NAMES, list(yields)[rng.integers(len(yields))], strict=True))
    variables = [
        Choice(
            name,
            rng.permutation(table[name].unique()),
            start=start[name],
            descriptors=descriptors_in(folder / file) if is_described else None,
        )
        for name, file in FILES.items()
    ]
    variables += [Real(name, start=start[name]) for name in NAMES if name not in FILES]
    problem = Problem(variables, maximize=True, candidates=table)
    optimizer = Optimizer(problem, budget=MARKS[-1], seed=seed)
    while trials := optimizer.ask_many(5):
        for trial in trials:
            optimizer.tell(trial, yields[tuple(trial.params.values())])
    return [max(result.value for result in optimizer.history[:mark]) for mark in MARKS]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, []
    for name, is_described in (("asktell-mads, with descriptors", True), ("without", False)):
        runs = np.array(in_parallel(partial(best_yields, folder, is_described), SEEDS))
        figures = zip(runs.mean(axis=0), runs.std(axis=0) / len(runs) ** 0.5, strict=True)
        rows.append([name, *(f"{mean:.1f} ± {error:.1f}" for mean, error in figures)])
    rows += [[name, *figures] for name, figures in PUBLISHED.items()]
    publish("described", ["", *(f"after {mark}" for mark in MARKS)], rows, f"{len(SEEDS)} seeds.")
