"""The kinds of variable: what each accepts, and how its values read."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from .descriptors import read_descriptors
from .errors import InputError, check_unit, finite, label, limits, listed, positive, whole

_MOST_CHOICES = 500
_ROUNDING = 1e-15  # of a number's size: what a few additions leave
HUGE = 1e20  # a bound this large stands for "no bound"


@attrs.frozen
class Grid:
    """The values (offset + k * stride) / divisor. Whole terms make 3 * 0.1 come out as 0.3."""

    offset: float
    stride: float
    divisor: float

    @classmethod
    def of(cls, origin: float, step: float) -> "Grid":
        exact_origin, exact_step = Fraction(repr(origin)), Fraction(repr(step))
        divisor = math.lcm(exact_origin.denominator, exact_step.denominator)
        if divisor > 10**22 or max(abs(exact_origin), exact_step) * divisor > 10**14:
            return cls(origin, step, 1.0)
        return cls(float(exact_origin * divisor), float(exact_step * divisor), float(divisor))

    def index(self, value: float) -> float:
        """How many steps `value` lies from the origin; whole if only rounding says otherwise."""
        steps = (value * self.divisor - self.offset) / self.stride
        slack = 1e-9 + 1e-15 * abs(value * self.divisor / self.stride)
        return float(round(steps)) if abs(steps - round(steps)) <= slack else steps

    def value(self, index: float) -> float:
        return (self.offset + index * self.stride) / self.divisor


@attrs.frozen
class Real:
    """A real variable. It is fixed if `lower == upper`, and unbounded where a bound is None.

    `start` defaults to the middle of the range. With `step`, values lie on a grid that counts
    from `lower`, else from zero. With `log`, the search works on the logarithm. With `when`, such
    as `{"method": "sgd"}`, it exists only in the settings that meet those conditions.
    """

    name: str
    lower: float | None = None
    upper: float | None = None
    start: float | None = attrs.field(default=None, kw_only=True)
    step: float | None = attrs.field(default=None, kw_only=True)
    log: bool = attrs.field(default=False, kw_only=True)
    unit: str | None = attrs.field(default=None, kw_only=True)
    when: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True, hash=False)

    def __attrs_post_init__(self) -> None:
        _check_numeric(self)


@attrs.frozen
class Integer:
    """A whole-numbered variable. The arguments are those of `Real`."""

    name: str
    lower: int | None = None
    upper: int | None = None
    start: int | None = attrs.field(default=None, kw_only=True)
    step: int = attrs.field(default=1, kw_only=True)
    log: bool = attrs.field(default=False, kw_only=True)
    unit: str | None = attrs.field(default=None, kw_only=True)
    when: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True, hash=False)

    def __attrs_post_init__(self) -> None:
        whole(self.step, f"step of variable {self.name!r}")
        _check_numeric(self)


@attrs.frozen
class Choice:
    """One of several values that have no order. `start` defaults to the first.

    If they are `ordered`, they are levels from one end of a scale to the other, and `start`
    defaults to the middle one. Levels that are numbers lie as far apart as those numbers do.

    `descriptors` are numbers for each item, as in `{"water": {"polarity": 10.2}, ...}` or a data
    frame with a row for each. A result then teaches about similar items. `when` is as for `Real`.
    """

    name: str
    choices: Sequence[Any]
    start: Any = attrs.field(default=None, kw_only=True)
    ordered: bool = attrs.field(default=False, kw_only=True, converter=bool)
    unit: str | None = attrs.field(default=None, kw_only=True)
    when: Mapping[str, Any] | None = attrs.field(default=None, kw_only=True, hash=False)
    descriptors: Any = attrs.field(default=None, kw_only=True, hash=False, repr=False)

    def __attrs_post_init__(self) -> None:
        owner = f"variable {label(self.name, 'the name of a variable')!r}"
        given = listed(self.choices, f"choices of {owner}")
        choices = tuple(c.item() if isinstance(c, np.generic) else c for c in given)
        object.__setattr__(self, "choices", choices)
        if not choices:
            raise InputError(f"{owner} has no choices")
        if len(choices) > _MOST_CHOICES:
            raise InputError(f"{owner} has more choices than the limit of {_MOST_CHOICES}")
        for index, choice in enumerate(choices):
            if to_number(self, choice) != index:
                raise InputError(f"{owner} lists the choice {choice!r} twice")
        if self.start is not None:
            index = int(to_number(self, self.start, "start of "))
            object.__setattr__(self, "start", choices[index])
        check_unit(self.unit, owner)
        if (numbers := level_numbers(self)) and sorted(numbers) not in (numbers, numbers[::-1]):
            raise InputError(f"{owner} is ordered, so its numbers must rise or fall: {numbers}")
        if self.descriptors is not None:
            if self.ordered:
                raise InputError(f"{owner} has descriptors, which take the place of an order")
            described = read_descriptors(self.descriptors, self.name, choices)
            object.__setattr__(self, "descriptors", described)


Variable = Real | Integer | Choice


def to_number(variable: Variable, value: object, what: str = "") -> float:
    """The variable's entry in a setting, for one of its values. A choice becomes its index."""
    what = f"{what}variable {variable.name!r}"
    if isinstance(variable, Real):
        return finite(value, what)
    if isinstance(variable, Integer):
        return float(whole(value, what))
    choices = variable.choices
    value = value.item() if isinstance(value, np.generic) else value
    equal = [i for i, choice in enumerate(choices) if choice is value or choice == value]
    if not equal:
        raise InputError(f"{what} must be one of {list(choices)}, not {value!r}")
    # True equals 1, and both may be on offer.
    return float(next((i for i in equal if type(choices[i]) is type(value)), equal[0]))


