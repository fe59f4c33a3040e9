"""Changing a study in mid-campaign, with all its results kept. Ranges and choices only grow."""

from typing import Any

import attrs

from asktell_mads import Choice, InputError, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.errors import finite
from asktell_mads.problem.problem import is_box, marked_as_box
from asktell_mads.problem.reading import params_of
from asktell_mads.problem.variables import Variable, grid_of, level_numbers, to_number

from ..files.problem_file import checked_batch_size
from ..files.values import counted, range_of, show
from .study import Study, store_of


def batch_size(study: Study) -> int | None:
    size: int | None = store_of(study).setting("batch")
    return size


def set_batch_size(study: Study, size: int) -> str:
    with store_of(study).transaction():
        store_of(study).put("batch", checked_batch_size(size))
        return _logged(study, f"The batch size is now {size}.")


def set_budget(study: Study, budget: int) -> str:
    with store_of(study).transaction() as optimizer:
        history, before = machine_of(optimizer).history, optimizer.budget
        if budget < (used := history.spent + history.reserved):
            raise InputError(
                f"the budget must be at least {used}: so many runs are made or pending"
            )
        optimizer.budget = budget
        return _logged(
            study, f"The budget is now {counted(budget, 'run')} (it was {before or 'open'})."
        )


def widen(study: Study, index: int, lower: float | None, upper: float | None) -> str:
    """None leaves an end as it is."""
    with store_of(study).transaction():
        old = _with_its_start(study, index)
        if isinstance(old, Choice):
            raise InputError(f"{old.name} has choices, and no range")
        for end, was, side in ((lower, old.lower, -1), (upper, old.upper, 1)):
            if end is None or end == was:
                continue
            finite(end, f"an end of the range of {old.name}")
            if was is None or side * end < side * was:
                raise InputError(
                    f"the range of {old.name} can only be widened from {range_of(old)}, since runs "
                    "may lie anywhere in it; to narrow it, start a new study with init --from"
                )
            if side < 0 and (grid := grid_of(old)) and not grid.index(end).is_integer():
                raise InputError(
                    f"{old.name} goes in steps of {show(old.step)} from {show(was)}, "
                    f"and {show(end)} is not on them"
                )
        ends: dict[str, Any] = {"lower": lower, "upper": upper}
        new = attrs.evolve(old, **{side: end for side, end in ends.items() if end is not None})
        text = f"{old.name} now goes from {range_of(new)} (it was {range_of(old)})."
        store_of(study).amend(text, _with(study.problem, index, new))
        return text


def add_choice(study: Study, index: int, choice: Any, before: Any = None) -> str:
    """A number takes its place among numeric levels. Any other comes last, or `before` another."""
    with store_of(study).transaction():
        old = _with_its_start(study, index)
        if not isinstance(old, Choice):
            raise InputError(f"{old.name} has a range, and no choices")
        place = len(old.choices) if before is None else int(to_number(old, before))
        if numbers := level_numbers(old):
            if type(choice) not in (int, float):
                raise InputError(f"the levels of {old.name} are numbers, and {choice!r} is not")
            place = sum((number < choice) == (numbers[0] <= numbers[-1]) for number in numbers)
        new = attrs.evolve(old, choices=[*old.choices[:place], choice, *old.choices[place:]])
        text = f"{old.name} may now be {show(choice)} too."
        store_of(study).amend(text, _with(study.problem, index, new), (index, place))
        return text


def _logged(study: Study, text: str) -> str:
    store_of(study).amend(text)
    return text


def _with_its_start(study: Study, index: int) -> Variable:
    """A default start would move with the range, and be asked for as one more run."""
    variable, space = (
        study.problem.variables[index],
        machine_of(store_of(study).optimizer).history.space,
    )
    return attrs.evolve(variable, start=params_of(study.problem, space.start)[variable.name])


def _with(problem: Problem, index: int, variable: Variable) -> Problem:
    variables = [*problem.variables[:index], variable, *problem.variables[index + 1 :]]
    changed = attrs.evolve(problem, variables=variables)
    return marked_as_box(changed) if is_box(problem) else changed
