"""The descriptors of a choice's items, as a few columns that each lie between 0 and 1."""

import numpy as np

from ..arrays import Floats
from ..problem.problem import Problem
from ..problem.variables import Choice

_MOST_FEATURES = 12  # a few dozen results cannot tell which of more matter
_TWINS = 0.95  # a descriptor that correlates so well with an earlier one adds nothing


def features_of(problem: Problem) -> dict[int, Floats]:
    """For each variable whose items differ in some descriptor: a row for each item."""
    tables = {
        i: _features(np.array([list(row.values()) for row in variable.descriptors.values()]))
        for i, variable in enumerate(problem.variables)
        if isinstance(variable, Choice) and variable.descriptors
    }
    return {i: table for i, table in tables.items() if table.size}


def _features(table: Floats) -> Floats:
    table = table / (np.abs(table).max(axis=0) + 1e-300)
    table = table[:, np.ptp(table, axis=0) > 1e-12]
    if not table.size:
        return np.empty((len(table), 0))
    scores = (table - table.mean(axis=0)) / table.std(axis=0)
    are_twins = np.abs(scores.T @ scores) > _TWINS * len(scores)
    scores = scores[:, ~np.triu(are_twins, 1).any(axis=0)]
    if scores.shape[1] <= (most := min(_MOST_FEATURES, len(scores) - 1)):
        return _from_zero(scores, np.ptp(scores, axis=0))
    # Their principal components. They share one scale, so that the lesser ones count for less.
    directions, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    components = (directions * sizes)[:, :most]
    return _from_zero(components, np.ptp(components, axis=0).max())


def _from_zero(columns: Floats, widths: Floats) -> Floats:
    scaled: Floats = (columns - columns.min(axis=0)) / widths
    return scaled
