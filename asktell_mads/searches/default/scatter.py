"""A point for when nothing better is on offer."""

from ..classic.latin import latin_hypercube
from ..protocol.batch import Batch
from ..protocol.view import View

_SAMPLE = 16  # points at each distance
_WIDENING = 4  # from one distance to the next
_MOST_WIDENINGS = 30  # enough to get from the smallest frame to the whole range


def new_random_point(view: View) -> Batch | None:
    """A random point that has not been asked, as near to the centre as can be found."""
    radius = view.frame_radius
    for _ in range(_MOST_WIDENINGS):
        positions = latin_hypercube(view.space, view.rng, _SAMPLE, view.incumbent.z, radius)
        if new := [site for site in view.on_mesh(positions) if view.is_new(site)]:
            return Batch(new[:1], "explore")
        radius *= _WIDENING
    return None
