"""Points that a search has planned together, and hands out one at a time."""

from ...geometry.space import Site
from ..protocol.view import View


def next_planned(view: View, sites: list[Site]) -> Site | None:
    """The first that has not been asked. The mesh may have grown, so it is rounded anew."""
    for index, site in enumerate(sites):
        if view.is_new(site):
            rounded = view.on_mesh(view.space.position(site.setting)[None])
            sites[index] = site = rounded[0] if rounded else view.incumbent.site
            if view.is_new(site):
                return site
    return None
