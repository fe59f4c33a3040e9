"""The commands that change results: `correct` and `add`."""

from argparse import Namespace

from asktell_mads import InputError

from ..lab.keeping import typed
from ..lab.reading.rows import FAILED
from ..study.study import Study
from .typed_runs import typed_run


def correct(args: Namespace) -> None:
    with Study.open(args.study) as study:
        texts, residuals = typed_run(args, study)
        if args.worked and FAILED in texts:
            raise InputError("give --failed or --worked, not both")
        has_worked = args.worked or residuals is not None
        if not (texts := texts | ({FAILED: "no"} if has_worked else {})):
            raise InputError("give what is to change: NAME=VALUE, --failed, --worked or --note")
        print(typed.correct(study, args.id, texts, residuals).in_short())
        if (
            FAILED not in texts
            and args.values
            and any(e.id == args.id and e.failed for e in study.history)
        ):
            print(f"Run {args.id} still counts as failed. If it should not, give --worked.")


def add(args: Namespace) -> None:
    with Study.open(args.study) as study:
        texts, residuals = typed_run(args, study)
        receipt = typed.add_own(study, texts, args.repeat, residuals=residuals)
    print(receipt.in_short())
    if not receipt.has_news:
        print("If this is a true repeat with the same readings, give --repeat.")
