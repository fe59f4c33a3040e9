"""What the scheduler asks of each of the default's methods."""

import math
from abc import ABC, abstractmethod
from typing import Any

from ... import tuning
from ...models.quadratic import OBJECTIVE
from ...record.gains import Gains
from ..protocol.batch import Batch
from .traits import Traits


class Method(ABC):
    """Unless it says otherwise, a method is judged by what the whole run gains in its turn."""

    @abstractmethod
    def propose(self, traits: Traits) -> Batch | None:
        """The next point. None ends its turn."""

    @abstractmethod
    def patience(self, traits: Traits, standing: float, bar: float) -> float:
        """In how many units it must gain the `bar`, given its `standing` from earlier turns."""

    def bar(self, traits: Traits, rival: float) -> float:
        """What it must gain, if another method would gain `rival` in a unit."""
        return usual_bar(traits, rival)

    def unit(self, traits: Traits) -> int:
        """Of its time, in points."""
        return traits.unit

    def mark(self, traits: Traits) -> Any:
        """Where it stands now, for `gain_since`."""
        return len(traits.view.points)

    def gain_since(self, traits: Traits, mark: Any) -> float:
        return run_gain(traits, mark)

    def begin_turn(self, traits: Traits, idle_rounds: int) -> None:
        """After so many rounds in a row with no worthwhile gain."""
        return

    def end_turn(self, traits: Traits, rival: float) -> None:
        return

    def catch_up(self, traits: Traits) -> int:
        """Take in new results. Return how many more it needs before it can be judged."""
        return 0


def usual_bar(traits: Traits, rival: float) -> float:
    noise = 0 if traits.several else traits.noise[OBJECTIVE]
    return max(min(rival, tuning.WORTHWHILE * traits.spread / traits.focus), noise)


def run_gain(traits: Traits, count: int) -> float:
    """Since there were `count` results. Coming nearer to feasibility is worth any gain in value."""
    gains, count = traits.view.derived(Gains).current(), min(count, len(traits.view.points))
    return math.inf if gains.in_feasibility(count) else gains.in_value(count)
