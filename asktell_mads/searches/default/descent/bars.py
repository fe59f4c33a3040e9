"""What a descent on one objective must gain, for its turn to go on."""

import math

import numpy as np

from .... import tuning
from ....models.quadratic import OBJECTIVE
from ....problem.problem import is_fit
from ....record.comparison import objective_gain
from ....record.gains import Gains
from ...tables.samples import modelled
from ..traits import Traits
from .descent import Descent


def bar_of(descent: Descent, traits: Traits, rival: float) -> float:
    best = traits.view.incumbent
    if not (has_arrived(descent, traits) and best.feasible):
        return 0
    return max(
        least_gain(descent, traits),
        min(rival, worth_refining(traits)),
        tuning.PURSUIT * objective_gain(best, descent.center),
        tuning.LEFT_OUT * left_out(descent, traits) * _progress(descent),
        traits.noise[OBJECTIVE],
    )


def least_gain(descent: Descent, traits: Traits) -> float:
    """The bar if nothing competes."""
    return max(tuning.STALL * min(_progress(descent), _most_left(traits)), traits.last_digits)


def worth_refining(traits: Traits) -> float:
    """The most that another method's earnings can ask of it."""
    # Far results may be so bad that all of the run's progress is small beside them.
    scale = min(traits.spread, traits.view.derived(Gains).current().since_feasible())
    surveyed, unsurveyed = tuning.WORTH_REFINING
    return min(scale, _most_left(traits)) * (surveyed + unsurveyed * (1 - traits.focus))


def left_out(descent: Descent, traits: Traits) -> float:
    """The share of the variables that are too many for its models."""
    view = traits.view.on_face(descent.center)
    free = int(np.count_nonzero(view.free[modelled(view.space)]))
    return 1 - len(descent.metric.variables) / free if free > tuning.MOST_MODELLED else 0


def has_arrived(descent: Descent, traits: Traits) -> bool:
    """Whether its centre is feasible, or so nearly that only the last digits depend on it."""
    center, merit = descent.center, descent.merit
    if center.feasible or not merit.penalties.all():
        return center.feasible
    price = merit.price(merit.at(center)) * merit.units[OBJECTIVE]
    return bool(max(price, objective_gain(center, traits.view.incumbent)) < traits.last_digits)


def _most_left(traits: Traits) -> float:
    """To be gained. A sum of squares cannot fall below 0."""
    return traits.view.incumbent.f if is_fit(traits.view.problem) else math.inf


def _progress(descent: Descent) -> float:
    progress = abs(descent.first_value - descent.center.f)
    return progress if progress < math.inf else 0
