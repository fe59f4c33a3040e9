"""The commands of the ask/tell loop: `ask`, `tell`, `decline`, `release` and `retract`."""

import json
import math
import shlex
import sys
from argparse import Namespace
from typing import Any

from asktell_mads import InputError, Optimizer, Problem, Trial
from asktell_mads.optimizer import asked_trial, machine_of
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.record.trial import packed_setting

from ..files import values
from ..files.cells import MOST_MEGABYTES
from ..files.export import json_safe
from ..files.text import read_bytes
from ..lab import sheets
from ..lab.keeper import missing_outputs, out_of_bounds
from ..lab.settings import differences, last_entered
from ..lab.spellings import reading, typed_setting
from ..study.amendments import batch_size
from ..study.pending import waiting
from ..study.study import Study, store_of

DONE, WAIT = 3, 4


def ask(args: Namespace) -> int:
    with Study.open(args.study) as study:
        if args.sheet is not None:
            sheets.require_all_stored(study, args.sheet)
        with store_of(study).transaction():  # if the sheet cannot be written, nothing is handed out
            count = (batch_size(study) or 1) if args.n is None else whole(args.n, "-n", 1)
            trials = study.ask_many(count, expires=args.expires, note=args.note)
            ending = study.stop_message
            if args.sheet is not None and trials:
                # A sheet that replaces another carries over what is still pending.
                listed = study.pending if args.sheet.exists() else trials
                if kept := sheets.write_sheet(study, listed, args.sheet):
                    print(f"The earlier sheet is now {kept}.", file=sys.stderr)
    if args.json:
        print(json.dumps([trial_json(trial) for trial in trials]))
    elif args.sheet is not None and trials:
        print(f"Wrote {len(trials)} new run{'s' * (len(trials) > 1)} to {args.sheet}.")
    else:
        for trial in trials:
            texts = values.setting_as_text(study.problem, trial.params)
            pairs = (shlex.quote(f"{name}={text}") for name, text in texts.items())
            print(trial.id, *pairs, *["surrogate"] * trial.surrogate)
    if trials:
        return 0
    print(ending or "Nothing to hand out until a pending trial is answered.", file=sys.stderr)
    return DONE if ending else WAIT


def trial_json(trial: Trial) -> dict[str, Any]:
    return {"id": trial.id, "params": json_safe(trial.params)} | (
        {"surrogate": True} if trial.surrogate else {}
    )


def tell(args: Namespace) -> None:
    if args.sheet is not None:
        _tell_sheet(args)
        return
    if args.id is None:
        raise InputError("tell needs the trial's ID, and then NAME=VALUE for each output")
    if args.dry_run or args.correct or args.earlier:
        raise InputError("--dry-run, --correct and --earlier are for a --sheet")
    with Study.open(args.study) as study, store_of(study).transaction() as optimizer:
        problem, texts = study.problem, pairs_in(args.values, study.problem)
        trial = asked_trial(optimizer, args.id)
        machine = machine_of(optimizer)
        retold = machine.history.awaits(trial.id)
        is_late = retold and trial.id not in machine.history.pending
        at, note = last_entered(optimizer, trial.id) if retold else (trial.params, None)
        if kept := differences(problem, trial.params, at):
            print(f"note: as entered before, unless you replace it: {kept}", file=sys.stderr)
        for variable in (v for v in problem.variables if v.name in texts):
            at[variable.name] = typed_setting(variable, texts.pop(variable.name), values.TYPED)
        read = {name: reading(problem, name, text, values.TYPED) for name, text in texts.items()}
        spelt = [f"{name} {texts[name]}" for name in read if not read[name].is_plain]
        note = "; ".join(filter(None, [note if args.note is None else args.note, *spelt])) or None
        given = {name: value for name, (value, _) in read.items() if value is not None}
        if args.failed is not None and given.keys() >= set(required_outputs(problem)):
            raise InputError("a trial that failed has no outputs: give --failed or the outputs")
        if args.failed is not None:
            study.fail(trial, args.failed, at=at, note=note, recorded=given)
        else:
            _require_a_result(problem, given)
            study.tell(trial, {problem.objective: None} | given, at=at, note=note)
        if remark := out_of_bounds(optimizer, trial.id, at):
            print(f"note: {remark}", file=sys.stderr)
        if is_late:
            beyond = machine.beyond_budget()
            cost = f" It passes the budget by {beyond}, counting pending trials." if beyond else ""
            print(
                f"note: trial {trial.id} had been given up, and is stored.{cost}", file=sys.stderr
            )


def pairs_in(words: list[str], problem: Problem) -> dict[str, str]:
    """The text after each NAME=, by the name of a variable or an output."""
    texts, names = {}, [*output_names(problem), *(v.name for v in problem.variables)]
    for name, text in (values.name_and_text(word, names, "name") for word in words):
        if name in texts:
            raise InputError(f"{name} is given twice")
        texts[name] = text
    return texts


def _require_a_result(problem: Problem, given: dict[str, float]) -> None:
    failed = not all(math.isfinite(given.get(o.name, 0)) for o in problem.objectives)
    if (missing := missing_outputs(problem, given)) and not (
        failed or any(map(math.isnan, given.values()))
    ):
        raise InputError(f"give {' '.join(f'{name}=...' for name in missing)}, or --failed")


def _tell_sheet(args: Namespace) -> None:
    if args.id is not None or args.failed is not None or args.note is not None:
        raise InputError("tell takes either --sheet, or one trial's ID and result")
    data, mark = read_bytes(args.sheet, MOST_MEGABYTES), values.MARKS.get(args.decimal)
    sheet = sheets.Sheet(data, mark, args.encoding, args.earlier)
    with Study.open(args.study) as study:
        receipt = sheets.read_sheet(study, sheet, args.correct or args.dry_run, args.dry_run)
    print(receipt.text(every_row=args.dry_run))
    if args.dry_run:
        needs = " Changed results need --correct." * bool(receipt.counts["changed"])
        print(f"This was a dry run: nothing was stored.{needs}")


def release(args: Namespace) -> None:
    if bool(args.ids) == (args.older_than is not None):
        raise InputError("release needs either IDs or --older-than")
    with Study.open(args.study) as study, store_of(study).transaction() as optimizer:
        ids = args.ids
        if args.older_than is not None:
            age = values.seconds(args.older_than, "--older-than")
            ids = [job.trial.id for job in waiting(store_of(study)) if job.age >= age]
        again = _released_before(optimizer, ids)
        for id in ids:
            study.release(id)
    print(f"Released {', '.join(map(str, ids)) or 'nothing'}.")
    for id in again:
        print(
            f"note: the setting of trial {id} was released before. If it always overruns, tell it "
            "as --failed; with ask --expires, it fails by itself",
            file=sys.stderr,
        )


def _released_before(optimizer: Optimizer, ids: list[int]) -> list[int]:
    history = machine_of(optimizer).history
    settings = {packed_setting(history.trials[id]) for id in history.released}
    return [t.id for t in optimizer.pending if t.id in ids and packed_setting(t) in settings]


def decline(args: Namespace) -> None:
    with Study.open(args.study) as study, store_of(study).transaction():
        for id in args.ids:
            study.decline(id, args.reason)
    print(f"Declined {', '.join(map(str, args.ids))}.")


def retract(args: Namespace) -> None:
    with Study.open(args.study) as study, store_of(study).transaction():
        for id in args.ids:
            study.retract(id)
    print(f"Retracted {', '.join(map(str, args.ids))}.")
