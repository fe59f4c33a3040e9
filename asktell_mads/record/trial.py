"""The entries of the record: trials handed out, evaluations taken in, and corrections."""

from typing import Any

import attrs
import numpy as np

from ..arrays import Floats
from ..problem.errors import InputError
from ..problem.outputs import excesses
from ..problem.problem import Problem
from ..problem.reading import Result, params_of


@attrs.frozen(repr=False)
class _AtSetting:
    _problem: Problem = attrs.field(eq=False)
    id: int
    _x: bytes  # packed, so that it stays read-only through pickling and is stored once
    origin: str

    @property
    def x(self) -> Floats:
        """The setting as a read-only array in the user's units. A choice is its index."""
        return np.frombuffer(self._x)

    @property
    def params(self) -> dict[str, Any]:
        """The setting by name, each value in its own type."""
        return params_of(self._problem, self.x)


@attrs.frozen(repr=False)
class Trial(_AtSetting):
    """A setting to evaluate. `origin` names the part that proposed it.

    If `surrogate` is true, evaluate the cheap stand-in and not the true function.
    """

    surrogate: bool
    _frame_size: float

    def __repr__(self) -> str:
        cheap = ", surrogate=True" if self.surrogate else ""
        return f"Trial(id={self.id}, params={self.params}, origin={self.origin!r}{cheap})"


@attrs.frozen(repr=False)
class Evaluation(_AtSetting):
    """A finished evaluation. One that `failed` has no outputs, and may have a `reason`."""

    value: float | None
    _outputs: tuple[float, ...]
    feasible: bool
    failed: bool
    reason: str | None
    note: str | None
    standard_error: float | None = None
    """Of `value`, where that is an estimate: in the best evaluation of a noisy problem."""

    @property
    def constraints(self) -> dict[str, float]:
        """The measured constraints by name, in the problem's order."""
        names = (constraint.name for constraint in self._problem.constraints)
        return dict(zip(names, self._outputs, strict=False))

    def __repr__(self) -> str:
        if self.failed:
            return f"Evaluation(id={self.id}, params={self.params}, failed: {self.reason!r})"
        limits = f", constraints={self.constraints}" if self._outputs else ""
        error = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        return (
            f"Evaluation(id={self.id}, params={self.params}, value={self.value}{error}{limits}, "
            f"feasible={self.feasible})"
        )


@attrs.frozen
class Released:
    id: int


@attrs.frozen
class Retracted:
    id: int


Entry = Trial | Evaluation | Released | Retracted


def evaluation_of(
    problem: Problem, id: int, x: bytes, origin: str, result: Result, note: str | None
) -> Evaluation:
    value, outputs, reason = result
    for what, text in (("note", note), ("reason", reason)):
        if text is not None and not isinstance(text, str):
            raise InputError(f"{what} must be text, not {text!r:.60}")
    failed, measured = reason is not None, zip(problem.constraints, outputs, strict=False)
    feasible = not failed and all(max(excesses(*pair)) <= 0 for pair in measured)
    return Evaluation(problem, id, x, origin, value, outputs, feasible, failed, reason, note)


# What the record keeps beyond the public attributes.


def packed_setting(entry: Trial | Evaluation) -> bytes:
    return entry._x


def frame_size_of(trial: Trial) -> float:
    return trial._frame_size


def outputs_of(evaluation: Evaluation) -> tuple[float, ...]:
    return evaluation._outputs
