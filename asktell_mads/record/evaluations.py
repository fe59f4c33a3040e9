"""The finished evaluations as users read them: a sequence, or the rows of a table."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, overload

from ..problem.problem import Problem, reported_names
from .trial import Evaluation, reported_of

_DETAILS = ("feasible", "failed", "reason", "origin", "note")


def column_names(problem: Problem, *more: str) -> list[str]:
    """The columns of `Evaluations.rows`. Ours give way, with an underscore, to the user's names."""
    theirs = [*(v.name for v in problem.variables), *reported_names(problem)]
    taken = {name.lower() for name in theirs}
    first, *rest = (name + "_" * (name in taken) for name in ("id", *_DETAILS, *more))
    return [first, *theirs, *rest]


class Evaluations(Sequence[Evaluation]):
    """The finished evaluations at one moment, oldest first. Taking it copies nothing."""

    def __init__(self, problem: Problem, growing: list[Evaluation]) -> None:
        self._problem, self._items, self._length = problem, growing, len(growing)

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
        columns, names = column_names(self._problem), [v.name for v in self._problem.variables]
        cells = (
            [
                e.id,
                *map(e.params.get, names),
                *reported_of(e).values(),
                *(getattr(e, name) for name in _DETAILS),
            ]
            for e in self
        )
        return [dict(zip(columns, row, strict=True)) for row in cells]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(list(self)) if self._length <= 10 else f"<{self._length} evaluations>"
