"""From a problem file to a study, and back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asktell_mads import Evaluation, Optimizer, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import branches
from asktell_mads.problem.reading import params_of

from ..files.problem_file import ProblemFile
from ..files.problem_writer import relative_path
from ..programs.fitting import data_digest
from .amendments import batch_size, shared_in_a_batch
from .store import create_file
from .study import Study, store_of


def create(
    path: Path, file: ProblemFile, optimizer: Optimizer | None = None, **settings: Any
) -> Study:
    """`optimizer` is one for that file, which may already have results."""
    optimizer = optimizer or file.optimizer()
    add_earlier(optimizer, file)
    settings |= {"blackbox": stored_blackbox(file, path), "batch": file.batch}
    if file.same:  # by their places, which outlast their names
        settings["same"] = [i for i, v in enumerate(file.problem.variables) if v.name in file.same]
    settings["data"] = data_digest(file.blackbox, file.folder)
    create_file(path, optimizer, settings)
    return Study.open(path)


def add_earlier(optimizer: Optimizer, file: ProblemFile) -> None:
    """The file's earlier results, but for those at a setting that has ever had a result here."""
    record = machine_of(optimizer).history.record if file.earlier else []
    known = {tuple(entry.x.tolist()) for entry in record if isinstance(entry, Evaluation)}
    for x, outputs in file.earlier:
        if tuple(x) not in known:
            known.add(tuple(x))
            optimizer.add(x, outputs or None, note="from NOMAD's cache")


def stored_blackbox(file: ProblemFile, study: Path) -> dict[str, Any] | None:
    folder = relative_path(file.folder, study.resolve().parent)
    return file.blackbox and file.blackbox | {"folder": folder}


def problem_file_of(study: Study) -> ProblemFile:
    """As the study now is. A strategy that is not a preset by name has no place in it."""
    store = store_of(study)
    with store.transaction(write=False) as optimizer:
        setup, blackbox = machine_of(optimizer).setup, store.setting("blackbox")
        options = {
            "budget": optimizer.budget,
            "seed": setup.seed or None,
            "strategy": None if setup.preset == "default" else setup.preset,
            "target": setup.target,
            "patience": setup.patience,
            "min_size": setup.min_size,
            "initial_size": None if setup.preset else setup.strategy.initial_size,
            "starts": [_as_start(setup.problem, start) for start in setup.starts] or None,
        }
        folder = store.path.parent / (blackbox.pop("folder") if blackbox else ".")
        given = {name: value for name, value in options.items() if value is not None}
        return ProblemFile(
            setup.problem, given, blackbox, folder, batch_size(study), same=shared_in_a_batch(study)
        )


def _as_start(problem: Problem, x: Sequence[float]) -> list[float] | dict[str, Any]:
    return params_of(problem, np.array(x)) if branches(problem) else list(x)
