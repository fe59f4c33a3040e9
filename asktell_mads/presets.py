"""Ready-made strategies. All but `default` and `local` have the settings of Le Digabel's thesis.

Sizes are shares of each variable's range. Further options replace fields of the `Strategy`, as
in `orthomads(barrier=Progressive())`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from .barriers import Extreme, Filter
from .directions import Coordinate, LowerTriangular, Orthogonal, Pattern, Simplex
from .problem.errors import InputError, unknown
from .searches import VNS, Alternation, ForgetMeNot, Jump, ModelSearch, Speculative
from .strategy import Decomposition, Strategy, SurrogateUse

__all__ = [
    "coordinate_search",
    "default",
    "gps",
    "local",
    "ltmads",
    "mads_vns",
    "orthomads",
    "psd_mads",
]


def coordinate_search(**options: Any) -> Strategy:
    """Steps along the axes, halved after each failure and never enlarged (thesis 1.2)."""
    return _compose(options, directions=Coordinate(), barrier=Extreme(), expand=False)


def gps(
    *, minimal: bool = False, basis: Sequence[Sequence[int]] | None = None, **options: Any
) -> Strategy:
    """Generalized pattern search with the filter (1.3): 2n directions, n + 1, or your `basis`."""
    _refuse_both(minimal=minimal, basis=basis is not None, directions="directions" in options)
    directions = Coordinate(minimal) if basis is None else Pattern(basis)
    return _compose(options, directions=directions, barrier=Filter(), searches=[Speculative()])


def ltmads(*, minimal: bool = False, **options: Any) -> Strategy:
    """MADS with random directions (1.4.3), 2n or n + 1 of them, and the extreme barrier."""
    _refuse_both(minimal=minimal, directions="directions" in options)
    directions = LowerTriangular(minimal)
    return _compose(options, directions=directions, barrier=Extreme(), searches=[Speculative()])


def orthomads(**options: Any) -> Strategy:
    """MADS with deterministic orthogonal directions and the extreme barrier (chapter 5)."""
    return _compose(options, directions=Orthogonal(), barrier=Extreme(), searches=[Speculative()])


def mads_vns(
    *,
    initial_size: float = 0.05,
    shake_size: float = 0.01,
    stop_distance: float | None = None,
    **options: Any,
) -> Strategy:
    """LTMADS with a complete poll, the filter and a variable neighbourhood search (chapter 3)."""
    _refuse_both(shake_size=shake_size != VNS().shake_size, searches="searches" in options)
    _refuse_both(stop_distance=stop_distance is not None, searches="searches" in options)
    return _compose(
        options,
        directions=LowerTriangular(),
        barrier=Filter(),
        searches=[Speculative(), VNS(shake_size, stop_distance=stop_distance)],
        opportunistic=False,
        initial_size=initial_size,
        max_size=initial_size,
        surrogate=SurrogateUse(order=False),
    )


def psd_mads(
    *,
    workers: int = 11,
    variables: int = 2,
    evaluations: int = 10,
    groups: Sequence[Sequence[str | int]] = (),
    recombine: bool = False,
    forget_me_not: bool | Sequence[float] = False,
    **options: Any,
) -> Strategy:
    """Parallel space decomposition, for many variables (chapter 4). See `Decomposition`.

    `forget_me_not` is True or a direction, and adds the search `ForgetMeNot` to the subproblems.
    """
    decomposition = Decomposition(
        workers=workers,
        variables=variables,
        evaluations=evaluations,
        groups=groups,
        recombine=recombine,
    )
    _refuse_both(
        variables=variables != Decomposition().variables, groups=bool(decomposition.groups)
    )
    if "decomposition" in options and decomposition != Decomposition():
        raise InputError("decomposition replaces the other options of psd_mads: set them in it")
    strategy = _compose(
        options,
        directions=LowerTriangular(),
        barrier=Extreme(),
        searches=[Speculative(), Jump()],
        initial_size=0.2,
        decomposition=decomposition,
    )
    if forget_me_not is False:
        return strategy
    search = ForgetMeNot(None if forget_me_not is True else forget_me_not)
    return attrs.evolve(strategy, searches=[*strategy.searches, search])


def local(**options: Any) -> Strategy:
    """Refines a start that you trust: the default, without its first design and global search."""
    return _compose(
        options,
        directions=Simplex(),
        barrier=Extreme(),
        searches=[ModelSearch()],
        fine_mesh=True,
        restart=True,
    )


def default(**options: Any) -> Strategy:
    """The strategy that needs the fewest evaluations. It may improve from release to release."""
    return local(**{"searches": [Alternation()]} | options)


StrategyLike = Strategy | Callable[[], Strategy] | str


def _compose(options: dict[str, Any], **parts: Any) -> Strategy:
    return Strategy(**parts | options)


def _refuse_both(**given: bool) -> None:
    if len(names := [name for name in given if given[name]]) > 1:
        raise InputError(f"{names[1]} would leave {names[0]} unused: give only one of them")


def resolve(strategy: StrategyLike) -> Strategy:
    if isinstance(strategy, str):
        if strategy not in __all__:
            raise unknown("strategy", strategy, __all__)
        strategy = globals()[strategy]
    resolved = strategy() if callable(strategy) else strategy
    if not isinstance(resolved, Strategy):
        raise InputError(f"strategy must be a Strategy, a preset or its name, not {resolved!r}")
    return resolved
