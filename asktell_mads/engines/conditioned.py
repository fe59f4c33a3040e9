"""Trials for which some variables are given, as today's humidity or a plate's temperature is.

A poll or a descent needs results at the same conditions, and those may never come again. So these
trials are chosen by the Gaussian process, which learns from the results at all conditions.
"""

from collections.abc import Mapping
from typing import NoReturn

import attrs
import numpy as np

from ..arrays import Floats, Mask
from ..geometry.mesh import Mesh
from ..geometry.space import Site, Space
from ..geometry.start import allowed_near
from ..problem.candidates import MOST_CANDIDATES
from ..problem.errors import InputError, listed, unknown
from ..problem.problem import Problem
from ..problem.variables import to_number, without_rounding
from ..record.context import Context
from ..record.point import Point
from ..searches import View
from ..searches.default.gp.methods import Given
from ..searches.protocol.view import Move
from .engine import Offer
from .leftovers import nearest_untried

ORIGIN = "given"


def read_fixed(space: Space, fixed: object) -> Floats:
    """As a setting with NaN for the other variables."""
    variables, given = space.problem.variables, np.full(space.n, np.nan)
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must map names of variables to values, not {fixed!r:.60}")
    for i, value in zip(_places(space.problem, list(fixed), "fixed"), fixed.values(), strict=True):
        given[i] = without_rounding(variables[i], to_number(variables[i], value, "fixed ")) + 0.0
        if space.snapped(np.where(np.isnan(given), space.start, given))[i] != given[i]:
            is_inside = space.x_lower[i] <= given[i] <= space.x_upper[i]
            fault = "between its steps" if is_inside else "outside its bounds"
            raise InputError(f"fixed {variables[i].name} = {value!r} is {fault}")
    if fixed and _center(_part(space, given), given, space.start) is None:
        values = ", ".join(f"{name} = {value!r}" for name, value in fixed.items())
        raise InputError(f"no allowed setting was found with {values}")
    return given


def read_same(problem: Problem, same: object) -> list[int]:
    return _places(problem, [same] if isinstance(same, str) else listed(same, "same"), "same")


def has_given(x: Floats, given: Floats) -> bool:
    """A variable that does not exist in `x` has any value that is given."""
    return not ((x < given) | (x > given)).any()


@attrs.define(eq=False)
class Conditioned:
    search: Given = attrs.Factory(Given)

    def offer(self, context: Context, given: Floats) -> Offer | None:
        """`given` has NaN for the variables that are to be chosen."""
        whole, history, part = context.space, context.history, _part(context.space, given)
        mesh = Mesh(0, whole.initial_size, dense=True, fine=True)
        if (
            center := _center(part, given, history.best.x if history.best else whole.start)
        ) is None:
            return None
        (site,) = whole.sites(center[None])
        if history.points or not history.is_new(site.key):
            iteration = _Iteration(
                mesh, history.cache.get(site.key) or Point(whole, site), part.free
            )
            view = View(attrs.evolve(context, space=part), iteration, round=0, spare=True)
            batch = self.search.propose(view, ~np.isnan(given))
            if not (found := batch.sites[0] if batch else _any_left(context, part, site)):
                return None
            site = found
        return Offer(site, ORIGIN if history.is_new(site.key) else "replicate", False, mesh)


@attrs.define
class _Iteration:
    mesh: Mesh
    center: Point
    free: Mask
    iteration: int = 0
    last_move: Move | None = None

    def restarts(self, context: Context) -> bool:
        return True

    def descent_from(self, context: Context, start: Site, surrogate: bool) -> NoReturn:
        raise TypeError("the search for given conditions has no nested run")


def _places(problem: Problem, given: list[object], what: str) -> list[int]:
    names = [variable.name for variable in problem.variables]
    for stranger in (name for name in given if name not in names):
        raise unknown(f"variable in {what}", stranger, names)
    return [names.index(str(name)) for name in given]


def _part(space: Space, given: Floats) -> Space:
    lower, upper = (np.where(np.isnan(given), x, given) for x in (space.x_lower, space.x_upper))
    part = space.within(lower, upper)
    if part.polytope is None:
        return part
    # Little may be left of a mixture. Points that were drawn from far outside would all coincide.
    is_plain = ~(space.stepped | space.conditional) & part.polytope.involved
    least, most = part.polytope.implied_bounds()
    return space.within(np.where(is_plain, least, lower), np.where(is_plain, most, upper))


def _center(part: Space, given: Floats, best: Floats) -> Floats | None:
    """The best setting, brought to the conditions."""
    wished = part.snapped(best)
    for x in part.projected(wished[None]):
        center: Floats = x
        return center
    return allowed_near(part, wished, ~np.isnan(given))


def _any_left(context: Context, part: Space, center: Site) -> Site | None:
    """When the search has found no new setting. Under noise, one may be made again."""
    history = context.history
    if history.is_new(center.key):
        return center
    if part.size <= MOST_CANDIDATES and (site := nearest_untried(context, part)):
        return site
    known = history.cache.get(center.key)
    return center if context.problem.noisy and not (known and known.declined) else None
