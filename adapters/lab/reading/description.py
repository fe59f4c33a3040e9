"""A problem as it is typed into the set-up form.

The form's fields are named `column-3-low`, `mixture-0-total`, `rule-1-text` and so on. A *column*
is a variable or an output, as its role says.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import Constraint, Linear, Objective, Optimizer, Problem, Recorded, Setpoint
from asktell_mads.problem.errors import whole
from asktell_mads.problem.variables import Variable

from ...files.problem_file import MISFIT, ProblemFile, checked_batch_size
from .fields import Fields
from .oddities import oddities
from .typed_lists import count_in, parts_in, rule_in

MOST_ROWS = 100  # of each kind
_FIRST_FIELDS = {"column": "role", "mixture": "parts", "count": "text", "rule": "text"}


def blank_form() -> dict[str, str]:
    roles = ("range", "range", "choices", "maximize")
    form = {f"column-{k}-role": role for k, role in enumerate(roles)}
    return form | {
        "mixture-0-parts": "",
        "count-0-text": "",
        "rule-0-text": "",
        "noisy": "yes",
        "budget": "40",
        "batch": "4",
    }


def numbered(form: Mapping[str, str], kind: str) -> list[int]:
    """The rows of this kind that the form has."""
    return [k for k in range(MOST_ROWS) if f"{kind}-{k}-{_FIRST_FIELDS[kind]}" in form]


def with_another(form: Mapping[str, str], what: str) -> tuple[dict[str, str], str]:
    """The form with one more variable, output, mixture, count or rule; and its first field."""
    role = {"variable": "range", "output": "limit"}.get(what, "")
    kind = "column" if role else what
    row = f"{kind}-{max(numbered(form, kind), default=-1) + 1}"
    field = f"{row}-{_FIRST_FIELDS[kind]}"
    return {**form, field: role}, f"{row}-name" if role else field


class Description(Fields):
    """Its `file` is None if there are `errors`. `parts` has what each row of columns has made."""

    def __init__(self, form: Mapping[str, str], folder: Path) -> None:
        super().__init__(form)
        self.file: ProblemFile | None = None
        rows = (f"column-{k}-" for k in numbered(form, "column"))
        self.parts = {row: part for row in rows if (part := self.column(row))}
        self._take_in_branches()
        parts = self.parts.values()
        variables = [part for part in parts if isinstance(part, Variable)]
        objectives = [part for part in parts if isinstance(part, Objective)]
        setpoints = [part for part in parts if isinstance(part, Setpoint)]
        known: dict[str, Any] = (
            self._known_limits(variables) if variables and not self.errors else {}
        )
        useful = [limit for row, part in self.parts.items() for limit in self._limits_of(row, part)]
        budget = batch = None
        with self.beside("budget"):
            budget = whole(self.number("budget", "the budget"), "the budget", 1)
        with self.beside("batch"):
            batch = checked_batch_size(self.number("batch", "the batch size"))
        if self.errors.keys() <= {"budget", "batch"}:
            self.errors |= {} if variables else {"variables": "Name at least one thing to set"}
            if not (objectives or setpoints):
                self.errors["outputs"] = "Name one to maximize or minimize"
            elif objectives and setpoints:
                self.errors["outputs"] = (
                    "Values to reach do not go with one to maximize or minimize. Keep the others "
                    "within limits, or only record them"
                )
        if self.errors:
            return
        with self.beside("outputs"):
            problem = Problem(
                variables,
                [part for part in parts if isinstance(part, Constraint)] + useful,
                objectives=objectives or [Objective(MISFIT)],
                setpoints=setpoints,
                recorded=[part for part in parts if isinstance(part, Recorded)],
                noisy="noisy" in form,
                **known,
            )
            self.file = ProblemFile(problem, {"budget": budget}, None, folder, batch)
            self.doubts += oddities(problem)

    def _take_in_branches(self) -> None:
        rows = {row: part for row, part in self.parts.items() if isinstance(part, Variable)}
        by_name = {variable.name: variable for variable in rows.values()}
        for row in (row for row in rows if self.form.get(f"{row}when") and not self.errors):
            with self.beside(f"{row}when"):
                rule = rule_in(self.form[f"{row}when"], by_name)
                rows[row] = attrs.evolve(rows[row], when=rule)
                Problem(list(rows.values()), objective="\0")
                self.parts[row] = rows[row]

    def _limits_of(self, row: str, part: Any) -> list[Constraint]:
        """Those of an objective."""
        ends = {}
        for field, side in (("least", "lower"), ("most", "upper")):
            if isinstance(part, Objective) and self.form.get(row + field):
                with self.beside(row + field):
                    ends[side] = self.number(row + field, "the limit", part.unit)
        with self.beside(f"{row}most"):
            return (
                [Constraint(part.name, lower=ends.get("lower"), upper=ends.get("upper"))]
                if ends
                else []
            )
        return []

    def _known_limits(self, variables: list[Variable]) -> dict[str, list[Any]]:
        """Each is tried with those before it, so that the one which leaves no setting is named."""
        known: dict[str, list[Any]] = {"linear": [], "cardinality": [], "forbidden": []}
        by_name, form = {variable.name: variable for variable in variables}, self.form

        def take(key: str, limit: Any) -> None:
            options: dict[str, Any] = known | {key: [*known[key], limit]}
            Optimizer(Problem(variables, objective="\0", **options))
            known[key].append(limit)

        for row in (f"mixture-{k}-" for k in numbered(form, "mixture")):
            names, total = [], None
            if form.get(f"{row}parts") or form.get(f"{row}total"):
                with self.beside(f"{row}parts"):
                    names = parts_in(form[f"{row}parts"], by_name)
                with self.beside(f"{row}total"):
                    total = self.number(f"{row}total", "the total")
            if names and total is not None:
                lower = None if form.get(f"{row}kind") == "at most" else total
                with self.beside(f"{row}total"):
                    take("linear", Linear(dict.fromkeys(names, 1), lower=lower, upper=total))
        for kind, key, parse in (
            ("count", "cardinality", count_in),
            ("rule", "forbidden", rule_in),
        ):
            for field in (f"{kind}-{k}-text" for k in numbered(form, kind)):
                if text := form[field]:
                    with self.beside(field):
                        take(key, parse(text, by_name))
        return known
