"""The deterministic, orthogonal directions of OrthoMADS (thesis 5.2)."""

from collections.abc import Sequence

import attrs
import numpy as np

from ..arrays import Ints
from .base import Directions, Frame, completed
from .halton import adjusted, halton


def householder(q: Sequence[int]) -> Ints:
    """An orthogonal integer basis whose rows have length |q|² (equation 5.4)."""
    vector = np.array(q, np.int64)
    basis: Ints = vector[:, None] * (-2 * vector)
    basis.ravel()[:: len(q) + 1] += sum(entry * entry for entry in q)
    return basis


@attrs.define(getstate_setstate=False)
class Orthogonal(Directions):
    """OrthoMADS: an orthogonal basis made from the Halton sequence, and its negatives."""

    t: int = attrs.field(default=0, init=False)
    """The index of the Halton element behind the latest poll."""
    _largest_t: int = attrs.field(default=0, init=False, repr=False)
    _finest_level: int = attrs.field(default=0, init=False, repr=False)

    def generate(self, frame: Frame) -> Ints:
        # The smallest frames so far take consecutive elements, which makes their directions dense.
        if frame.level >= self._finest_level:
            self._finest_level, self.t = frame.level, frame.level + frame.n + 1
        else:
            self.t = max(self._largest_t, frame.n) + 1
        self._largest_t = max(self._largest_t, self.t)
        q = adjusted([2 * u - 1 for u in halton(self.t, frame.n)], frame.ratio)
        return completed(householder(q), minimal=False)
