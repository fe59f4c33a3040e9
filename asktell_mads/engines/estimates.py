"""The Gaussian process's estimates, in the user's terms."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from ..arrays import Floats
from ..models.quadratic import CONSTRAINTS, OBJECTIVE
from ..problem.errors import InputError
from ..problem.outputs import excesses
from ..problem.problem import Problem
from ..problem.reading import Result
from ..record.comparison import as_minimized
from ..record.history import History
from ..record.trial import Evaluation, evaluation_of, outputs_of, packed_setting
from ..searches.bayesian.estimate import Estimate
from ..searches.coordinates import LARGEST_OUTPUT

_WINNERS_CURSE = 1.1  # on the best setting's error: it was chosen partly for its luck


class Prediction(NamedTuple):
    value: float
    standard_error: float


def predictions(history: History, x: Floats) -> dict[str, Prediction]:
    """The objective and each constraint at the setting `x`."""
    space, problem = history.space, history.space.problem
    names = [problem.objective, *(constraint.name for constraint in problem.constraints)]
    with np.errstate(all="ignore"):  # the user's setting may lie anywhere
        (site,), z = space.sites(x[None]), space.position(x[None])
    known = history.cache.get(site.key)
    if (
        not problem.noisy
        and known is not None
        and known.f < math.inf
        and known.site.key == site.key
    ):
        evaluation = history.results[known.id][0]
        readings = [as_minimized(problem, known.f), *outputs_of(evaluation)]
        return {name: Prediction(value, 0.0) for name, value in zip(names, readings, strict=True)}
    if not (estimate := history.derived(Estimate).current()).is_ready:
        raise InputError("predict needs at least two results with a value, inside the bounds")
    (means,), (errors,) = estimate.at(z)
    return dict(zip(names, _as_outputs(problem, means, errors), strict=True))


def estimated_best(history: History) -> Evaluation | None:
    """The tried setting whose estimates are best, with those in place of its readings."""
    if not (estimate := history.derived(Estimate).current()).is_ready:
        return None
    (points, (means, errors)), row = estimate.tried(), estimate.ranking()[0]
    if abs(points[row].f) >= LARGEST_OUTPUT:  # the models have seen no such number
        return None
    problem, evaluation = history.space.problem, history.results[points[row].id][0]
    objective, *limited = _as_outputs(problem, means[row], errors[row])
    pairs = zip(limited, outputs_of(evaluation), strict=True)
    outputs = tuple(
        estimated.value if estimated.standard_error else read for estimated, read in pairs
    )
    result = Result(objective.value, outputs, None)
    best = evaluation_of(
        problem,
        evaluation.id,
        packed_setting(evaluation),
        evaluation.origin,
        result,
        evaluation.note,
    )
    return attrs.evolve(best, standard_error=_WINNERS_CURSE * objective.standard_error)


def _as_outputs(problem: Problem, means: Floats, errors: Floats) -> list[Prediction]:
    """The models see the objective minimised, and each constraint as its excess over each limit."""
    outputs = [Prediction(as_minimized(problem, float(means[OBJECTIVE])), float(errors[OBJECTIVE]))]
    column = CONSTRAINTS.start
    for constraint in problem.constraints:
        at_zero = excesses(constraint, 0)
        side = int(np.abs(at_zero).argmin())  # a far limit would swallow the output's digits
        is_upper = excesses(constraint, math.inf)[side] > 0
        excess = float(means[column + side]) - at_zero[side]
        outputs.append(Prediction(excess if is_upper else -excess, float(errors[column + side])))
        column += len(at_zero)
    return outputs
