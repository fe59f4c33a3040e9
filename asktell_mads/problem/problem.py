"""What is to be optimized: the variables, the objectives and the constraints."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from .branches import Branch, branches_of, with_checked_conditions
from .candidates import read_candidates
from .cardinality import Cardinality, check_ingredients
from .conditions import Rule, checked_rule
from .errors import InputError, in_order, label, limits, listed, unknown, whole
from .labels import aligned
from .linear import Linear
from .outputs import Constraint, Objective, Recorded, Setpoint
from .variables import Integer, Real, Variable, is_quantity

MOST_VARIABLES = 2000
MOST_OBJECTIVES = 5
MOST_RULES = 1000
MOST_RESIDUALS = 100_000
Numbers: TypeAlias = Sequence[float] | np.ndarray[Any, Any]
Bounds: TypeAlias = Sequence[float | None] | np.ndarray[Any, Any] | float | None


@attrs.frozen
class Problem:
    """Variables, constraints and the objective's name, sense and `unit`.

    For two to five objectives give `objectives`; `objective`, `maximize` and `unit` then tell of
    the first. The `recorded` outputs are stored and not optimized.

    In a fit, each result is so many `residuals`, or else a reading for each of the `setpoints`. The
    objective is then the sum of the squared residuals.

    No trial violates the `linear` constraints, or meets all the conditions of a `forbidden`
    combination, such as `{"solvent": "water", "temperature": {"above": 100}}`. Each
    `cardinality` limits how many of some variables are not 0. With `candidates`, as a list of dicts
    or a data frame, every trial is one of those. A constraint may have the name of an objective,
    which is then told only once.

    If the outputs are `noisy`, settings are repeated and the best is an estimate. With
    `surrogate`, some trials ask for a cheap stand-in instead.
    """

    variables: Sequence[Variable]
    constraints: Sequence[Constraint] = ()
    objective: str = attrs.field(default="f", kw_only=True)
    maximize: bool = attrs.field(default=False, kw_only=True, converter=bool)
    linear: Sequence[Linear] = attrs.field(default=(), kw_only=True)
    noisy: bool = attrs.field(default=False, kw_only=True, converter=bool)
    surrogate: bool = attrs.field(default=False, kw_only=True, converter=bool)
    unit: str | None = attrs.field(default=None, kw_only=True)
    # Empty for one objective, so that `attrs.evolve(problem, maximize=True)` changes that one.
    _several: Sequence[Objective] = attrs.field(default=(), kw_only=True, alias="objectives")
    recorded: Sequence[str | Recorded] = attrs.field(default=(), kw_only=True)
    forbidden: Sequence[Rule] = attrs.field(default=(), kw_only=True, hash=False)
    residuals: int = attrs.field(default=0, kw_only=True)
    setpoints: Sequence[Setpoint] = attrs.field(default=(), kw_only=True)
    cardinality: Sequence[Cardinality] = attrs.field(default=(), kw_only=True)
    candidates: Any = attrs.field(default=None, kw_only=True)
    _branches: tuple[Branch, ...] = attrs.field(default=(), init=False, repr=False, eq=False)
    _objectives: tuple[Objective, ...] = attrs.field(
        init=False, repr=False, eq=False, alias="all_objectives"
    )
    _is_box: bool = attrs.field(default=False, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        for field, kinds, wording in (
            ("variables", Variable, "Real, Integer or Choice"),
            ("constraints", Constraint, "Constraint"),
            ("linear", Linear, "Linear"),
            ("cardinality", Cardinality, "Cardinality"),
            ("setpoints", Setpoint, "Setpoint"),
            ("recorded", str | Recorded, "name or a Recorded"),
        ):
            object.__setattr__(self, field, _each_a(kinds, getattr(self, field), field, wording))
        if not self.variables:
            raise InputError("variables is empty: a problem needs at least one")
        _check_size(len(self.variables))
        self._settle_objectives()
        self._settle_residuals()
        recorded = [output if output.unit else output.name for output in recorded_outputs(self)]
        object.__setattr__(self, "recorded", tuple(recorded))
        names = [variable.name for variable in self.variables] + reported_names(self)
        limited = [constraint.name for constraint in self.constraints]
        name, count = (Counter(names) | Counter(limited)).most_common(1)[0]
        if count > 1:
            objectives = ", ".join(repr(objective.name) for objective in self.objectives)
            raise InputError(
                f"the name {name!r} is used {count} times among the variables, "
                f"{'the setpoints, ' * bool(self.setpoints)}"
                f"the constraints, the recorded outputs and the objective ({objectives})"
            )
        self._settle_known_limits()

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """Every objective, also if there is only one."""
        return self._objectives

    def _settle_objectives(self) -> None:
        if self.unit is not None:
            label(self.unit, "unit")
        own = Objective(label(self.objective, "objective"), maximize=self.maximize, unit=self.unit)
        every = _each_a(Objective, self._several, "objectives", "single Objective") or (own,)
        _check_objective_count(len(every))
        if len(every) > 1 and self.surrogate:
            raise InputError("a surrogate can guide one objective only: drop it, or the others")
        for field, of_first in zip(
            ("objective", "maximize", "unit"), attrs.astuple(every[0]), strict=True
        ):
            if getattr(self, field) not in (attrs.fields_dict(Problem)[field].default, of_first):
                raise InputError(f"with objectives, leave out {field}: each Objective has its own")
            object.__setattr__(self, field, of_first)
        object.__setattr__(self, "_objectives", every)
        object.__setattr__(self, "_several", every if len(every) > 1 else ())

    def _settle_residuals(self) -> None:
        object.__setattr__(self, "residuals", whole(self.residuals, "residuals", 0))
        if (count := max(self.residuals, len(self.setpoints))) > MOST_RESIDUALS:
            raise InputError(f"{count} residuals are more than the limit of {MOST_RESIDUALS}")
        if self.residuals and self.setpoints:
            raise InputError("give residuals or setpoints, not both: a setpoint is one residual")
        if is_fit(self) and (self.maximize or has_several_objectives(self)):
            raise InputError(
                "with residuals or setpoints, their sum of squares is the one objective, and is "
                "minimized: make any other a constraint, or a recorded output"
            )

    def _settle_known_limits(self) -> None:
        object.__setattr__(self, "variables", with_checked_conditions(self.variables))
        object.__setattr__(self, "_branches", branches_of(self.variables))
        for cardinality in self.cardinality:
            check_ingredients(cardinality, self.variables)
        if self.candidates is not None:
            table = read_candidates(self.candidates, self.variables, self._branches)
            object.__setattr__(self, "candidates", table)
        numeric = [v.name for v in self.variables if is_quantity(v)]
        for stranger in {name for c in self.linear for name in c.coefficients_by_name} - {*numeric}:
            raise unknown("numeric variable in a linear constraint", stranger, numeric)
        given = self.forbidden
        rules = [given] if isinstance(given, Mapping) else listed(given, "forbidden")
        if len(rules) > MOST_RULES:
            raise InputError(f"forbidden has more than the limit of {MOST_RULES} combinations")
        checked = tuple(checked_rule(rule, self.variables) for rule in rules)
        object.__setattr__(self, "forbidden", checked)

    @classmethod
    def box(
        cls,
        x0: Numbers,
        lower: Bounds = None,
        upper: Bounds = None,
        *,
        constraints: int = 0,
        integers: Iterable[int] = (),
        objectives: int | Sequence[Objective] = 1,
        residuals: int = 0,
        **options: Any,
    ) -> "Problem":
        """A problem on a vector: variables x0, x1, ... and constraints c0, c1, ... <= 0.

        A bound is one number for all variables, or one each. `integers` lists the indices of the
        whole-numbered variables. Two or more `objectives` are named f0, f1, ... and minimised.
        Other options are those of `Problem`.
        """
        starts = listed(x0, "x0")
        _check_size(len(starts))
        indices = {whole(index, "each of integers", 0) for index in _indices(integers)}
        if indices and max(indices) >= len(starts):
            raise InputError(f"integers has index {max(indices)}, but x0 has {len(starts)} values")
        sides = (
            _per_variable(aligned(lower, x0), len(starts), "lower"),
            _per_variable(aligned(upper, x0), len(starts), "upper"),
        )
        variables = [
            (_box_integer if i in indices else Real)(f"x{i}", low, high, start=start)  # type: ignore[arg-type]
            for i, (start, low, high) in enumerate(zip(starts, *sides, strict=True))
        ]
        count = whole(constraints, "constraints", 0)
        limited = [Constraint(f"c{j}", upper=0) for j in range(count)]
        if not isinstance(objectives, Iterable):
            _check_objective_count(count := whole(objectives, "objectives", 1))
            objectives = [Objective(f"f{k}") for k in range(count)] if count > 1 else []
        return marked_as_box(
            cls(variables, limited, objectives=objectives, residuals=residuals, **options)
        )


def has_several_objectives(problem: Problem) -> bool:
    return bool(problem._several)


def is_fit(problem: Problem) -> bool:
    """Whether its objective is a sum of squares."""
    return bool(problem.residuals or problem.setpoints)


def aims(problem: Problem) -> Sequence[Objective | Setpoint]:
    """What is measured to give the objectives their values."""
    return problem.setpoints or problem.objectives


def branches(problem: Problem) -> tuple[Branch, ...]:
    return problem._branches


def measured_constraints(problem: Problem) -> list[Constraint]:
    """Those that do not limit an objective, and so have readings of their own."""
    names = [objective.name for objective in problem.objectives]
    return [constraint for constraint in problem.constraints if constraint.name not in names]


def recorded_outputs(problem: Problem) -> list[Recorded]:
    return [Recorded(item) if isinstance(item, str) else item for item in problem.recorded]


def all_outputs(problem: Problem) -> list[Objective | Setpoint | Constraint | Recorded]:
    """All that is measured, in the order of every table."""
    return [*aims(problem), *measured_constraints(problem), *recorded_outputs(problem)]


def output_names(problem: Problem) -> list[str]:
    return [output.name for output in all_outputs(problem)]


def reported_names(problem: Problem) -> list[str]:
    """Those, after the sum of squares that setpoints give."""
    return [problem.objective] * bool(problem.setpoints) + output_names(problem)


def required_outputs(problem: Problem) -> list[str]:
    """The names of the objectives or setpoints, and of the constraints."""
    return output_names(problem)[: len(aims(problem)) + len(measured_constraints(problem))]


def is_box(problem: Problem) -> bool:
    """Whether it was made by `Problem.box`, so that the user's function takes a vector."""
    return problem._is_box


