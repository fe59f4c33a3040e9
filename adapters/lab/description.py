"""A problem as it is typed into the set-up form.

The form's fields are named `column-3-low`, `mixture-0-total`, `rule-1-text` and so on. A *column*
is a variable or an output, as its role says. Each mistake is noted under the name of its field.
"""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Linear,
    Objective,
    Optimizer,
    Problem,
    Real,
    Recorded,
)
from asktell_mads.problem.errors import finite, positive, whole
from asktell_mads.problem.variables import Variable

from ..files import values
from ..files.problem_file import ProblemFile, checked_batch_size
from .spellings import without_unit
from .typed_lists import choices_in, items_in, rule_in

ROLES = {
    "You set it": {
        "range": "a number in a range",
        "whole": "a whole number",
        "levels": "levels, in order",
        "choices": "choices, in no order",
    },
    "You measure it": {
        "maximize": "maximize it",
        "minimize": "minimize it",
        "limit": "keep it within limits",
        "record": "only record it",
    },
    "Neither": {"ignore": "leave it out"},
}
MOST_ROWS = 100  # of each kind
_FIRST_FIELDS = {"column": "role", "mixture": "parts", "rule": "text"}


def blank_form() -> dict[str, str]:
    roles = ("range", "range", "choices", "maximize")
    form = {f"column-{k}-role": role for k, role in enumerate(roles)}
    return form | {
        "mixture-0-parts": "",
        "rule-0-text": "",
        "noisy": "yes",
        "budget": "40",
        "batch": "4",
    }


def numbered(form: Mapping[str, str], kind: str) -> list[int]:
    """The rows of this kind that the form has."""
    return [k for k in range(MOST_ROWS) if f"{kind}-{k}-{_FIRST_FIELDS[kind]}" in form]


def with_another(form: Mapping[str, str], what: str) -> tuple[dict[str, str], str]:
    """The form with one more variable, output, mixture or rule; and its first field."""
    role = {"variable": "range", "output": "limit"}.get(what, "")
    kind = "column" if role else what
    row = f"{kind}-{max(numbered(form, kind), default=-1) + 1}"
    field = f"{row}-{_FIRST_FIELDS[kind]}"
    return {**form, field: role}, f"{row}-name" if role else field


