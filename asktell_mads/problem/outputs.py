"""What is measured: objectives, setpoints, constraints, and outputs that are only recorded."""

import attrs

from .errors import InputError, check_unit, finite, label, limits, positive

_EQUALITY_TOLERANCE = 1e-6  # of the limit; or as it stands, for a limit of 0


class _NotGiven(float):
    """A tolerance of 0 that the user did not ask for."""


@attrs.frozen
class Objective:
    """A measured output to minimise, or to `maximize`."""

    name: str
    maximize: bool = attrs.field(default=False, kw_only=True, converter=bool)
    unit: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_unit(self.unit, f"objective {label(self.name, 'the name of an objective')!r}")


@attrs.frozen
class Setpoint:
    """A measured output that should have a `value`. Its residual is (reading - value) / scale.

    `scale` is a miss that you would just accept, so that each setpoint counts as it should.
    """

    name: str
    value: float
    scale: float = 1.0
    unit: str | None = None

    def __attrs_post_init__(self) -> None:
        owner = f"setpoint {label(self.name, 'the name of a setpoint')!r}"
        object.__setattr__(self, "value", finite(self.value, f"the value of {owner}"))
        object.__setattr__(self, "scale", positive(self.scale, f"the scale of {owner}"))
        check_unit(self.unit, owner)


@attrs.frozen
class Recorded:
    """An output that is stored and shown, and not optimized. With no `unit`, its name will do."""

    name: str
    unit: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_unit(self.unit, f"output {label(self.name, 'the name of a recorded output')!r}")


@attrs.frozen
class Constraint:
    """A measured output that must lie between `lower` and `upper`, give or take `tolerance`.

    Equal limits make it an equality. Its tolerance is then 1e-6 of the limit, or 1e-6 for a limit
    of 0, unless you give one.

    The search may cross a constraint on its way, unless it is `hard`: a point that violates a
    hard constraint is a dead end (the extreme barrier).
    """

    name: str
    lower: float | None = attrs.field(default=None, kw_only=True)
    upper: float | None = attrs.field(default=None, kw_only=True)
    tolerance: float = attrs.field(default=_NotGiven(), kw_only=True)
    hard: bool = attrs.field(default=False, kw_only=True, converter=bool)
    unit: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        owner = f"constraint {label(self.name, 'the name of a constraint')!r}"
        lower, upper = limits(self.lower, self.upper, owner)
        tolerance = finite(self.tolerance, f"tolerance of {owner}")
        if lower is None and upper is None:
            raise InputError(f"{owner} needs a lower or an upper limit, such as upper=0")
        if lower == upper and isinstance(self.tolerance, _NotGiven):
            tolerance = _EQUALITY_TOLERANCE * abs(lower or 1)
        check_unit(self.unit, owner)
        if tolerance < 0:
            raise InputError(f"tolerance of {owner} must not be negative")
        for field, value in (("lower", lower), ("upper", upper), ("tolerance", tolerance)):
            object.__setattr__(self, field, value)


def excesses(constraint: Constraint, output: float) -> list[float]:
    """How far `output` is past each of the constraint's limits; 0 or less where it is within it."""
    lower, upper, tolerance = constraint.lower, constraint.upper, constraint.tolerance
    above = [] if upper is None else [output - (upper + tolerance)]
    return above if lower is None else [*above, lower - tolerance - output]
