"""Problems, frames and a function to test on."""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..directions import Frame
from ..problem.outputs import Constraint, Objective
from ..problem.problem import Problem, measured_constraints
from ..problem.variables import Choice, Integer, Real, Variable

try:
    from hypothesis import strategies as st
except ImportError:
    raise ImportError(
        "asktell_mads.testing needs Hypothesis: pip install 'asktell-mads[test]'"
    ) from None


def frames(max_variables: int = 8, max_level: int = 12) -> "st.SearchStrategy[Frame]":
    """Requests such as a poll makes of a direction generator."""

    def frame(n: int, level: int, seed: int) -> Frame:
        return Frame(range(n), level, 2 ** abs(level), np.random.default_rng(seed))

    levels = st.integers(-3, max_level)
    return st.builds(frame, st.integers(1, max_variables), levels, st.integers(0, 2**32))


@st.composite
def problems(
    draw: st.DrawFn, max_variables: int = 4, surrogate: bool = False, objectives: int = 1
) -> Problem:
    """Problems with every kind of variable, and with hard and relaxable constraints."""
    variables = [draw(_variables(f"v{i}")) for i in range(draw(st.integers(1, max_variables)))]
    hardness = draw(st.lists(st.booleans(), max_size=2))
    constraints = [Constraint(f"c{j}", upper=0, hard=hard) for j, hard in enumerate(hardness)]
    names = [f"f{k}" for k in range(objectives)] if objectives > 1 else ["f"]
    goals = [Objective(name, maximize=draw(st.booleans())) for name in names]
    return Problem(variables, constraints, objectives=goals, surrogate=surrogate)


@st.composite
def _variables(draw: st.DrawFn, name: str) -> Variable:
    lower = draw(st.integers(-50, 50))
    width = draw(st.sampled_from([1, 3, 10, 1000]))
    scale = draw(st.sampled_from([1e-6, 0.1, 1.0, 1e6]))
    start = (lower + width * draw(st.sampled_from([0, 0.37, 1]))) * scale
    kinds: list[Variable] = [
        Real(name, lower * scale, (lower + width) * scale, start=start),
        Real(name, start=start),
        Real(name, lower * scale, start=start),
        Real(name, lower / 10, lower / 10 + width, step=0.1),
        Real(name, scale, scale * 10 * width, log=True),
        Real(name, start, start),
        Integer(name, lower, lower + width),
        Integer(name, 1, 10 * width, log=True),
        Choice(name, ["a", 2, 3.5, True][: 1 + width % 4]),
        Choice(name, [1, 2, 5, 2 * width + 4, 5000], ordered=True),
    ]
    return kinds[draw(st.integers(0, len(kinds) - 1))]


def rough_function(problem: Problem, x: Floats) -> tuple[Any, list[float]]:
    """A value and constraints for any problem: kinked, with several minima, and NaN in places.

    With several objectives, residuals or setpoints, the value is a list.
    """
    u = np.arcsinh(np.nan_to_num(x)) + np.arange(len(x))
    value = float(np.abs(np.sin(u)).sum() + 0.1 * u @ u)
    limits = [float(np.cos(u.sum() + j) - 0.5) for j in range(len(measured_constraints(problem)))]
    value = math.nan if math.sin(40 * u.sum()) > 0.9 else value
    if count := problem.residuals or len(problem.setpoints):
        return [value * math.cos(k * u[0]) for k in range(count)], limits
    others = [float(np.abs(u - k).sum()) for k in range(1, len(problem.objectives))]
    return [value, *others] if others else value, limits
