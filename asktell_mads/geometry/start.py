"""A first setting that keeps the rules, as near as can be found to the one that was wished for."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Mask
from ..problem.errors import InputError
from .repair import Repair

_BRANCHES = 3000  # far more than for a trial: without a start there is no run
_DRAWS = 2000
_MOST_PROJECTED = 100  # of those draws


def allowed_start(space: Repair) -> Floats:
    given = np.array([variable.start is not None for variable in space.problem.variables])
    if (start := allowed_near(space, space.start, given)) is not None:
        return start
    what, involved = _rules_in_the_way(space)
    names = ", ".join(
        v.name for v, named in zip(space.problem.variables, involved, strict=True) if named
    )
    starts = ", with the given starts," * bool((given & involved).any())
    raise InputError(f"no setting of {names} was found{starts} that {what}")


def allowed_near(space: Repair, wished: Floats, given: Mask) -> Floats | None:
    """It has the `given` variables as in `wished`, where they exist."""
    for x in _attempts(space, wished, given) if space.size else ():
        if space.holds(x, 1) and ((x == wished) | np.isnan(space.masked(x)))[given].all():
            return x
    return None


def _attempts(space: Repair, wished: Floats, given: Mask) -> Iterator[Floats]:
    yield wished
    if (
        space.problem.candidates is None
        and (x := space.nearest(wished, _BRANCHES, given)) is not None
    ):
        yield (wished := x + 0.0)
    if space.counts is not None and space.polytope is not None:
        yield from _with_the_weightiest(space, wished, space.counts.ingredients & ~given)
    if space.exclusions is not None and not space.scattered.any():
        # In a mixture, other parts must make up for those that a rule names.
        for varied in (space.exclusions.variables, list(range(space.n))):
            yield from _drawn(space, wished, given, varied)
    # A space that is seeking its start has no positions yet.
    part = Repair.within(
        space, np.where(given, wished, space.x_lower), np.where(given, wished, space.x_upper)
    )
    if part.size:
        for listing in part.listings:
            (wished,) = listing.nearest(wished, space.slopes(wished))
        yield from part.projected(wished[None])
        yield from _drawn(part, wished, given, list(range(space.n)))


def _with_the_weightiest(space: Repair, wished: Floats, ingredients: Mask) -> Iterator[Floats]:
    """Only the ingredients that can add most to a linear constraint may be able to meet it."""
    assert space.polytope is not None
    for weights in np.abs(space.polytope.rows * space.x_upper)[:, ingredients]:
        x = wished.copy()
        x[ingredients] = space.scale[ingredients] * (weights.argsort().argsort() + 1) / len(weights)
        yield from space.projected(space.snapped(x)[None])


def _drawn(space: Repair, wished: Floats, given: Mask, varied: list[int]) -> Iterator[Floats]:
    """Variations within a range of it, those that change least coming first."""
    reach = np.where(space.choice, np.inf, space.slopes(wished) / space.initial_size)
    reach[given] = 0
    lower = np.maximum(space.x_lower, wished - reach)[varied]
    upper = np.minimum(space.x_upper, wished + reach)[varied]
    rng, shape = np.random.default_rng(0), (_DRAWS, len(varied))
    changed = rng.random(shape) < np.linspace(0, 1, _DRAWS)[:, None]
    drawn = np.tile(wished, (_DRAWS, 1))
    drawn[:, varied] = np.where(changed, rng.uniform(lower, upper, shape), wished[varied])
    inside = space.inside(space.snapped(drawn))
    as_given = ((inside == wished) | np.isnan(space.masked(inside)))[:, given].all(axis=1)
    for x in inside[as_given][:_MOST_PROJECTED]:
        yield from space.projected(x[None])


def _rules_in_the_way(space: Repair) -> tuple[str, Mask]:
    """What a setting must do, and the variables of those rules."""
    demands, involved = [], np.zeros(space.n, bool)
    if space.problem.candidates is not None:
        demands.append("is among the candidates, inside the bounds")
        involved[:] = True
    if space.polytope is not None:
        demands.append("meets the linear constraints, bounds and steps")
        involved |= space.polytope.rows.any(axis=0)
    if space.counts is not None:
        demands.append("has as many ingredients as the cardinality asks")
        involved |= space.counts.ingredients
    if space.exclusions is not None:
        demands.append("is not forbidden")
        involved[space.exclusions.variables] = True
    return ", and ".join(demands), involved
