"""Bringing one study's results into a new one, whose problem may differ."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import attrs

from asktell_mads import Evaluation, InputError, Optimizer, Problem, Trial
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import aims, all_outputs, output_names
from asktell_mads.problem.reading import read_setting
from asktell_mads.problem.results import read_scenarios, result_by_name
from asktell_mads.problem.scenarios import WorstCase
from asktell_mads.record.trial import Released, evaluation_of, readings_of, refusal_of, result_of

from .study import Study, store_of


def bring_in(old: Study, optimizer: Optimizer) -> None:
    """Ids are kept, and none is used again, so that the old study's sheets still mean the same."""
    problem, history, homeless = optimizer.problem, machine_of(optimizer).history, 0
    _require_the_same_measurements(old.problem, problem)
    with store_of(old).transaction(write=False) as inner:
        declined = {evaluation.id: evaluation for evaluation in inner.declined}
        unmade = [*inner.pending, *map(machine_of(inner).history.trials.__getitem__, declined)]
        was = machine_of(inner).history
        withdrawn = {id: e for id, e in was.retracted.items() if id not in was.results | was.trials}
        entries: list[Evaluation | Trial] = [*inner.history, *withdrawn.values(), *unmade]
    for entry in entries:
        if not _has_a_place(problem, entry.params):
            homeless += isinstance(entry, Evaluation) and entry.id not in withdrawn
        elif isinstance(entry, Evaluation):
            history.next_id = entry.id
            _add(optimizer, entry)
            if entry.id in withdrawn:  # so that an old sheet does not bring it back
                optimizer.retract(entry.id)
        else:
            x = read_setting(problem, entry.params, "a trial")
            is_cheap = entry.surrogate and bool(problem.surrogate)
            trial = attrs.evolve(entry, problem=problem, x=x.tobytes(), surrogate=is_cheap)
            refusal = declined.get(entry.id)
            if refusal and history.space.contains(x) and history.space.holds(x):
                history.extend([trial, refusal_of(trial, refusal.reason or "", refusal.note)])
            else:
                history.extend([trial, Released(entry.id)])
    history.next_id = 1 + max((entry.id for entry in history.record), default=-1)
    if homeless:
        warnings.warn(
            f"{homeless} results use a choice that is gone, or lack a variable, and stay in "
            "the old study only",
            stacklevel=2,
        )


def _has_a_place(problem: Problem, params: Mapping[str, Any]) -> bool:
    try:
        read_setting(problem, params, "a result")
    except InputError:
        return False
    return True


def _require_the_same_measurements(before: Problem, after: Problem) -> None:
    """An output may change its role, as from a recorded one to an objective."""
    old, new = ({variable.name for variable in p.variables} for p in (before, after))
    if changed := sorted(old ^ new):
        raise InputError(
            f"--from needs the same variables in both, but {changed[0]!r} is in only one"
        )
    if after.residuals not in (0, before.residuals):
        raise InputError(f"--from needs {after.residuals} residuals, and it has {before.residuals}")
    units = {part.name: part.unit for part in _parts(before)}
    for part in _parts(after):
        if part.unit and units.get(part.name) not in (None, part.unit):
            raise InputError(f"--from needs the same units, but those of {part.name!r} differ")
    for kind, outputs in (("objective", aims(after)), ("constraint", after.constraints)):
        for name in (o.name for o in outputs if o.name not in output_names(before)):
            measured = ", ".join(map(repr, output_names(before)))
            raise InputError(f"the old study did not measure the {kind} {name!r}, only {measured}")


def _parts(problem: Problem) -> list[Any]:
    return [*problem.variables, *all_outputs(problem)]


def _add(optimizer: Optimizer, evaluation: Evaluation) -> None:
    problem, names = optimizer.problem, output_names(optimizer.problem)

    def still_measured(readings: Mapping[str, float | None]) -> dict[str, float]:
        return {n: reading for n, reading in readings.items() if n in names and reading is not None}

    readings = still_measured(readings_of(evaluation))
    if scenarios := evaluation.scenarios:  # under new limits or goals, another may be the worst
        readings = WorstCase(problem, {name: still_measured(scenarios[name]) for name in scenarios})
    note = "; ".join(filter(None, [evaluation.note, evaluation.reason])) or None
    if evaluation.failed or not readings:
        optimizer.add(evaluation.params, math.nan, note=note, recorded=readings)
        return
    machine, x = machine_of(optimizer), read_setting(problem, evaluation.params, "a result")
    vector = {problem.objective: evaluation.residuals} if problem.residuals else {}
    result = result_by_name(problem, readings | vector, result_of(evaluation).signs)
    result = result._replace(scenarios=read_scenarios(problem, getattr(readings, "scenarios", {})))
    machine.add(evaluation_of(problem, machine.history.next_id, x.tobytes(), "added", result, note))
