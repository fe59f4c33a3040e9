"""Recombination (thesis 4.6): of several gains made at once only one survives; graft the rest."""

from typing import NamedTuple

import attrs
import numpy as np

from ...arrays import Floats, Ints
from ...record.point import Point


class Gain(NamedTuple):
    id: int
    variables: Ints
    before: Floats
    after: Floats


@attrs.define(eq=False)
class Recombiner:
    gains: list[Gain] = attrs.Factory(list)
    doubted: list[int] = attrs.Factory(list)  # gains that were part of a failed graft
    grafted: list[int] = attrs.Factory(list)  # those in the graft being evaluated

    def remember(self, point: Point, base: Point, capacity: int) -> None:
        (changed,) = (point.x != base.x).nonzero()
        self.gains = [
            *self.gains[-capacity:],
            Gain(point.id, changed, base.x[changed], point.x[changed]),
        ]
        self.doubted = self.doubted[-capacity:]

    def graft(self, best: Point) -> Floats | None:
        """`best` with the gains that still apply: all the trusted ones, else one doubted."""
        x, self.grafted = best.x.copy(), []
        for gain in sorted(self.gains, key=lambda gain: gain.id in self.doubted):
            if self.grafted and gain.id in self.doubted:
                break
            if np.array_equal(x[gain.variables], gain.before):
                x[gain.variables] = gain.after
                self.grafted.append(gain.id)
        return x if self.grafted else None

    def reject(self) -> None:
        """The graft was no gain. Its parts get one more chance each, alone."""
        if len(self.grafted) == 1:
            self.gains = [gain for gain in self.gains if gain.id not in self.grafted]
        else:
            self.doubted += self.grafted
