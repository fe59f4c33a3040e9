"""The commands that only read: `status` and `export`."""

import json
from argparse import Namespace
from pathlib import Path

from asktell_mads import Evaluation, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import has_several_objectives

from ..files import export as files
from ..files.problem_writer import write_problem_file
from ..files.values import with_units
from ..lab import sheets
from ..lab.digits import shown_readings, shown_values
from ..study.setting_up import problem_file_of
from ..study.study import Study, store_of
from .trials import trial_json

_MOST_PENDING_SHOWN = 20
_MOST_OF_FRONT_SHOWN = 12


def status(args: Namespace) -> None:
    with Study.open(args.study) as study, store_of(study).transaction(write=False):
        data = {
            "best": study.best and files.as_json(study.best),
            "evaluations": len(study.history),
            "budget": study.budget,
            "pending": [trial_json(trial) for trial in study.pending],
            "done": study.done,
            "stop_reason": study.stop_reason,
            "front": [files.as_json(evaluation) for evaluation in study.front],
            "declined": len(study.declined),
        }
        print(json.dumps(data) if args.json else describe(study))


def export(args: Namespace) -> None:
    with Study.open(args.study) as study:
        if args.file.suffix.lower() == ".toml":
            write_problem_file(problem_file_of(study), args.file)
            print(f"Wrote the problem to {args.file}.")
            return
        if args.file.is_file() and not _is_export(args.file):
            sheets.require_all_stored(study, args.file)
        print(f"Wrote {files.export(study, args.file)} evaluations to {args.file}.")


def _is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() != ".csv" or b",origin" in file.readline(2**20)


def describe(study: Study) -> str:
    with store_of(study).transaction(write=False) as optimizer:
        problem, best, pending = study.problem, study.best, study.pending
        failed = sum(evaluation.failed for evaluation in study.history)
        count = f"{len(study.history)} evaluations, {failed} failed"
        if study.declined:
            count += f", {len(study.declined)} declined"
        if study.budget is not None:
            count += f"; {machine_of(optimizer).history.spent} of the budget of {study.budget} used"
        lines = [f"{count}. {study.stop_message or ''}".strip()]
        front = study.front if has_several_objectives(problem) else []
    if best is None:
        lines.append("No usable result yet.")
    else:
        outputs, title = shown_readings(best), "Best balance" if front else "Best"
        title = title if best.feasible else "Nothing is feasible. Least violating"
        lines += [
            f"{title} (trial {best.id}): {with_units(problem, outputs)}",
            f"  at {with_units(problem, best.params)}",
        ]
        if best.standard_errors:
            lines.append("  These are estimates; after ± comes the standard error.")
    lines += _front_lines(problem, front)
    if pending:
        lines.append(f"{len(pending)} pending:")
        lines += [
            f"  {t.id}: {with_units(problem, t.params)}" for t in pending[:_MOST_PENDING_SHOWN]
        ]
    return "\n".join(lines)


def _front_lines(problem: Problem, front: list[Evaluation]) -> list[str]:
    """Of a long front, points at even steps from one end to the other."""
    if not front:
        return []
    count = min(len(front), _MOST_OF_FRONT_SHOWN)
    shown = [front[k * (len(front) - 1) // max(count - 1, 1)] for k in range(count)]
    rest = f", of which these are {count}; --json has all" if count < len(front) else ""
    return [f"{len(front)} on the front{rest}:"] + [
        f"  {e.id}: {with_units(problem, shown_values(e))} at {with_units(problem, e.params)}"
        for e in shown
    ]
