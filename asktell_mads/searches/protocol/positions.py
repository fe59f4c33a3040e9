"""The geometry of a problem, as far as a search may rely on it."""

from typing import Protocol

from ...arrays import Floats, Ints, Mask
from ...geometry.polytope import LENIENT
from ...problem.problem import Problem


class Positions(Protocol):
    """The map between *settings* x, in the user's units, and *positions* z.

    A position is measured from the start, in first frames, on a log scale where the variable asks
    for one. A choice's position is its index, unless it is ordered: then it counts as a stepped
    variable, and not as a `choice`. Each mask has one entry per variable. A variable that does
    not exist in a setting counts as being at its start.
    """

    problem: Problem
    n: int
    """The number of variables."""
    initial_size: float
    """The share of a variable's range that one unit of position is."""
    lower: Floats
    upper: Floats
    """The bounds, in positions. An open side ends very far away."""
    extent: Floats
    """Those two as rows, but as wide as they have ever been. Earlier results may lie there."""
    free: Mask
    bounded: Mask
    choice: Mask
    stepped: Mask
    """Integers, choices, and reals with a step."""
    dependent: Mask
    """The variables that follow from the others through linear equations."""
    features: dict[int, Floats]
    """By variable: the descriptors of each of its items, scaled to lie between 0 and 1."""

    @property
    def catalogue(self) -> Floats | None:
        """The position of every setting, if they are few and lie scattered, as candidates do."""

    def position(self, x: Floats) -> Floats:
        """The position of a setting, or of each row."""

    def setting(self, z: Floats) -> Floats:
        """The setting nearest to a position, inside the bounds and on the steps."""

    def snapped(self, x: Floats) -> Floats:
        """The setting nearest to `x`, inside the bounds and on the steps."""

    def is_on_steps(self, x: Floats) -> bool:
        """Whether one setting is inside the bounds and on the steps."""

    def completed(self, x: Floats) -> Floats:
        """Rows of settings, with their dependent variables as the equations require."""

    def holds(self, x: Floats, leniency: float = LENIENT) -> Mask:
        """Whether settings keep every rule. A linear one they may miss by `leniency` roundings."""

    def inside(self, x: Floats) -> Floats:
        """Many settings, each moved to about where `holds` is true, or else left out."""

    def slopes(self, x: Floats) -> Floats:
        """The user's units per unit of position, at `x`."""

    def spacing(self, x: Floats) -> Floats:
        """The distance in position from `x` to the next value of each stepped variable, else 0."""

    def neighbours(self, x: Floats, which: Mask) -> Floats:
        """The settings that differ from `x` in one of `which`: by a step, or by the choice."""

    def across(self, x: Floats, which: Mask) -> Floats:
        """The settings next to `x` in another branch, with other ingredients, or on a list."""

    def halfspaces(self, x: Floats, variables: Ints, axes: Floats) -> tuple[Floats, Floats]:
        """The bounds and linear constraints that cut an ellipsoid, as normals @ u <= distances.

        The ellipsoid is the steps axes @ u from `x`, in the positions of `variables`, for |u| <= 1.
        """
