"""The speculative search (thesis 1.4.1)."""

import attrs

from ..protocol.base import Search
from ..protocol.batch import Batch
from ..protocol.view import View


@attrs.define(getstate_setstate=False)
class Speculative(Search):
    """After a successful step, try the point four such steps from where it began."""

    name = "speculative"

    def propose(self, view: View) -> Batch | None:
        if view.last_move is None:
            return None
        point, step = view.last_move
        return Batch(view.on_mesh((point.z + 3 * step)[None], point), step_from=point)
