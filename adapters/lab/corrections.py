"""Single runs that a person types: a correction, or a run of their own."""

from collections.abc import Mapping
from typing import Any

from asktell_mads import InputError, Problem
from asktell_mads.optimizer import known_id, machine_of
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.problem.reading import read_setting
from asktell_mads.record.trial import Noted

from ..files import values
from ..files.cells import Cell
from ..study.study import Study, store_of
from .header import FAILED, ID, NOTE, REASON
from .keeper import Batch, store
from .receipt import Receipt, refusal
from .rows import Row, RowReader
from .sameness import outputs_of
from .settings import breaches
from .spellings import typed_setting


def typed_row(label: str, texts: Mapping[str, Cell]) -> Row:
    cells = {name: cell for name, cell in texts.items() if cell != ""}
    return Row(label, cells, {name: name.strip() for name in (ID, FAILED, NOTE)})


def typed_settings(problem: Problem, texts: Mapping[str, str]) -> dict[str, Any]:
    """Those that are not blank."""
    given = (variable for variable in problem.variables if texts.get(variable.name))
    return {v.name: typed_setting(v, texts[v.name], values.TYPED) for v in given}


def correct(study: Study, id: int, texts: Mapping[str, str]) -> Receipt:
    """Replace these readings, settings or the note of a result. The rest stays as it is."""
    with store_of(study).transaction() as optimizer:
        results = machine_of(optimizer).history.results
        if known_id(optimizer, id) not in results:
            raise InputError(f"run {id} has no result to correct")
        stored = results[id][0]
        cells = dict[str, Cell](outputs_of(stored))
        if stored.failed and not any(texts.get(name) for name in required_outputs(study.problem)):
            declined = {study.problem.objective: f"declined {stored.reason}"}
            cells |= declined if stored.declined else {FAILED: "yes", REASON: stored.reason or ""}
        cells |= {name: text for name, text in texts.items() if text} | {ID: float(id)}
        receipt = store(study, [Batch([typed_row("Corrected", cells)], values.TYPED)], correct=True)
        if "changed" not in receipt.of_kind():
            receipt.lines, receipt.remarks = [], [f"Run {id} is as it was: nothing differs."]
        return receipt


def add_own(study: Study, texts: Mapping[str, str]) -> str:
    """With readings it is a result, which costs no budget. Without, it is one more pending run."""
    row = typed_row("Your run", texts)
    if any(name in row.cells for name in (FAILED, *output_names(study.problem))):
        return store(study, [Batch([row], values.TYPED)]).text(every_row=True)
    with store_of(study).transaction() as optimizer:
        machine, faults = machine_of(optimizer), list[str]()
        params = RowReader(optimizer, row, values.TYPED, faults).settings()
        if faults:
            raise refusal(faults)
        x, history = read_setting(study.problem, params, "the run"), machine.history
        if not history.space.can_be_asked(x):
            found = "; ".join(breaches(optimizer, params)) or "it is between the study's steps"
            raise InputError(f"Your run cannot be planned: {found}. Add it once it has readings.")
        if optimizer.budget is not None and history.spent + history.reserved >= optimizer.budget:
            raise InputError("The budget has no room for another run: raise it first.")
        trial = machine.plan(x)
        if note := texts.get(NOTE):
            history.append(Noted(trial.id, note))
        return f"Run {trial.id} is pending, at {values.with_units(study.problem, params)}."
