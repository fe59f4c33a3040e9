"""The commands of the ask/tell loop: `ask`, `tell`, `decline`, `release` and `retract`."""

import json
import shlex
import sys
from argparse import Namespace
from typing import Any

from asktell_mads import InputError, Optimizer, Trial
from asktell_mads.optimizer import known_id, machine_of
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import required_outputs
from asktell_mads.record.trial import packed_setting

from ..files import values
from ..files.cells import MOST_MEGABYTES
from ..files.export import json_safe
from ..files.space_sections import names_in
from ..files.text import read_bytes
from ..lab.keeping import typed
from ..lab.keeping.memory import partial_readings
from ..lab.keeping.merging import (
    Undecided,
    read_sheet,
    require_all_stored,
    unless_it_replaces,
)
from ..lab.keeping.numbering import NotOurIds
from ..lab.keeping.receipt import Kind
from ..lab.keeping.three_way import Cause, Clash
from ..lab.reading.sheets import Sheet
from ..lab.reading.spellings import typed_settings
from ..lab.showing.run_sheets import write_sheet
from ..study.amendments import batch_size, shared_in_a_batch
from ..study.pending import waiting
from ..study.study import Study, store_of
from .typed_runs import typed_run

DONE, WAIT = 3, 4
_HOW_TO_DECIDE = (
    "To let the sheet replace what is stored, give --correct, or --take with the ids of some runs. "
    "To leave runs as they are, give --keep with their ids."
)


def ask(args: Namespace) -> int:
    with Study.open(args.study) as study:
        if args.sheet is not None:
            require_all_stored(study, args.sheet)
        with store_of(study).transaction():  # if the sheet cannot be written, nothing is handed out
            count = (batch_size(study) or 1) if args.n is None else whole(args.n, "-n", 1)
            conditions = _conditions(study, args)
            trials = study.ask_many(count, expires=args.expires, note=args.note, **conditions)
            ending = study.stop_message
            if args.sheet is not None and trials:
                # A sheet that replaces another carries over what is still pending.
                listed = study.pending if args.sheet.exists() else trials
                if kept := write_sheet(study, listed, args.sheet):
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
    if conditions["fixed"] and not ending:
        print(
            "No untried setting is left with those values, or the budget is out.", file=sys.stderr
        )
        return WAIT
    print(ending or "Nothing to hand out until a pending trial is answered.", file=sys.stderr)
    return DONE if ending else WAIT


def _conditions(study: Study, args: Namespace) -> dict[str, Any]:
    names = [variable.name for variable in study.problem.variables]
    pairs = [values.name_and_text(pair, names, "variable in --fixed") for pair in args.fixed or ()]
    for name, text in pairs:
        if not text.strip() or dict(pairs)[name] != text:
            raise InputError(f"--fixed needs one value for {name}")
    same = shared_in_a_batch(study) if args.same is None else names_in(args.same, names, "--same")
    return {"fixed": typed_settings(study.problem, dict(pairs)), "same": same}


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
    if args.dry_run or args.correct or args.earlier or args.keep or args.take:
        raise InputError("--dry-run, --correct, --keep, --take and --earlier are for a --sheet")
    with Study.open(args.study) as study, store_of(study).transaction() as optimizer:
        machine, id = machine_of(optimizer), known_id(optimizer, args.id)
        wanted = " ".join(f"{name}=..." for name in required_outputs(study.problem))
        wanted = "--residuals FILE" if study.problem.residuals else wanted
        texts, residuals = typed_run(args, study)
        if not texts and not args.incomplete:
            raise InputError(f"give {wanted}, or --failed")
        is_late = machine.history.awaits(id) and id not in machine.history.pending
        receipt = typed.tell(study, id, texts, args.incomplete, residuals)
        is_untouched = not receipt.has_news and id not in partial_readings(store_of(study))
        if is_untouched and machine.history.awaits(id):
            raise InputError(f"give {wanted}, or --failed")
        notes = [str(line) for line in receipt.lines if line.is_notable and args.failed is None]
        if is_late and not machine.history.awaits(id):
            beyond = machine.beyond_budget()
            cost = f" It passes the budget by {beyond}, counting pending trials." if beyond else ""
            notes.append(f"trial {id} had been given up, and is stored.{cost}")
    for note in notes + receipt.remarks:
        print(f"note: {note}", file=sys.stderr)


def _tell_sheet(args: Namespace) -> None:
    if args.id is not None or args.failed is not None or args.note is not None:
        raise InputError("tell takes either --sheet, or one trial's ID and result")
    data, mark = read_bytes(args.sheet, MOST_MEGABYTES), values.MARKS.get(args.decimal)
    sheet, corrections = Sheet(data, mark, args.encoding, args.earlier), []

    def decide(clash: Clash) -> bool | None:
        if clash.run in args.keep or clash.run in args.take or args.correct:
            return clash.run not in args.keep
        if clash.cause is Cause.CORRECTION and args.dry_run:
            corrections.append(clash)
            return True
        return unless_it_replaces(clash)

    try:
        with Study.open(args.study) as study:
            receipt = read_sheet(study, sheet, decide, args.dry_run)
    except (Undecided, NotOurIds) as refusal:
        cure = _HOW_TO_DECIDE if isinstance(refusal, Undecided) else "For that, give --earlier."
        raise InputError(f"{refusal}\n{cure}") from None
    print(receipt.text(every_row=args.dry_run))
    if args.dry_run:
        is_open = corrections or Kind.UNDECIDED in receipt.of_kind()
        print("This was a dry run: nothing was stored." + f" {_HOW_TO_DECIDE}" * bool(is_open))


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
        remarks = [remark for id in args.ids if (remark := typed.take_back(study, id))]
    print(f"Retracted {', '.join(map(str, args.ids))}.", *remarks, sep="\n")
