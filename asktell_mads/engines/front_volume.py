"""The hypervolume of a front, in the user's terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models.hypervolume import volume
from ..problem.errors import InputError, finite, in_order, unknown
from ..problem.labels import by_label
from ..problem.outputs import Objective
from ..problem.problem import Problem
from ..record.comparison import as_minimized
from ..record.trial import Evaluation, values_of


def hypervolume_of(problem: Problem, front: list[Evaluation], reference: Any) -> float:
    names = [objective.name for objective in problem.objectives]
    if (named := {} if reference is None else by_label(reference, names)) is None:
        named = dict(
            zip(names, in_order(reference, len(names), "reference", "objective"), strict=True)
        )
    for stranger in (name for name in named if name not in names):
        raise unknown("objective in reference", stranger, names)
    corner = np.array(
        [_worst_of_use(problem, objective, named) for objective in problem.objectives]
    )
    values = np.array([values_of(evaluation) for evaluation in front], float).reshape(
        -1, len(names)
    )
    signs = [as_minimized(objective, 1) for objective in problem.objectives]
    return volume(values * signs, corner * signs)


def _worst_of_use(problem: Problem, objective: Objective, reference: Mapping[str, Any]) -> float:
    name = objective.name
    if name in reference:
        return finite(reference[name], f"the reference of {name!r}")
    for constraint in (c for c in problem.constraints if c.name == name):
        if (limit := constraint.lower if objective.maximize else constraint.upper) is not None:
            return limit
    raise InputError(f"the hypervolume needs a reference for {name!r}: its worst value of any use")