def marked_as_box(problem: Problem) -> Problem:
    object.__setattr__(problem, "_is_box", True)
    return problem


def _check_size(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise InputError(f"{variables} variables are more than the limit of {MOST_VARIABLES}")


def _check_objective_count(count: int) -> None:
    if count > MOST_OBJECTIVES:
        raise InputError(
            f"{count} objectives are more than the limit of {MOST_OBJECTIVES}: "
            "make some of them constraints, or recorded outputs"
        )


def _each_a(kinds: Any, given: object, field: str, wording: str) -> tuple[Any, ...]:
    items = tuple(listed(given, field))
    if strays := [item for item in items if not isinstance(item, kinds)]:
        raise InputError(f"{field} must each be a {wording}, not {strays[0]!r}")
    return items


def _indices(integers: object) -> list[object]:
    return list(integers) if isinstance(integers, set | frozenset) else listed(integers, "integers")


def _per_variable(bound: Bounds, count: int, what: str) -> list[object]:
    if isinstance(bound, Iterable) and getattr(bound, "shape", None) != ():
        return in_order(bound, count, what, "value of x0")
    return [bound] * count


def _box_integer(name: str, lower: object, upper: object, *, start: int) -> Integer:
    low, high = limits(lower, upper, f"variable {name!r}")
    return Integer(
        name,
        None if low is None else math.ceil(low),
        None if high is None else math.floor(high),
        start=start,
    )
