"""The answer of a search that works on positions."""

from collections.abc import Iterator

import attrs

from ...arrays import Floats
from ...geometry.space import Site
from ...record.point import Point


@attrs.frozen
class Batch:
    """Sites from `View.on_mesh`, best first, and how to treat them.

    `origin` replaces the search's name. With `surrogate` they are evaluated on the surrogate alone.
    With `complete` all are evaluated, and the search is called again, even after a success. If one
    succeeds, its step from the point `step_from` becomes the next iteration's `View.last_move`.
    """

    sites: list[Site]
    origin: str | None = None
    surrogate: bool = attrs.field(default=False, kw_only=True)
    complete: bool = attrs.field(default=False, kw_only=True)
    step_from: Point | None = attrs.field(default=None, kw_only=True)

    def __iter__(self) -> Iterator[Floats]:
        return (site.setting for site in self.sites)
