"""The Gaussian process's estimates, in the user's terms."""

from typing import NamedTuple

import attrs
import numpy as np

from ..arrays import Floats
from ..one_thread import on_one_thread
from ..problem.errors import InputError
from ..problem.problem import Problem, is_fit, measured_constraints
from ..record.columns import distinct_outputs, modelled_outputs
from ..record.history import History
from ..record.trial import Evaluation, evaluation_of, outputs_of, packed_setting, result_of
from ..searches.estimates.estimate import Estimate


class Prediction(NamedTuple):
    value: float
    standard_error: float


@on_one_thread
def predictions(history: History, x: Floats) -> dict[str, Prediction]:
    """Each objective and each constraint that has two readings, at the setting `x`."""
    space, problem = history.space, history.space.problem
    with np.errstate(all="ignore"):  # the user's setting may lie anywhere
        (site,), z = space.sites(x[None]), space.position(x[None])
    known = history.cache.get(site.key)
    if not problem.noisy and known is not None and known.objectives and known.site.key == site.key:
        evaluation = history.results[known.id][0]
        readings = evaluation.values | evaluation.constraints
        return {name: Prediction(v, 0.0) for name, v in readings.items() if v is not None}
    (means,), (errors,) = history.derived(Estimate).current().of_those_measured(z)
    if np.isnan(means[: len(problem.objectives)]).all():
        raise InputError("predict needs at least two results with a value, inside the bounds")
    every = zip(modelled_outputs(problem), _as_outputs(problem, means, errors), strict=True)
    distinct = distinct_outputs(problem)
    return {o.name: found for o, found in every if o in distinct and not np.isnan(found.value)}


def estimated_leaders(history: History) -> list[Evaluation]:
    """The tried setting whose estimates are best, with those in place of its readings.

    With several objectives, all that the estimates put on the front, if any is feasible.
    """
    if not (estimate := history.derived(Estimate).current()).is_ready:
        return []
    points, problem = estimate.tried().points, history.space.problem
    return [
        _with_estimates(problem, history.results[points[row].id][0], means, errors)
        for row, means, errors in zip(estimate.leaders(), *estimate.of_leaders(), strict=True)
    ]


def _with_estimates(
    problem: Problem, evaluation: Evaluation, means: Floats, errors: Floats
) -> Evaluation:
    estimates, count = _as_outputs(problem, means, errors), len(problem.objectives)
    measured = measured_constraints(problem)
    every = zip(problem.constraints, estimates[count:], outputs_of(evaluation), strict=True)
    pairs = [(estimate, read) for limit, estimate, read in every if limit in measured]
    result = result_of(evaluation)._replace(
        values=tuple(estimate.value for estimate in estimates[:count]),
        constraints=tuple(limit.value if limit.standard_error else read for limit, read in pairs),
    )
    x, origin = packed_setting(evaluation), evaluation.origin
    return attrs.evolve(
        evaluation_of(problem, evaluation.id, x, origin, result, evaluation.note),
        errors=tuple(estimate.standard_error for estimate in estimates[:count]),
    )


def _as_outputs(problem: Problem, means: Floats, errors: Floats) -> list[Prediction]:
    estimates = [
        Prediction(float(output.as_read(means)[output.column]), float(errors[output.column]))
        for output in modelled_outputs(problem)
    ]
    if is_fit(problem) and estimates[0].value < 0:  # the model does not know it for squares
        estimates[0] = estimates[0]._replace(value=0.0)
    return estimates
