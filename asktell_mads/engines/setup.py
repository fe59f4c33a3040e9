"""A run's problem and options, checked."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs

from ..problem.errors import InputError, finite, in_order, listed, positive, unknown, whole
from ..problem.problem import Numbers, Problem, has_several_objectives
from ..problem.reading import read_setting
from ..strategy import Strategy

Target: TypeAlias = float | Mapping[str, float] | Numbers | None


class Past(NamedTuple):
    """What a run keeps of its problem as that was before it was changed."""

    next_id: int = 0  # at the latest change
    ranges: tuple[tuple[int, float, float], ...] = ()  # a narrowed variable, and its widest ends


@attrs.frozen
class Setup:
    problem: Problem
    strategy: Strategy
    preset: str | None  # the strategy's name, if it was given by name
    seed: int
    target: Any  # a number or None; with several objectives, a dict of numbers or None
    min_size: float | None
    patience: int | None
    starts: Sequence[Any] = ()  # settings, as tuples once checked
    past: Past = attrs.Factory(Past)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError(f"problem must be a Problem, not {self.problem!r:.60}")
        object.__setattr__(self, "seed", whole(self.seed, "seed", 0))
        if self.target is not None:
            object.__setattr__(self, "target", _checked_target(self.problem, self.target))
        if self.min_size is not None:
            object.__setattr__(self, "min_size", positive(self.min_size, "min_size"))
        if self.patience is not None:
            object.__setattr__(self, "patience", whole(self.patience, "patience", 1))
        starts: list[Any] = listed(self.starts, "starts")
        settings = (read_setting(self.problem, s, "each of starts") for s in starts)
        object.__setattr__(self, "starts", tuple(tuple(x.tolist()) for x in settings))
        object.__setattr__(self, "strategy", copy.deepcopy(self.strategy))

    @property
    def targets(self) -> dict[str, float]:
        """By the objective's name."""
        if isinstance(self.target, float):
            return {self.problem.objective: self.target}
        return self.target or {}


def _checked_target(problem: Problem, target: Any) -> float | dict[str, float]:
    if not has_several_objectives(problem):
        return finite(target, "target")
    names = [objective.name for objective in problem.objectives]
    if not isinstance(target, Mapping):
        values = in_order(target, len(names), "with several objectives, target", "objective")
        target = dict(zip(names, values, strict=True))
    for stranger in (name for name in target if name not in names):
        raise unknown("objective in target", stranger, names)
    return {name: finite(value, f"the target of {name!r}") for name, value in target.items()}
