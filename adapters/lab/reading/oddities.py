"""What is allowed in a set-up, and yet is probably a slip."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

from asktell_mads import Choice, Problem
from asktell_mads.geometry.axes import axis_of
from asktell_mads.problem.conditions import COMPARISONS
from asktell_mads.problem.variables import HUGE, Variable

from ...files.phrases import rule_text
from ...files.values import range_of, show, units
from .rows import differ_as_formulas
from .units import is_usual_unit, split_title


def oddities(problem: Problem) -> list[str]:
    found = [text for variable in problem.variables for text in _of_variable(variable)]
    for name, unit in units(problem).items():
        if not unit and is_usual_unit(inner := split_title(name)[1] or ""):
            found.append(f"“{name}” has no unit, so “5 {inner}” will be refused. Give it one.")
    by_name = {variable.name: variable for variable in problem.variables}
    return found + [
        f"The rule “{rule_text(rule)}” never applies: {name} goes from {range_of(by_name[name])}."
        for rule in problem.forbidden
        for name, condition in rule.items()
        if not _can_meet(by_name[name], condition)
    ]


def _of_variable(variable: Variable) -> Iterator[str]:
    if isinstance(variable, Choice):
        words = [choice for choice in variable.choices if isinstance(choice, str)]
        for first, second in (pair for pair in combinations(words, 2) if differ_as_formulas(*pair)):
            yield f"{first} and {second} count as two choices of {variable.name}. Are they?"
    elif variable.upper is not None and (top := axis_of(variable).upper) < variable.upper < HUGE:
        yield (
            f"{variable.name} goes in steps of {show(variable.step)}, so it never reaches "
            f"{show(variable.upper)}: its highest value is {show(top)}."
        )


def _can_meet(variable: Variable, condition: Any) -> bool:
    if isinstance(variable, Choice):
        return True
    axis = axis_of(variable)
    if not isinstance(condition, Mapping):
        return any(axis.lower <= value <= axis.upper for value in condition)
    ends = axis.lower, axis.upper
    return all(any(COMPARISONS[key](end, at) for end in ends) for key, at in condition.items())
