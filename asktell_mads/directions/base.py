"""What a direction generator is given, and what it must return."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from ..arrays import Ints


@attrs.frozen
class Frame:
    """One poll's request for directions.

    `ratio` is the frame size in mesh steps, a power of two. `variables` are the indices of the
    variables to move: fixed ones, choices and those down to a single step are left out.
    """

    variables: Sequence[int]
    level: int
    ratio: int
    rng: np.random.Generator

    @property
    def n(self) -> int:
        """The number of entries in each direction."""
        return len(self.variables)


class Directions(ABC):
    """Subclass this for poll directions of your own. Attributes are saved with the optimizer."""

    dense: ClassVar[bool] = True
    """Whether the mesh shrinks faster than the frame (MADS) or with it (GPS)."""

    @abstractmethod
    def generate(self, frame: Frame) -> Ints:
        """Integer directions, one per row, that positively span and fit in the frame."""

    def reach(self, n: int) -> int:
        """No entry of a direction is larger than this many times `frame.ratio`."""
        return 1


def completed(basis: Ints, minimal: bool) -> Ints:
    """A basis made positively spanning: by its negative sum (n + 1) or its negatives (2n)."""
    return np.concatenate([basis, -basis.sum(axis=0, keepdims=True) if minimal else -basis])
