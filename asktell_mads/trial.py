"""The entries of the record: trials handed out, evaluations taken in, and corrections."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, overload

import attrs
import numpy as np

from .arrays import Floats
from .problem import Problem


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
        return self._problem._params(self.x)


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
_DETAILS = ("feasible", "failed", "reason", "origin", "note")


def column_names(problem: Problem, *more: str) -> list[str]:
    """The columns of `Evaluations.rows`. Ours give way, with an underscore, to the user's names."""
    theirs = [
        *(v.name for v in problem.variables),
        problem.objective,
        *(c.name for c in problem.constraints),
    ]
    taken = {name.lower() for name in theirs}
    first, *rest = (name + "_" * (name in taken) for name in ("id", *_DETAILS, *more))
    return [first, *theirs, *rest]


class Evaluations(Sequence[Evaluation]):
    """The finished evaluations at one moment, oldest first. Taking it copies nothing."""

    def __init__(self, growing: list[Evaluation]) -> None:
        self._items, self._length = growing, len(growing)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> "islice[Evaluation]":
        return islice(self._items, self._length)

    @overload
    def __getitem__(self, index: int) -> Evaluation: ...
    @overload
    def __getitem__(self, index: slice) -> list[Evaluation]: ...
    def __getitem__(self, index: int | slice) -> Evaluation | list[Evaluation]:
        if isinstance(index, slice):
            return [self._items[i] for i in range(self._length)[index]]
        return self._items[range(self._length)[index]]

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict for each evaluation, as `pandas.DataFrame` takes them."""
        if not self._length:
            return []
        problem = self._items[0]._problem
        columns, blanks = column_names(problem), [None] * len(problem.constraints)
        cells = (
            [
                e.id,
                *e.params.values(),
                e.value,
                *(e._outputs or blanks),
                *(getattr(e, name) for name in _DETAILS),
            ]
            for e in self
        )
        return [dict(zip(columns, row, strict=True)) for row in cells]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self)) if self._length <= 10 else f"<{self._length} evaluations>"
