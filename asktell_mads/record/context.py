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
    patience: int | None = None
    observer: Callable[[Any], None] | None = None  # of the engines' events, in a watched run

    @property
    def spends_its_budget(self) -> bool:
        """Whether the user has left it to the budget alone to end the run."""
        return self.budget is not None and self.min_size is None

    @property
    def tries_every_setting(self) -> bool:
        """Among scattered settings, a poll that fails says little about the rest."""
        return self.min_size is None and self.space.catalogue is not None

    def report(self, event: object) -> None:
        if self.observer is not None:
            self.observer(event)
