"""A strategy: the parts and settings that together make an algorithm."""

import math
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import attrs

from .barriers import Barrier, Progressive
from .directions import Directions, Orthogonal
from .problem.errors import InputError, label, listed, positive, whole
from .searches import Search


@attrs.frozen(kw_only=True)
class SurrogateUse:
    """What to do with the cheap function of a problem that declares one (thesis 3.3.2).

    `first_run` is the number of cheap evaluations to spend on finding a start. With `order`, the
    most promising points of a poll or search come first. With `screen`, search points that look
    no better than the centre are dropped. `VNS` has the fourth use.
    """

    first_run: int = 0
    order: bool = True
    screen: bool = False

    def __attrs_post_init__(self) -> None:
        whole(self.first_run, "first_run", 0)


@attrs.frozen(kw_only=True)
class Decomposition:
    """PSD-MADS: `workers` each take `variables` of the variables for `evaluations` at a time.

    They take random subsets, or else one of your `groups` of names or indices. With `recombine`,
    gains that were made at the same time are tried together. Workers run the strategy's own parts,
    or `searches` in place of its searches. Problems with fewer than `min_variables` are left whole.
    With `alternate`, it takes turns with the strategy on the whole problem, less the searches whose
    `most_variables` is too few.
    """

    workers: int = 11
    variables: int = 2
    evaluations: int = 10
    groups: Sequence[Sequence[str | int]] = ()
    recombine: bool = False
    searches: Sequence[Search] | None = None
    min_variables: int = 0
    alternate: bool = False

    def __attrs_post_init__(self) -> None:
        for name in ("workers", "variables", "evaluations"):
            object.__setattr__(self, name, whole(getattr(self, name), name, 1))
        whole(self.min_variables, "min_variables", 0)
        groups = [listed(group, "each of groups") for group in listed(self.groups, "groups")]
        for member in (member for group in groups for member in group):
            if not isinstance(member, str):
                whole(member, "each index in groups", 0)
        object.__setattr__(self, "groups", groups)
        if self.searches is not None:
            _checked_searches(self.searches)


@attrs.frozen(kw_only=True)
class Strategy:
    """Poll directions, a barrier and searches, in any combination.

    Sizes are shares of each variable's range. After a success the frame doubles if `expand`, up
    to `max_size`. An `opportunistic` poll ends at its first success, and with `dynamic_order` it
    starts with the directions nearest to the last successful step. The optimizer works on its
    own copy of the parts, so one strategy can serve many runs.

    A `fine_mesh` starts 2²⁶ times finer than the frame, so that rounding does not spoil a search's
    steps, and the frame then follows the length of those steps. With `restart`, a run that has a
    budget and no `min_size` does not stop when it converges, but looks for a better minimum.
    """

    directions: Directions = attrs.field(factory=Orthogonal)
    barrier: Barrier = attrs.field(factory=Progressive)
    searches: Sequence[Search] = ()
    opportunistic: bool = True
    dynamic_order: bool = True
    initial_size: float = 0.1
    max_size: float | None = None
    expand: bool = True
    fine_mesh: bool = False
    restart: bool = False
    surrogate: SurrogateUse = SurrogateUse()
    decomposition: Decomposition | None = None

    def __attrs_post_init__(self) -> None:
        given = _checked_searches(self.searches)
        # A search that is listed twice runs twice, and each needs its own state.
        own = [deepcopy(s) if any(s is t for t in given[:i]) else s for i, s in enumerate(given)]
        object.__setattr__(self, "searches", tuple(own))
        for what, part, kind in [
            ("directions", self.directions, Directions),
            ("barrier", self.barrier, Barrier),
            ("surrogate", self.surrogate, SurrogateUse),
            (
                "decomposition",
                Decomposition() if self.decomposition is None else self.decomposition,
                Decomposition,
            ),
        ]:
            _check_kind(what, part, kind)
        positive(self.initial_size, "initial_size")
        if self.max_size is not None and positive(self.max_size, "max_size") < self.initial_size:
            raise InputError("max_size must be at least initial_size")


def _check_kind(what: str, part: object, kind: type) -> None:
    if not isinstance(part, kind):
        raise InputError(f"{what} must be an instance of {kind.__name__}, not {part!r}")


def _checked_searches(searches: object) -> list[Any]:
    given: list[Any] = listed(searches, "searches")
    for search in given:
        _check_kind("each of searches", search, Search)
        label(search.name, f"the name of the search {type(search).__name__}")
        if search.limit != math.inf:
            whole(search.limit, f"the limit of the search {search.name}", 0)
    return given
