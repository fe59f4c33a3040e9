"""A run as its engines and searches read it."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from ..geometry.space import Space
from ..problem.problem import Problem
from .history import History


@attrs.define
class Context:
    """They change none of it, but for drawing from `rng`."""

    problem: Problem
    space: Space
    history: History
    rng: np.random.Generator
    budget: int | None
    min_size: float | None
    observer: Callable[[Any], None] | None = None  # of the engines' events, in a watched run

    def report(self, event: object) -> None:
        if self.observer is not None:
            self.observer(event)
