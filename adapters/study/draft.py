"""A problem that is being edited. Only the whole of it must make sense, and only in the end."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import attrs

from asktell_mads import (
    Cardinality,
    Choice,
    Constraint,
    InputError,
    Linear,
    Objective,
    Problem,
    Recorded,
    Setpoint,
)
from asktell_mads.arrays import Floats
from asktell_mads.problem.branches import branches_of, with_checked_conditions
from asktell_mads.problem.candidates import Candidates
from asktell_mads.problem.conditions import Rule, checked_rule
from asktell_mads.problem.errors import finite, label
from asktell_mads.problem.problem import all_outputs, is_box, marked_as_box
from asktell_mads.problem.variables import Variable, grid_of, level_numbers, to_number

from ..files.phrases import allowed_text, role_text, rule_text
from ..files.problem_file import MISFIT
from ..files.values import as_given, range_of, show
from .changes import Change

Output: TypeAlias = Objective | Setpoint | Constraint | Recorded
AnyRule: TypeAlias = Linear | Cardinality | Rule


class Draft:
    """A variable is given by its place, and an output by its name. Each edit is logged."""

    def __init__(self, problem: Problem, targets: Mapping[str, float]) -> None:
        self._original, self.noisy, self.targets = problem, problem.noisy, dict(targets)
        self.variables, self.objective = list(problem.variables), problem.objective
        self.outputs: dict[str, Output] = {output.name: output for output in all_outputs(problem)}
        self.rules: list[AnyRule] = [*problem.linear, *problem.forbidden, *problem.cardinality]
        self.limits = {c.name: c for c in problem.constraints if self.outputs.get(c.name) != c}
        """Those of the objectives."""
        self._candidates: Floats | None = problem.candidates and problem.candidates.settings
        self.changes: list[Change] = []

    def log(self, text: str, **details: Any) -> None:
        self.changes.append(Change(0, 0, text, **details))

    def problem(self) -> Problem:
        outputs = self.outputs.values()
        objectives = [output for output in outputs if isinstance(output, Objective)]
        setpoints = [output for output in outputs if isinstance(output, Setpoint)]
        if not (objectives or setpoints):
            raise InputError("something must be left to maximize or minimize")
        if objectives and setpoints:
            raise InputError(
                f"{setpoints[0].name} has a value to reach, so {objectives[0].name} cannot be "
                "maximized or minimized too: give it a value or limits, or only record it"
            )
        if self._original.residuals and objectives != [*self._original.objectives]:
            raise InputError(f"{self._original.objective} is a sum of squares, and stays as it is")
        sums = self._original.objectives if self._original.setpoints else [Objective(MISFIT)]
        measured = [output for output in outputs if isinstance(output, Constraint)]
        order = [limit.name for limit in self._original.constraints]
        for name in sorted(self.limits, key=[*order, *self.limits].index):
            measured.insert([*order, name].index(name), self.limits[name])
        listed = self._candidates
        problem = Problem(
            self.variables,
            measured,
            objectives=objectives or sums,
            setpoints=setpoints,
            residuals=self._original.residuals,
            recorded=[output for output in outputs if isinstance(output, Recorded)],
            linear=[rule for rule in self.rules if isinstance(rule, Linear)],
            forbidden=[rule for rule in self.rules if isinstance(rule, Mapping)],
            cardinality=[rule for rule in self.rules if isinstance(rule, Cardinality)],
            candidates=None if listed is None else Candidates(self.variables, listed.tobytes()),
            noisy=self.noisy,
            surrogate=self._original.surrogate,
        )
        return marked_as_box(problem) if is_box(self._original) else problem

    def with_starts(self, params: Mapping[str, Any]) -> Problem:
        self.variables = [attrs.evolve(v, start=params.get(v.name)) for v in self.variables]
        return self.problem()

    # Variables

    def add_variable(self, variable: Variable, earlier: Any) -> None:
        """`earlier` is the value that it had in all runs so far."""
        self._require_unused(variable.name)
        if self._candidates is not None:
            raise InputError(
                f"the candidates have no column for {variable.name}: give them one in the problem "
                "file, and start a new study from that"
            )
        self.log(
            f"{variable.name} is a new setting: {allowed_text(variable)}. The earlier runs had "
            f"{as_given(earlier) if isinstance(variable, Choice) else show(earlier)}.",
            appended=(len(self.variables), to_number(variable, earlier)),
        )
        self.variables.append(variable)

    def set_range(self, index: int, **numbers: float | None) -> None:
        """Any of `lower`, `upper` and `step`."""
        if isinstance(old := self.variables[index], Choice):
            raise InputError(f"{old.name} has choices, and no range")
        for number in (number for number in numbers.values() if number is not None):
            finite(number, f"each number in the range of {old.name}")
        new = attrs.evolve(old, start=None, **numbers)  # type: ignore[arg-type]
        keeps_steps = new.step == old.step and old.lower != old.upper and new.lower != new.upper
        grid = grid_of(old) if keeps_steps and new.lower != old.lower else None
        if grid and new.lower is not None and not grid.index(new.lower).is_integer():
            raise InputError(
                f"{old.name} goes in steps of {show(old.step)} from {show(old.lower or 0)}, "
                f"and {show(new.lower)} is not on them"
            )
        if new == attrs.evolve(old, start=None):
            return
        self.variables[index] = new
        if keeps_steps:
            self.log(f"{old.name} now goes from {range_of(new)} (it was {range_of(old)}).")
        else:
            self.log(f"{old.name} is now {allowed_text(new)} (it was {allowed_text(old)}).")

    def fix(self, index: int, value: Any) -> None:
        if not isinstance(variable := self.variables[index], Choice):
            self.set_range(index, lower=value, upper=value)
            return
        others = [choice for choice in variable.choices if as_given(choice) != as_given(value)]
        self._set_withdrawn(index, others)
        self.log(f"{variable.name} is now fixed at {as_given(value)}.")

    # Choices. One that is withdrawn is forbidden by a rule, so that its results keep their meaning.

    def add_choice(self, index: int, choice: Any, before: Any = None) -> None:
        """A number takes its place among numeric levels. Any other is last, or `before` another."""
        old, withdrawn = self.choice_at(index), self.withdrawn(index)
        if choice in withdrawn:
            self._set_withdrawn(index, [other for other in withdrawn if other != choice])
            self.log(f"{old.name} may be {as_given(choice)} again.")
            return
        if choice in old.choices:
            raise InputError(f"{old.name} already has the choice {as_given(choice)!r}")
        place = len(old.choices) if before is None else int(to_number(old, before))
        if numbers := level_numbers(old):
            if type(choice) not in (int, float):
                raise InputError(f"the levels of {old.name} are numbers, and {choice!r} is not")
            place = sum((number < choice) == (numbers[0] <= numbers[-1]) for number in numbers)
        if old.descriptors or self._candidates is not None:
            table = "descriptors" if old.descriptors else "candidates"
            raise InputError(
                f"the {table} have no row for {as_given(choice)}: add it to them in the problem "
                "file, and start a new study from this one"
            )
        choices = [*old.choices[:place], choice, *old.choices[place:]]
        self.variables[index] = attrs.evolve(old, choices=choices)
        self.log(f"{old.name} may now be {show(choice)} too.", shift=(index, place))

    def withdraw_choice(self, index: int, choice: Any) -> None:
        variable, withdrawn = self.choice_at(index), self.withdrawn(index)
        if choice not in withdrawn:
            self._set_withdrawn(index, [*withdrawn, choice])
            self.log(f"{variable.name} is no longer proposed as {as_given(choice)}.")

    def rename_choice(self, index: int, old: Any, new: Any) -> None:
        variable = self.choice_at(index)
        place, tree = int(to_number(variable, old)), branches_of(self.variables)
        choices = [*variable.choices[:place], new, *variable.choices[place + 1 :]]
        rows = variable.descriptors and dict(
            zip(choices, variable.descriptors.values(), strict=True)
        )
        self.variables[index] = attrs.evolve(
            variable, choices=choices, start=None, descriptors=rows
        )

        def relabelled(name: str, condition: Any) -> Any:
            if name != variable.name or not isinstance(condition, Mapping | list):
                return condition
            if isinstance(condition, Mapping):
                return {key: new if end == old else end for key, end in condition.items()}
            return [new if value == old else value for value in condition]

        self._edit_rules(lambda name, condition: (name, relabelled(name, condition)))
        if branches_of(with_checked_conditions(self.variables)) != tree:
            raise InputError(
                f"with {as_given(new)} for {as_given(old)}, the earlier runs would need other "
                f"variables: add it as another level of {variable.name}"
            )
        texts = as_given(old), as_given(new)
        self.log(
            f"The {variable.name} {texts[0]} is now called {texts[1]}.", relabelled=(index, *texts)
        )

    def choice_at(self, index: int) -> Choice:
        if not isinstance(variable := self.variables[index], Choice):
            raise InputError(f"{variable.name} has a range, and no choices")
        return variable

    def withdrawn(self, index: int) -> list[Any]:
        name = self.variables[index].name
        rules: list[Any] = [rule for rule in self.rules if self._withdraws(rule, index)]
        return [choice for rule in rules for choice in rule[name]]

    def other_rules(self) -> list[AnyRule]:
        """Those that do more than withdraw choices."""
        places = range(len(self.variables))
        return [rule for rule in self.rules if not any(self._withdraws(rule, i) for i in places)]

    # Outputs

    def add_output(self, output: Output) -> None:
        self._require_unused(output.name)
        self.outputs[output.name] = output
        self.log(f"{output.name} is measured too, and {role_text(output)}.", new_output=output.name)

    def set_role(self, output: Output) -> None:
        """In place of the output of that name."""
        if (old := self.outputs[output.name]) == output:
            return
        self.outputs[output.name] = output
        self.log(f"{output.name} is now {role_text(output)} (it was {role_text(old)}).")
        if output.name in self.targets:
            self.set_target(output.name, None)
        if not isinstance(output, Objective):
            self.limits.pop(output.name, None)

    def limit_objective(self, name: str, lower: float | None, upper: float | None) -> None:
        """With neither, it has no limit."""
        if not isinstance(self.outputs[name], Objective):
            raise InputError(f"{name} is neither maximized nor minimized")
        old = self.limits.get(name)
        if (lower, upper) == ((old.lower, old.upper) if old else (None, None)):
            return
        if lower is None and upper is None:
            del self.limits[name]
            self.log(f"{name} no longer has a limit.")
            return
        self.limits[name] = Constraint(name, lower=lower, upper=upper, hard=bool(old and old.hard))
        limit, goal = role_text(self.limits[name]), role_text(self.outputs[name])
        self.log(f"{name} is now {limit}, and still {goal}.")

    def set_target(self, name: str, target: float | None) -> None:
        if target is None:
            self.targets.pop(name, None)
            self.log(f"{name} no longer has a target.")
        elif name not in self.outputs or isinstance(self.outputs[name], Objective):
            self.targets[name] = finite(target, "the target")
            self.log(f"The target of {name} is now {show(target)}.")
        else:
            raise InputError(f"{name} is neither maximized nor minimized, so it has no target")

    def set_noisy(self, noisy: bool) -> None:
        if noisy != self.noisy:
            self.noisy = noisy
            self.log(f"Repeats of a run are now expected to {'differ' if noisy else 'agree'}.")

    # Variables and outputs alike

    @property
    def names(self) -> list[str]:
        return [*(variable.name for variable in self.variables), *self.outputs]

    def rename(self, old: str, new: str) -> None:
        if new == old:
            return
        self._require_unused(new)
        self._edit_part(old, name=new)
        self._edit_rules(lambda name, condition: (new if name == old else name, condition))
        self.targets = {new if name == old else name: v for name, v in self.targets.items()}
        self.log(f"{old} is now called {new}.", renamed=(old, new))

    def set_unit(self, name: str, unit: str | None) -> None:
        was = next(p.unit for p in (*self.variables, *self.outputs.values()) if p.name == name)
        self._edit_part(name, unit=unit)
        now = f"is now in {unit}" if unit else "now has no unit"
        self.log(f"{name} {now}. Its numbers are as they were.", former_unit=was and (name, was))

    # Rules

    def add_rule(self, rule: AnyRule) -> None:
        rule = checked_rule(rule, self.variables) if isinstance(rule, Mapping) else rule
        if rule in self.rules:
            raise InputError(f"the study has that rule already: {rule_text(rule)}")
        self.rules.append(rule)
        self.log(f"A new rule: {rule_text(rule)}.")

    def drop_rule(self, rule: AnyRule) -> None:
        self.rules.remove(rule)
        self.log(f"No longer a rule: {rule_text(rule)}.")

    def _require_unused(self, name: str) -> None:
        if label(name, "a name") in self.names:
            raise InputError(f"the name {name!r} is in use")

    def _edit_part(self, called: str, **fields: Any) -> None:
        def edited(part: Any) -> Any:
            return attrs.evolve(part, **fields) if part.name == called else part

        self.variables = list(map(edited, self.variables))
        self.outputs = {output.name: output for output in map(edited, self.outputs.values())}
        self.limits = {limit.name: limit for limit in map(edited, self.limits.values())}

    def _edit_rules(self, edit: Callable[[str, Any], tuple[str, Any]]) -> None:
        """`edit` takes and gives a variable's name, with its condition or coefficient."""
        for k, rule in enumerate(self.rules):
            if isinstance(rule, Linear):
                terms = dict(edit(*term) for term in rule.coefficients_by_name.items())
                self.rules[k] = attrs.evolve(rule, coefficients_by_name=terms)
            elif isinstance(rule, Cardinality):
                names, least = [edit(name, 1)[0] for name in rule.names], rule.least
                if isinstance(least, Mapping):
                    least = dict(edit(*amount) for amount in least.items())
                self.rules[k] = attrs.evolve(rule, names=names, least=least)
            else:
                self.rules[k] = dict(edit(*condition) for condition in rule.items())
        self.variables = [
            attrs.evolve(v, when=dict(edit(*c) for c in v.when.items())) if v.when else v
            for v in self.variables
        ]

    def _withdraws(self, rule: AnyRule, index: int) -> bool:
        variable = self.variables[index]
        if not (isinstance(rule, Mapping) and isinstance(variable, Choice)):
            return False
        return list(rule) == [variable.name] and isinstance(rule[variable.name], list)

    def _set_withdrawn(self, index: int, choices: list[Any]) -> None:
        variable = self.choice_at(index)
        if len(choices) >= len(variable.choices):
            raise InputError(f"{variable.name} must keep at least one choice")
        self.rules = [rule for rule in self.rules if not self._withdraws(rule, index)]
        self.rules += [{variable.name: choices}] if choices else []
