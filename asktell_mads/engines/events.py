"""What an engine reports to an observer, so that its iterations can be checked from outside."""

import attrs

from ..arrays import Floats
from ..record.point import Point
from .engine import Engine


@attrs.frozen
class Began:
    """An iteration has begun."""

    engine: Engine


@attrs.frozen
class Searched:
    """The search at `index` in the strategy has given `count` points."""

    engine: Engine
    index: int
    count: int


@attrs.frozen
class Polled:
    """The points of a poll are about to be handed out. `steps` are in position."""

    engine: Engine
    center: Point
    steps: Floats


@attrs.frozen
class Ended:
    """An iteration has ended, and the mesh is that of the next."""

    engine: Engine
