"""What is to be optimized: the variables, the objective and the constraints."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from .arrays import Floats
from .errors import InputError, finite, label, limits, listed, number, unknown, whole
from .linear import Linear
from .variables import Choice, Integer, Real, Variable

MOST_VARIABLES = 2000
Numbers: TypeAlias = Sequence[float] | np.ndarray[Any, Any]
Bounds: TypeAlias = Sequence[float | None] | np.ndarray[Any, Any] | float | None
Setting: TypeAlias = Mapping[str, Any] | Numbers
Outputs: TypeAlias = Mapping[str, float] | Numbers


@attrs.frozen
class Constraint:
    """A measured output that must lie between `lower` and `upper`, give or take `tolerance`.

    The search may cross a constraint on its way, unless it is `hard`: a point that violates a
    hard constraint is a dead end (the extreme barrier).
    """

    name: str
    lower: float | None = attrs.field(default=None, kw_only=True)
    upper: float | None = attrs.field(default=None, kw_only=True)
    tolerance: float = attrs.field(default=0.0, kw_only=True)
    hard: bool = attrs.field(default=False, kw_only=True, converter=bool)
    unit: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        owner = f"constraint {label(self.name, 'the name of a constraint')!r}"
        lower, upper = limits(self.lower, self.upper, owner)
        tolerance = finite(self.tolerance, f"tolerance of {owner}")
        if lower is None and upper is None:
            raise InputError(f"{owner} needs a lower or an upper limit, such as upper=0")
        if self.unit is not None:
            label(self.unit, f"unit of {owner}")
        if tolerance < 0:
            raise InputError(f"tolerance of {owner} must not be negative")
        for field, value in (("lower", lower), ("upper", upper), ("tolerance", tolerance)):
            object.__setattr__(self, field, value)

    def _excesses(self, value: float) -> list[float]:
        """How far `value` is past each limit; 0 or less where it is within it."""
        excesses = [] if self.upper is None else [value - (self.upper + self.tolerance)]
        return excesses if self.lower is None else [*excesses, self.lower - self.tolerance - value]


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
            _per_variable(lower, len(starts), "lower"),
            _per_variable(upper, len(starts), "upper"),
        )
        variables = [
            (_box_integer if i in indices else Real)(f"x{i}", low, high, start=start)  # type: ignore[arg-type]
            for i, (start, low, high) in enumerate(zip(starts, *sides, strict=True))
        ]
        count = whole(constraints, "constraints", 0)
        problem = cls(variables, [Constraint(f"c{j}", upper=0) for j in range(count)], **options)
        object.__setattr__(problem, "_is_box", True)
        return problem

    def _params(self, x: Floats) -> dict[str, Any]:
        return {v.name: v._to_value(at) for v, at in zip(self.variables, x.tolist(), strict=True)}

    def _read_point(self, setting: Setting, what: str, base: Floats | None = None) -> Floats:
        """`setting` as a vector. By name, it may leave out what `base` supplies."""
        if isinstance(setting, Mapping):
            names = [variable.name for variable in self.variables]
            values = _by_name(
                {} if base is None else self._params(base), setting, names, "variable"
            )
            numbers = [v._to_number(at) for v, at in zip(self.variables, values, strict=True)]
        else:
            values = _in_order(setting, len(self.variables), what, "variable")
            numbers = [_coordinate(v, at) for v, at in zip(self.variables, values, strict=True)]
        return np.array([at + 0.0 for at in numbers])  # -0.0 is the same setting as 0.0

    def _read_constraints(self, outputs: Outputs) -> tuple[float, ...]:
        if isinstance(outputs, Mapping):
            values = _by_name({}, outputs, [c.name for c in self.constraints], "constraint")
        else:
            values = _in_order(outputs, len(self.constraints), "constraints", "constraint")
        return tuple(
            value if type(value) is float else number(value, f"constraint {constraint.name!r}")
            for constraint, value in zip(self.constraints, values, strict=True)
        )


def _check_size(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise InputError(f"{variables} variables are more than the limit of {MOST_VARIABLES}")


def _by_name(
    defaults: Mapping[str, object], given: Mapping[str, object], names: list[str], kind: str
) -> list[object]:
    for name in given.keys() - names:
        raise unknown(kind, name, names)
    values = {**defaults, **given}
    if missing := [name for name in names if name not in values]:
        raise InputError(f"no value was given for {kind} {', '.join(map(repr, missing))}")
    return [values[name] for name in names]


def _in_order(given: object, count: int, what: str, kind: str) -> list[object]:
    values = listed(given, what)
    if len(values) != count:
        raise InputError(f"{what} must have one value per {kind}: {count}, not {len(values)}")
    return values


def _coordinate(variable: Variable, value: object) -> float:
    if not isinstance(variable, Choice):
        return variable._to_number(value)
    index = whole(value, f"the index of the choice for variable {variable.name!r}", 0)
    if index >= len(variable.choices):
        raise InputError(f"variable {variable.name!r} has no choice with index {index}")
    return float(index)


def _indices(integers: object) -> list[object]:
    return list(integers) if isinstance(integers, set | frozenset) else listed(integers, "integers")


def _per_variable(bound: Bounds, count: int, what: str) -> list[object]:
    if isinstance(bound, Iterable) and getattr(bound, "shape", None) != ():
        return _in_order(bound, count, what, "value of x0")
    return [bound] * count


def _box_integer(name: str, lower: object, upper: object, *, start: int) -> Integer:
    low, high = limits(lower, upper, f"variable {name!r}")
    return Integer(
        name,
        None if low is None else math.ceil(low),
        None if high is None else math.floor(high),
        start=start,
    )
