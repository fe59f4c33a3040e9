"""Pending runs, as a sheet to fill in."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asktell_mads import Choice, InputError, Trial
from asktell_mads.problem.problem import output_names

from ...files import values
from ...files.export import csv_bytes, set_aside, write_file
from ...files.workbooks import workbook_bytes
from ...study.study import Study, store_of
from ..keeping.facts import readings_in, settings_in
from ..keeping.notebook import Notebook
from ..reading.header import titles
from ..reading.rows import NOTE
from ..reading.sheets import STAND_IN
from ..settings import SETTING_DIGITS, rounded_settings

_RECENT = 200  # trials, among which a new one has its nearest neighbour


def sheet_bytes(study: Study, trials: Sequence[Trial], suffix: str) -> bytes:
    """With the readings that they have so far."""
    with store_of(study).transaction(write=False):
        book = Notebook.of(store_of(study))
        rows = [titles(book.problem), *(_row(book, trial) for trial in trials)]
    if suffix.lower() == ".xlsx":
        return workbook_bytes(rows)
    if suffix.lower() == ".csv":
        return csv_bytes(rows, mark=True)
    raise InputError("a sheet's name must end in .xlsx or .csv")


def write_sheet(study: Study, trials: Sequence[Trial], path: Path) -> Path | None:
    """Write the sheet. One that was there may hold remarks, so it is kept: this returns where."""
    content = sheet_bytes(study, trials, path.suffix)
    kept = set_aside(path) if path.exists() else None
    write_file(path, content)
    return kept


def instructions(book: Notebook, trial: Trial) -> dict[str, Any]:
    """Its settings, with few digits, but enough to tell it well from the trials before it."""
    history, digits = book.history, SETTING_DIGITS
    ids = range(max(trial.id - _RECENT, 0), trial.id)
    if others := [history.trials[id].x for id in ids if id in history.trials]:
        gaps = np.abs(history.space.position(np.array(others)) - history.space.position(trial.x))
        shares = gaps.max(axis=1) * history.space.initial_size
        digits = max(digits, 3 - math.floor(math.log10(shares[shares > 0].min(initial=1))))
    return rounded_settings(book.problem, settings_in(book.problem, book.facts(trial.id)), digits)


def _row(book: Notebook, trial: Trial) -> list[Any]:
    problem, facts = book.problem, book.facts(trial.id)
    settings = values.with_choices_as_given(problem, instructions(book, trial))
    for v in problem.variables:
        # To a workbook 1 and 1.0 are one number, so choices that have both are written as text.
        if isinstance(v, Choice) and v.name in settings and v.choices.count(facts[v.name]) > 1:
            settings[v.name] = values.as_given(facts[v.name])
    so_far = {name: r.spelt or r.value for name, r in readings_in(problem, facts).items()}
    note = STAND_IN if trial.surrogate else facts[NOTE] or None
    made = (settings.get(variable.name) for variable in problem.variables)
    return [trial.id, *made, *map(so_far.get, output_names(problem)), note]
