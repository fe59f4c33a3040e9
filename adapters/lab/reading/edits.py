"""Changes to a set-up, as they are typed: into the page's form, or as a command's options."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import attrs

from asktell_mads import Choice, Constraint, InputError, Objective, Recorded, Setpoint
from asktell_mads.problem.errors import whole
from asktell_mads.problem.variables import Variable

from ...files.phrases import rule_text
from ...files.values import TYPED, as_given
from ...study.amendments import Amendment
from ...study.changes import Change, name_after
from ...study.draft import Draft, Output
from .fields import Fields
from .spellings import typed_number, typed_setting
from .typed_lists import count_in, mixture_in, new_choices, rule_in

NEW_VARIABLE, NEW_OUTPUT = "new-setting-", "new-output-"  # their fields begin so
_OF_AN_OUTPUT = "role", "low", "high", "wanted", "scale", "target", "unit", "name"
_RANGE = {"low": "lower", "high": "upper", "step": "step"}


def role_of(output: Output) -> str:
    if isinstance(output, Objective):
        return "maximize" if output.maximize else "minimize"
    if isinstance(output, Setpoint):
        return "setpoint"
    return "limit" if isinstance(output, Constraint) else "record"


def in_role(
    old: Output, role: str, lower: float | None = None, upper: float | None = None
) -> Output:
    if role in ("maximize", "minimize"):
        return Objective(old.name, maximize=role == "maximize", unit=old.unit)
    if role == "record":
        return Recorded(old.name, unit=old.unit)
    if role != "limit":
        raise InputError(f"a goal is maximize, minimize or record, not {role!r}")
    if isinstance(old, Constraint) and (old.lower == old.upper) == (lower == upper):
        return attrs.evolve(old, lower=lower, upper=upper)
    return Constraint(old.name, lower=lower, upper=upper, unit=old.unit)


def add_choices(draft: Draft, index: int, text: str, before: Any = None) -> None:
    for choice in new_choices(draft.choice_at(index), text):
        draft.add_choice(index, choice, before)


def rename_choice(draft: Draft, index: int, old: Any, text: str) -> None:
    if text == as_given(old):
        return
    is_number = all(type(choice) in (int, float) for choice in draft.choice_at(index).choices)
    if ";" in text:
        raise InputError("a choice cannot hold a semicolon: add the others as more choices")
    (new,) = new_choices(draft.choice_at(index), text) if is_number or not text else [text]
    draft.rename_choice(index, old, new)


def by_name(draft: Draft) -> dict[str, Variable]:
    return {variable.name: variable for variable in draft.variables}


class FormEdits(Fields):
    """It makes the changes of the set-up page. `changed` has the fields that the user has changed.

    A variable's fields begin with its place, as in `0-low`. An output's end in its name as it was
    before the `later` changes, as in `low:purity`.
    """

    def __init__(
        self,
        amendment: Amendment,
        form: Mapping[str, str],
        changed: Mapping[str, str],
        later: Sequence[Change],
    ) -> None:
        super().__init__(form)
        self._draft, self._changed, self._later = amendment, changed, later
        self._renames: list[tuple[str, Callable[[], None]]] = []  # the rules use the old names
        self._campaign(amendment)
        for field in (field for field in changed if field.startswith("drop:")):
            self._drop_rule(field)
        for index in range(len(amendment.variables)):
            self._variable(index)
        of_outputs = (field.partition(":") for field in changed)
        for name in dict.fromkeys(name for kind, _, name in of_outputs if kind in _OF_AN_OUTPUT):
            self._output(name)
        self._new_columns()
        for field, parse in (("mixture", mixture_in), ("rule", rule_in), ("count", count_in)):
            if text := changed.get(field):
                with self.beside(field):
                    amendment.add_rule(parse(text, by_name(amendment)))
        for field, rename in self._renames:
            with self.beside(field):
                rename()

    def _campaign(self, amendment: Amendment) -> None:
        for field, what, now, change in (
            ("budget", "the budget", amendment.budget, amendment.set_budget),
            ("batch", "the batch size", amendment.batch_size, amendment.set_batch_size),
            ("patience", "the patience", amendment.patience, amendment.set_patience),
        ):
            with self.beside(field):
                if (
                    self._changed.get(field)
                    and (count := whole(self.number(field, what), what)) != now
                ):
                    change(count)
        if "noisy" in self._changed:
            amendment.set_noisy(bool(self._changed["noisy"]))

    def _drop_rule(self, field: str) -> None:
        rules = {rule_text(rule): rule for rule in self._draft.rules}
        with self.beside("rule"):
            if (text := field.removeprefix("drop:")) not in rules:
                raise InputError(f"the rule “{text}” has changed or gone meanwhile")
            self._draft.drop_rule(rules[text])

    def _variable(self, index: int) -> None:
        draft, changed, variable = self._draft, self._changed, self._draft.variables[index]
        if isinstance(variable, Choice):
            self._choices(index, variable)
        numbers: dict[str, float | None] = {}
        for end, argument in _RANGE.items():
            with self.beside(field := f"{index}-{end}"):
                if changed.get(field):
                    numbers[argument] = self.number(field, variable.name, variable.unit)
                elif field in changed and end == "step":
                    numbers[argument] = None
        if numbers:
            with self.beside(next(f for end in _RANGE if (f := f"{index}-{end}") in changed)):
                draft.set_range(index, **numbers)
        if text := changed.get(field := f"{index}-fix"):
            with self.beside(field):
                draft.fix(index, typed_setting(draft.variables[index], text, TYPED))
        self._name_and_unit(variable.name, f"{index}-name", f"{index}-unit")

    def _choices(self, index: int, variable: Choice) -> None:
        draft, changed = self._draft, self._changed
        if text := changed.get(field := f"{index}-choice"):
            places = {str(place): choice for place, choice in enumerate(variable.choices)}
            with self.beside(field):
                add_choices(draft, index, text, places.get(self.form.get(f"{index}-before", "")))
        for field, text in changed.items():
            kind, _, label = field.partition(":")
            if kind not in (f"{index}-offer", f"{index}-label"):
                continue
            for place, old, new in (c.relabelled for c in self._later if c.relabelled):
                label = new if (place, old) == (index, label) else label
            with self.beside(field):
                choice = typed_setting(variable, label, ".")
                if kind.endswith("label"):
                    self._renames.append(
                        (field, partial(rename_choice, draft, index, choice, text))
                    )
                elif not text:
                    draft.withdraw_choice(index, choice)
                elif choice in draft.withdrawn(index):
                    draft.add_choice(index, choice)

    def _output(self, then: str) -> None:
        draft, changed = self._draft, self._changed
        if (old := draft.outputs.get(name_after(self._later, then))) is None:
            self.errors[""] = f"The study has no output {then!r}"
            return
        ends = {}
        for side, argument in (("low", "lower"), ("high", "upper")):
            ends[argument] = getattr(draft.limits.get(old.name, old), argument, None)
            with self.beside(field := f"{side}:{then}"):
                if field in changed:
                    ends[argument] = (
                        self.number(field, "the limit", old.unit) if changed[field] else None
                    )
        with self.beside(f"role:{then}"):
            if (role := changed.get(f"role:{then}", role_of(old))) != "setpoint":
                draft.set_role(new := in_role(old, role, **ends))
                if isinstance(new, Objective) and isinstance(old, Objective):
                    draft.limit_objective(old.name, **ends)
            elif setpoint := self._as_setpoint(old, then):
                draft.set_role(setpoint)
        if (field := f"target:{then}") in changed:
            with self.beside(field):
                text = changed[field]
                draft.set_target(
                    old.name, typed_number(text, old.unit, "the target") if text else None
                )
        self._name_and_unit(old.name, f"name:{then}", f"unit:{then}")

    def _as_setpoint(self, old: Output, then: str) -> Setpoint | None:
        """None if a field is mistaken. One that the user has not changed is as the study has it."""
        fields = {f"wanted:{then}": "value", f"scale:{then}": "scale"}
        stored = {f: repr(getattr(old, a)) for f, a in fields.items() if isinstance(old, Setpoint)}
        typed = Fields(stored | {f: self._changed[f] for f in fields if f in self._changed})
        numbers = typed.wanted(f"wanted:{then}", f"scale:{then}", old.unit)
        self.errors |= typed.errors
        return (
            None
            if typed.errors
            else Setpoint(old.name, numbers["value"], numbers["scale"], old.unit)
        )

    def _name_and_unit(self, name: str, name_field: str, unit_field: str) -> None:
        if unit_field in self._changed:
            self._draft.set_unit(name, self._changed[unit_field] or None)
        if name_field in self._changed:
            self._renames.append(
                (name_field, partial(self._draft.rename, name, self._changed[name_field]))
            )

    def _new_columns(self) -> None:
        if isinstance(variable := self.column(NEW_VARIABLE), Variable):
            with self.beside(field := f"{NEW_VARIABLE}earlier"):
                if not (text := self.form.get(field)):
                    raise InputError("say what value the earlier runs had")
                earlier = typed_setting(variable, text, TYPED)
                with self.beside(f"{NEW_VARIABLE}name"):
                    self._draft.add_variable(variable, earlier)
        if isinstance(output := self.column(NEW_OUTPUT), Output):
            with self.beside(f"{NEW_OUTPUT}name"):
                self._draft.add_output(output)
