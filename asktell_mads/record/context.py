"""A run as its engines and searches read it."""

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
