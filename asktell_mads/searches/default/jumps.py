"""Sampling: random changes to a few of the best point's variables, some small and some large.

It needs no model, so it serves where models fail: on a rugged function, across a region that
crashes, and in very many variables.
"""

import attrs
import numpy as np

from ... import tuning
from ..protocol.batch import Batch
from ..tables.summary import Summary
from .gp.candidates import Candidates, first_new
from .method import Method
from .traits import Traits


@attrs.define(eq=False)
class Jumps(Method):
    def patience(self, traits: Traits, standing: float, bar: float) -> float:
        return 0 if traits.is_ending else tuning.JUMP_PATIENCE * standing * traits.room

    def propose(self, traits: Traits) -> Batch | None:
        view, center = traits.view, traits.any_leader()
        ranges = view.derived(Summary).cube.widened_at(center.z).ranges(view.space.n)
        radius = np.where(view.space.bounded, np.inf, ranges / 2)
        return first_new(view, Candidates(view, center, view.free, radius).jumps(), "jump")