def without_rounding(variable: Variable, number: float) -> float:
    """The bound or the step that `number` misses only by rounding, as 0.1 + 0.2 misses 0.3."""
    if not isinstance(variable, Real):
        return number
    ends = [end for end in (variable.lower, variable.upper) if end is not None and abs(end) < HUGE]
    slack = _ROUNDING * max(map(abs, [number, *ends]))
    if variable.lower is not None and 0 < variable.lower - number <= slack:
        return variable.lower
    if variable.upper is not None and 0 < number - variable.upper <= slack:
        return variable.upper
    if (grid := grid_of(variable)) and abs(number) < 2**53 * (variable.step or 0):
        step = grid.value(round(grid.index(number)))
        return step if abs(step - number) <= slack else number
    return number


def to_value(variable: Variable, number: float) -> Any:
    """The reverse of `to_number`."""
    if isinstance(variable, Real):
        return number
    return int(number) if isinstance(variable, Integer) else variable.choices[int(number)]


def level_numbers(variable: Choice) -> list[float]:
    """The values of an ordered choice if all are finite numbers, and else nothing."""
    numeric = all(type(c) in (int, float) and abs(c) < 1e150 for c in variable.choices)
    return list(variable.choices) if variable.ordered and numeric else []


def is_quantity(variable: Variable) -> bool:
    """Whether its values are numbers, which a linear constraint can weigh."""
    return not isinstance(variable, Choice) or bool(level_numbers(variable))


def grid_of(variable: Real | Integer) -> Grid | None:
    if variable.step is None:
        return None
    counts_from_lower = variable.lower is not None and abs(variable.lower) < HUGE
    origin = variable.lower if counts_from_lower else 0
    return Grid.of(float(origin or 0), float(variable.step))


def _check_numeric(variable: Real | Integer) -> None:
    """Refuse what makes no sense, and store the numbers as plain ints or floats."""
    owner = f"variable {label(variable.name, 'the name of a variable')!r}"
    lower, upper = limits(variable.lower, variable.upper, owner)
    given = {"lower": lower, "upper": upper, "start": variable.start, "step": variable.step}
    for field, value in given.items():
        if value is not None:
            value = to_value(variable, to_number(variable, value, f"{field} of "))
        object.__setattr__(variable, field, value)
    object.__setattr__(variable, "log", bool(variable.log))
    check_unit(variable.unit, owner)
    if variable.step is not None:
        positive(variable.step, f"step of {owner}")
        if variable.step < 1e-300:
            raise InputError(f"the step of {owner} is too small to count by: use other units")
    start = variable.start
    largest = 2**53 if isinstance(variable, Integer) else 1e150
    if max(abs(start or 0), lower or 0, -(upper or 0)) >= largest:
        raise InputError(f"{owner} must start below {largest:.0e} in size: give it in other units")
    if variable.log and any(v is not None and v <= 0 for v in (lower, upper, start)):
        raise InputError(f"{owner} has log=True, so its bounds and start must be above 0")
    if variable.log and variable.step is not None and lower is None:
        raise InputError(f"{owner} has log=True and a step, so it needs a lower bound")
    if start is None:
        return
    object.__setattr__(variable, "start", start := without_rounding(variable, start))
    if (lower is not None and start < lower) or (upper is not None and start > upper):
        raise InputError(f"{owner} starts at {start}, outside its bounds [{lower}, {upper}]")
    if (grid := grid_of(variable)) and not (index := grid.index(start)).is_integer():
        raise InputError(
            f"{owner} starts at {start}, between its steps "
            f"{grid.value(math.floor(index))} and {grid.value(math.ceil(index))}"
        )
