"""What is to be optimized: the variables, the objective and the constraints."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from .errors import InputError, in_order, label, limits, listed, unknown, whole
from .labels import aligned
from .linear import Linear
from .outputs import Constraint
from .variables import Choice, Integer, Real, Variable

MOST_VARIABLES = 2000
Numbers: TypeAlias = Sequence[float] | np.ndarray[Any, Any]
Bounds: TypeAlias = Sequence[float | None] | np.ndarray[Any, Any] | float | None


@attrs.frozen
class Problem:
    """Variables, constraints and the objective's name, sense and `unit`.

    No trial violates the `linear` constraints. If the outputs are `noisy`, settings are repeated
    and the best is an estimate. With `surrogate`, some trials ask for a cheap stand-in instead.
    """

    variables: Sequence[Variable]
    constraints: Sequence[Constraint] = ()
    objective: str = attrs.field(default="f", kw_only=True)
    maximize: bool = attrs.field(default=False, kw_only=True, converter=bool)
    linear: Sequence[Linear] = attrs.field(default=(), kw_only=True)
    noisy: bool = attrs.field(default=False, kw_only=True, converter=bool)
    surrogate: bool = attrs.field(default=False, kw_only=True, converter=bool)
    unit: str | None = attrs.field(default=None, kw_only=True)
    _is_box: bool = attrs.field(default=False, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        for field, kinds, wording in (
            ("variables", Variable, "Real, Integer or Choice"),
            ("constraints", Constraint, "Constraint"),
            ("linear", Linear, "Linear"),
        ):
            items = tuple(listed(getattr(self, field), field))
            if strays := [item for item in items if not isinstance(item, kinds)]:
                raise InputError(f"{field} must each be a {wording}, not {strays[0]!r}")
            object.__setattr__(self, field, items)
        if not self.variables:
            raise InputError("variables is empty: a problem needs at least one")
        _check_size(len(self.variables))
        if self.unit is not None:
            label(self.unit, "unit")
        numeric = [v.name for v in self.variables if not isinstance(v, Choice)]
        for stranger in {name for c in self.linear for name in c.coefficients_by_name} - {*numeric}:
            raise unknown("numeric variable in a linear constraint", stranger, numeric)
        names = [label(self.objective, "objective"), *(v.name for v in self.variables)]
        name, count = Counter(names + [c.name for c in self.constraints]).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"the name {name!r} is used {count} times among the variables, "
                f"the constraints and the objective ({self.objective!r})"
            )

    @classmethod
    def box(
        cls,
        x0: Numbers,
        lower: Bounds = None,
        upper: Bounds = None,
        *,
        constraints: int = 0,
        integers: Iterable[int] = (),
        **options: Any,
    ) -> "Problem":
        """A problem on a vector: variables x0, x1, ... and constraints c0, c1, ... <= 0.

        A bound is one number for all variables, or one each. `integers` lists the indices of the
        whole-numbered variables. Other options are those of `Problem`.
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
        return marked_as_box(cls(variables, limited, **options))


def is_box(problem: Problem) -> bool:
    """Whether it was made by `Problem.box`, so that the user's function takes a vector."""
    return problem._is_box


def marked_as_box(problem: Problem) -> Problem:
    object.__setattr__(problem, "_is_box", True)
    return problem


def _check_size(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise InputError(f"{variables} variables are more than the limit of {MOST_VARIABLES}")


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
