"""The commands that change a campaign: `correct`, `add` and `amend`."""

from argparse import Namespace

from asktell_mads import Choice, InputError, Problem

from ..files import values
from ..lab import corrections
from ..lab.header import FAILED, NOTE, REASON
from ..lab.spellings import new_choice, typed_setting
from ..study import amendments
from ..study.study import Study, store_of
from .trials import pairs_in


def correct(args: Namespace) -> None:
    with Study.open(args.study) as study:
        if not (texts := _texts(args, study.problem)):
            raise InputError("give what is to change: NAME=VALUE, --failed or --note")
        if texts.keys() == {NOTE} and any(trial.id == args.id for trial in study.pending):
            study.note(args.id, args.note)
            print(f"Trial {args.id} has the note {args.note!r}.")
            return
        receipt = corrections.correct(study, args.id, texts)
    print(*receipt.lines, *receipt.remarks, sep="\n")


def add(args: Namespace) -> None:
    with Study.open(args.study) as study:
        print(corrections.add_own(study, _texts(args, study.problem)))


def amend(args: Namespace) -> None:
    if args.budget is None and args.batch is None and not (args.range or args.choice):
        raise InputError("give --budget, --batch, --range or --choice")
    with Study.open(args.study) as study, store_of(study).transaction():
        done = [] if args.budget is None else [amendments.set_budget(study, args.budget)]
        done += [] if args.batch is None else [amendments.set_batch_size(study, args.batch)]
        done += [_widen(study, pair) for pair in args.range]
        done += [_add_choice(study, pair, args.before) for pair in args.choice]
    print(*done, sep="\n")


def _widen(study: Study, pair: str) -> str:
    index, text = _variable_and_text(study.problem, pair, "--range NAME=LOW:HIGH")
    if text.count(":") != 1:
        raise InputError(
            f"--range takes NAME=LOW:HIGH, where one end may be left out, not {pair!r}"
        )
    lower, upper = (
        values.number(end, "an end of the range", values.TYPED) if end.strip() else None
        for end in text.split(":")
    )
    return amendments.widen(study, index, lower, upper)


def _add_choice(study: Study, pair: str, before: str | None) -> str:
    index, text = _variable_and_text(study.problem, pair, "--choice NAME=VALUE")
    if not isinstance(variable := study.problem.variables[index], Choice):
        raise InputError(f"{variable.name} has a range, and no choices: see --range")
    level = None if before is None else typed_setting(variable, before, values.TYPED)
    return amendments.add_choice(study, index, new_choice(variable, text), level)


def _variable_and_text(problem: Problem, pair: str, form: str) -> tuple[int, str]:
    if "=" not in pair:
        raise InputError(f"expected {form}, not {pair!r}")
    names = [variable.name for variable in problem.variables]
    name, text = values.name_and_text(pair, names, "variable")
    return names.index(name), text


def _texts(args: Namespace, problem: Problem) -> dict[str, str]:
    texts = pairs_in(args.values, problem)
    texts |= {} if args.failed is None else {FAILED: "yes", REASON: args.failed}
    return texts | ({} if args.note is None else {NOTE: args.note})
