"""The commands of the ask/tell loop: `ask`, `tell`, `decline`, `release` and `retract`."""

import json
import shlex
import sys
import time
from argparse import Namespace
from typing import Any

from asktell_mads import InputError, Trial
from asktell_mads.problem.errors import whole
from asktell_mads.problem.problem import output_names, recorded_outputs

from ..files import values
from ..files.export import json_safe
from ..files.tables import MOST_MEGABYTES
from ..files.text import read_bytes
from ..lab import rows, sheets
from ..study.study import Study, store_of

DONE, WAIT = 3, 4


def ask(args: Namespace) -> int:
    with Study.open(args.study) as study:
        if args.sheet is not None:
            sheets.require_all_stored(study, args.sheet)
        with store_of(study).transaction():  # if the sheet cannot be written, nothing is handed out
            trials, ending = study.ask_many(whole(args.n, "-n", 1)), study.stop_message
            if args.sheet is not None and trials:
                # A sheet that replaces another carries over what is still pending.
                listed = study.pending if args.sheet.exists() else trials
                if kept := sheets.write_sheet(study, listed, args.sheet):
                    print(f"The earlier sheet is now {kept}.", file=sys.stderr)
    if args.json:
        print(json.dumps([trial_json(trial) for trial in trials]))
    elif args.sheet is not None and trials:
        print(f"Wrote {len(trials)} new runs to {args.sheet}.")
    else:
        for trial in trials:
            pairs = (
                shlex.quote(f"{name}={values.show(value)}") for name, value in trial.params.items()
            )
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
    with Study.open(args.study) as study:
        problem, given = study.problem, {}
        variables, outputs = {v.name: v for v in problem.variables}, output_names(problem)
        for text, equals, value in (pair.partition("=") for pair in args.values):
            if not equals:
                raise InputError(f"expected NAME=VALUE, not {text!r}")
            name = values.name_in(text, [*outputs, *variables], "name")
            if name in given:
                raise InputError(f"{name} is given twice")
            if name in variables:
                given[name] = values.setting(variables[name], value, values.TYPED)
            else:
                given[name] = values.number(value, name, values.TYPED)
        at = {name: given.pop(name) for name in variables.keys() & given.keys()}
        recorded = {o.name: given.pop(o.name, None) for o in recorded_outputs(problem)}
        if args.failed is not None and given:
            raise InputError("a trial that failed has no outputs: give --failed or the outputs")
        if args.failed is not None:
            study.fail(args.id, args.failed, at=at, note=args.note, recorded=recorded)
        elif not given:
            raise InputError(f"give {' '.join(f'{name}=...' for name in outputs)}, or --failed")
        else:
            study.tell(args.id, given, at=at, note=args.note, recorded=recorded)
        if remark := rows.outside(study, [args.id]):
            print(f"note: {remark}", file=sys.stderr)


def _tell_sheet(args: Namespace) -> None:
    if args.id is not None or args.failed is not None or args.note is not None:
        raise InputError("tell takes either --sheet, or one trial's ID and result")
    data, mark = (
        read_bytes(args.sheet, MOST_MEGABYTES),
        values.MARKS.get(args.decimal),
    )
    with Study.open(args.study) as study:
        print(sheets.read_sheet(study, data, mark, args.encoding))


def release(args: Namespace) -> None:
    if bool(args.ids) == (args.older_than is not None):
        raise InputError("release needs either IDs or --older-than")
    with Study.open(args.study) as study, store_of(study).transaction():
        ids = args.ids
        if args.older_than is not None:
            latest = {entry.id: at for at, entry in store_of(study).timed_record()}
            before = time.time() - values.seconds(args.older_than, "--older-than")
            ids = [trial.id for trial in study.pending if latest[trial.id] <= before]
        for id in ids:
            study.release(id)
    print(f"Released {', '.join(map(str, ids)) or 'nothing'}.")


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
