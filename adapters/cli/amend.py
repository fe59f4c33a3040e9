"""The command that changes a study's set-up."""

import re
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import nullcontext

from asktell_mads import Choice, InputError, Real, Recorded, Setpoint
from asktell_mads.problem.variables import Variable

from ..files import values
from ..files.phrases import rule_text
from ..files.text import fold
from ..lab.keeping import amending
from ..lab.reading import edits
from ..lab.reading.spellings import typed_number, typed_setting
from ..lab.reading.typed_lists import choices_in, count_in, mixture_in, rule_in
from ..lab.reading.units import split_title
from ..study.amendments import Amendment
from ..study.draft import Draft, Output
from ..study.study import Study, store_of

_GIVE_OR_TAKE = r"±|\+/?-"


def amend(args: Namespace) -> None:
    options = vars(args).keys() - {"study", "module", "command", "dry_run"}
    if all(getattr(args, option) in (None, []) for option in options):
        raise InputError("give what is to change, such as --budget, --range or --choice")

    def edit(amendment: Amendment) -> list[str]:
        for step in (_campaign, _additions, _variables, _outputs, _rules, _names):
            step(amendment, args)
        return []

    with (
        Study.open(args.study) as study,
        store_of(study).rehearsal() if args.dry_run else nullcontext(),
    ):
        report = amending.amend(study, edit)
    print("\n".join(report) or "Nothing differs from the study as it is.")
    if args.dry_run:
        print("This was a dry run: nothing was changed.")


def _campaign(amendment: Amendment, args: Namespace) -> None:
    for count, change in (
        (args.budget, amendment.set_budget),
        (args.batch, amendment.set_batch_size),
        (args.patience, amendment.set_patience),
    ):
        if count is not None:
            change(count)
    if args.noisy is not None:
        amendment.set_noisy(args.noisy == "yes")


def _additions(draft: Draft, args: Namespace) -> None:
    for name, allowed, earlier in args.add_variable:
        bare, unit = split_title(name)
        variable = _new_variable(bare, allowed, unit)
        draft.add_variable(variable, typed_setting(variable, earlier.strip(), values.TYPED))
    for name, goal in args.add_output:
        bare, unit = split_title(name)
        draft.add_output(_in_role(Recorded(bare, unit=unit), goal))


def _variables(draft: Draft, args: Namespace) -> None:
    for index, text in _by_variable(draft, args.range):
        numbers = _numbers(text, draft.variables[index].unit, "--range NAME=LOW:HIGH[:STEP]")
        draft.set_range(index, **numbers)
    for index, text in _by_variable(draft, args.choice):
        before = args.before and typed_setting(draft.choice_at(index), args.before, values.TYPED)
        edits.add_choices(draft, index, text, before)
    for change, pairs in ((draft.withdraw_choice, args.withdraw), (draft.fix, args.fix)):
        for index, text in _by_variable(draft, pairs):
            change(index, typed_setting(draft.variables[index], text, values.TYPED))


def _outputs(draft: Draft, args: Namespace) -> None:
    for pair in (pair for pair in args.setpoint if not re.search(_GIVE_OR_TAKE, pair)):
        raise InputError(f"--setpoint needs a value and a scale, as in pH=7+-0.1, not {pair!r}")
    for name, text in _by_name(draft.outputs, [*args.goal, *args.limit, *args.setpoint], "output"):
        draft.set_role(_in_role(draft.outputs[name], text))
    for name, text in _by_name(draft.outputs, args.useful, "output"):
        ends = _numbers(text or ":", draft.outputs[name].unit, "--useful NAME=LOW:HIGH")
        draft.limit_objective(name, ends.get("lower"), ends.get("upper"))
    for name, text in _by_name([*draft.outputs, draft.objective], args.target, "output"):
        unit = draft.outputs[name].unit if name in draft.outputs else None
        draft.set_target(name, typed_number(text, unit, "the target") if text else None)


def _rules(draft: Draft, args: Namespace) -> None:
    rules = list(draft.rules)
    known = {str(k): rule for k, rule in enumerate(rules, 1)}
    known |= {fold(rule_text(rule)).removeprefix("never "): rule for rule in rules}
    for text in args.drop_rule:
        if (
            rule := known.get(fold(text).removeprefix("never "))
        ) not in draft.rules or rule is None:
            listed = "".join(f"\n  {k}: {rule_text(rule)}" for k, rule in enumerate(rules, 1))
            raise InputError(
                f"there is no rule {text!r}. Give the number of one:{listed or ' none'}"
            )
        draft.drop_rule(rule)
    typed = (mixture_in, args.mixture), (rule_in, args.forbid), (count_in, args.ingredients)
    for parse, texts in typed:
        for text in texts:
            draft.add_rule(parse(text, edits.by_name(draft)))


def _names(draft: Draft, args: Namespace) -> None:
    """Last, so that all other options go by the present names."""
    for name, text in _by_name(draft.names, args.unit, "name"):
        draft.set_unit(name, text or None)
    for name, old, new in args.rename_choice:
        ((index, _),) = _by_variable(draft, [f"{name}="])
        edits.rename_choice(
            draft, index, typed_setting(draft.choice_at(index), old, values.TYPED), new
        )
    for pair in args.rename:
        draft.rename(*next(_by_name(draft.names, [pair], "name")))


def _new_variable(name: str, allowed: str, unit: str | None) -> Variable:
    if ":" in allowed and ";" not in allowed:
        numbers = _numbers(allowed, unit, "a range LOW:HIGH[:STEP]")
        return Real(
            name, numbers.get("lower"), numbers.get("upper"), step=numbers.get("step"), unit=unit
        )
    choices = choices_in(allowed, unit, ordered=True)
    return Choice(name, choices, ordered=not isinstance(choices[0], str), unit=unit)


def _in_role(output: Output, text: str) -> Output:
    if len(parts := re.split(_GIVE_OR_TAKE, text)) == 2:
        value, scale = (
            typed_number(part.strip(), output.unit, f"each number in {text!r}") for part in parts
        )
        return Setpoint(output.name, value, scale, output.unit)
    if ":" not in text:
        return edits.in_role(output, text.lower())
    ends = _numbers(text, output.unit, "limits LOW:HIGH")
    return edits.in_role(output, "limit", ends.get("lower"), ends.get("upper"))


def _numbers(text: str, unit: str | None, form: str) -> dict[str, float]:
    if text.count(":") not in (1, 2):
        raise InputError(f"expected {form}, where one end may be left out, not {text!r}")
    given = zip(("lower", "upper", "step"), map(str.strip, text.split(":")), strict=False)
    return {
        key: typed_number(part, unit, f"each number in {text!r}") for key, part in given if part
    }


def _by_variable(draft: Draft, pairs: list[str]) -> Iterator[tuple[int, str]]:
    names = [variable.name for variable in draft.variables]
    return ((names.index(name), text) for name, text in _by_name(names, pairs, "variable"))


def _by_name(names: Iterable[str], pairs: list[str], kind: str) -> Iterator[tuple[str, str]]:
    found = (values.name_and_text(pair, names, kind) for pair in pairs)
    return ((name, text.strip()) for name, text in found)