class Description:
    """Its `file` is None if there are `errors`."""

    def __init__(self, form: Mapping[str, str], folder: Path) -> None:
        self._form = form
        self.errors: dict[str, str] = {}
        self.file: ProblemFile | None = None
        self._names: set[str] = set()
        parts = [part for k in numbered(form, "column") if (part := self._column(f"column-{k}-"))]
        variables = [part for part in parts if isinstance(part, Variable)]
        objectives = [part for part in parts if isinstance(part, Objective)]
        known: dict[str, Any] = (
            self._known_limits(variables) if variables and not self.errors else {}
        )
        budget = batch = None
        with self._beside("budget"):
            budget = whole(self._number("budget", "the budget"), "the budget", 1)
        with self._beside("batch"):
            batch = checked_batch_size(self._number("batch", "the batch size"))
        if self.errors.keys() <= {"budget", "batch"}:
            self.errors |= {} if variables else {"variables": "Name at least one thing to set"}
            self.errors |= {} if objectives else {"outputs": "Name one to maximize or minimize"}
        if self.errors:
            return
        with self._beside("outputs"):
            problem = Problem(
                variables,
                [part for part in parts if isinstance(part, Constraint)],
                objectives=objectives,
                recorded=[part for part in parts if isinstance(part, Recorded)],
                noisy="noisy" in form,
                **known,
            )
            self.file = ProblemFile(problem, {"budget": budget}, None, folder, batch)

    def _column(self, row: str) -> Any:
        """None if it is left out, or has a mistake."""
        name, role, unit = (self._form.get(row + field, "") for field in ("name", "role", "unit"))
        typed = any(self._form.get(row + f) for f in ("name", "low", "high", "step", "values"))
        if role == "ignore" or not typed:
            return None
        before = len(self.errors)
        if not name or name in self._names:
            self.errors[f"{row}name"] = "That name is used twice" if name else "Give it a name"
        self._names.add(name)
        with self._beside(f"{row}name"):
            kind, arguments = self._arguments(row, role, unit or None)
            return None if len(self.errors) > before else kind(name, unit=unit or None, **arguments)
        return None

    def _arguments(self, row: str, role: str, unit: str | None) -> tuple[Any, dict[str, Any]]:
        if role in ("maximize", "minimize"):
            return Objective, {"maximize": role == "maximize"}
        if role == "record":
            return Recorded, {}
        if role in ("levels", "choices"):
            with self._beside(f"{row}values"):
                choices = choices_in(self._form.get(f"{row}values", ""), unit, role == "levels")
                return Choice, {"choices": choices, "ordered": role == "levels"}
            return Choice, {}
        if role not in ("range", "whole", "limit"):
            raise InputError("Say what it is")
        numbers = self._range(row, role, unit)
        return {"range": Real, "whole": Integer, "limit": Constraint}[role], numbers

    def _range(self, row: str, role: str, unit: str | None) -> dict[str, float]:
        numbers = {}
        fields = {"low": ("lower", "the lowest value"), "high": ("upper", "the highest value")}
        fields |= {} if role == "limit" else {"step": ("step", "the step")}
        for field, (argument, what) in fields.items():
            if self._form.get(row + field) or (role != "limit" and field != "step"):
                with self._beside(row + field):
                    number = self._number(row + field, what, unit)
                    number = positive(number, what) if field == "step" else number
                    numbers[argument] = whole(number, what) if role == "whole" else number
        span = numbers.get("upper", math.inf) - numbers.get("lower", -math.inf)
        if span < 0:
            self.errors[f"{row}high"] = "The highest value is below the lowest"
        elif 0 < span < numbers.get("step", 0):
            self.errors[f"{row}step"] = "The step is larger than the range"
        elif role == "limit" and not any(self._form.get(row + field) for field in fields):
            self.errors[f"{row}high"] = "Give a lowest or a highest value"
        return numbers

    def _known_limits(self, variables: list[Variable]) -> dict[str, list[Any]]:
        """Each is tried with those before it, so that the one which leaves no setting is named."""
        known: dict[str, list[Any]] = {"linear": [], "forbidden": []}
        by_name = {variable.name: variable for variable in variables}

        def take(key: str, limit: Any) -> None:
            options: dict[str, Any] = known | {key: [*known[key], limit]}
            Optimizer(Problem(variables, objective="\0", **options))
            known[key].append(limit)

        for row in (f"mixture-{k}-" for k in numbered(self._form, "mixture")):
            names, total = [], None
            if self._form.get(f"{row}parts") or self._form.get(f"{row}total"):
                with self._beside(f"{row}parts"):
                    names = _parts_in(self._form[f"{row}parts"], by_name)
                with self._beside(f"{row}total"):
                    total = self._number(f"{row}total", "the total")
            if names and total is not None:
                lower = None if self._form.get(f"{row}kind") == "at most" else total
                with self._beside(f"{row}total"):
                    take("linear", Linear(dict.fromkeys(names, 1), lower=lower, upper=total))
        for field in (f"rule-{k}-text" for k in numbered(self._form, "rule")):
            if text := self._form[field]:
                with self._beside(field):
                    take("forbidden", rule_in(text, by_name))
        return known

    def _number(self, field: str, what: str, unit: str | None = None) -> float:
        if not (text := self._form.get(field, "")):
            raise InputError(f"give {what}")
        return finite(values.number(without_unit(text, unit, what), what, values.TYPED), what)

    @contextmanager
    def _beside(self, field: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.errors.setdefault(field, str(error)[:1].upper() + str(error)[1:])


def _parts_in(text: str, by_name: Mapping[str, Variable]) -> list[str]:
    numeric = [name for name, variable in by_name.items() if not isinstance(variable, Choice)]
    parts = items_in(re.sub(r" \+ ", "; ", text))
    names = [values.name_in(part, numeric, "number that you set:") for part in parts]
    if len(set(names)) < max(len(names), 2):
        raise InputError("name two or more different parts")
    return names
