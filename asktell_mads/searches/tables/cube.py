"""The unit cube that the Gaussian process works in."""

import copy

import numpy as np

from ... import tuning
from ...arrays import Floats, Mask
from ..protocol.positions import Positions
from .chart import Chart

_OPEN_WIDTH = 2.5  # a start is seldom more than a guess at the size of such a variable


class Cube:
    """A point's *place* has, for each free variable, a share of its range or a choice's index.

    A variable without bounds is measured in its nominal range, and may leave the cube. One
    that was narrowed or fixed keeps its former range, so that the earlier results still teach.
    """

    def __init__(self, space: Positions) -> None:
        lower, upper = space.extent
        self._chart, self._lower = Chart(space), space.lower
        # Steps were chosen to be evenly spaced, and noise leaves few digits to gain.
        self._bent = self._chart.is_size & ~space.stepped & (not space.problem.noisy)
        (self.variables,) = (space.free | (upper - lower > space.upper - space.lower)).nonzero()
        self.n, self.choice = len(self.variables), space.choice[self.variables]
        self.bounded = space.bounded[self.variables]
        self._origin = np.where(space.bounded, lower, 0)[self.variables]
        widths = np.where(space.bounded, upper - lower, 1 / space.initial_size)
        self.widths: Floats = np.where(space.choice, 1, widths)[self.variables]
        middle = space.setting(np.where(space.bounded, (space.lower + space.upper) / 2, 0))
        self.steps: Floats = space.spacing(middle)[self.variables] / self.widths
        self.coarse: Mask = self.choice | (self.bounded & (self.steps > tuning.COARSE_STEP))
        self.is_listed = space.problem.candidates is not None
        self._features = {
            column: space.features[i]
            for column, i in enumerate(self.variables.tolist())
            if i in space.features
        }
        count = sum(table.shape[1] for table in self._features.values())
        self.input_choice: Mask = np.append(self.choice, np.zeros(count, bool))
        self.input_coarse: Mask = np.append(self.coarse, np.ones(count, bool))

    def inputs(self, places: Floats) -> Floats:
        """What a Gaussian process sees: rows of places, and the descriptors of their items."""
        items = (table[places[:, column].astype(int)] for column, table in self._features.items())
        return np.hstack([places, *items]) if self._features else places

    def shares(self, z: Floats) -> Floats:
        """As `places`, but even in the positions."""
        shares: Floats = (z[..., self.variables] - self._origin) / self.widths
        return shares

    def places(self, z: Floats) -> Floats:
        if self._bent.any():
            offsets = self._chart.offsets(self._lower, np.atleast_2d(z)).reshape(z.shape)
            z = np.where(self._bent, self._lower + offsets, z)
        return self.shares(z)

    def is_near(self, z: Floats) -> bool:
        """Whether it is within half a range of the bounds."""
        return bool((np.abs(self.shares(z) - 0.5) <= 1)[self.bounded & ~self.choice].all())

    def squared_distances(self, first: Floats, second: Floats) -> Floats:
        gaps = first[:, None] - second
        if self.choice.any():
            gaps[..., self.choice] = gaps[..., self.choice] != 0
        squared: Floats = np.einsum("ijk,ijk->ij", gaps, gaps)
        return squared

    def widened_at(self, z: Floats) -> "Cube":
        """For a search around `z`: the further an open variable has come, the wider its range."""
        cube = copy.copy(self)
        grown = _OPEN_WIDTH * (self.widths + np.abs(z[self.variables]))
        cube.widths = np.where(self.bounded, self.widths, grown)
        return cube

    def ranges(self, n: int) -> Floats:
        """The widths in position of all `n` variables, with 0 for a fixed one."""
        ranges = np.zeros(n)
        ranges[self.variables] = self.widths
        return ranges
