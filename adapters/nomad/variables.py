"""The variables of a parameter file, and its sizes of the frame and the mesh."""

import math
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from asktell_mads import InputError, Integer, Problem, Real
from asktell_mads.geometry.axes import axis_of
from asktell_mads.problem.errors import positive, whole
from asktell_mads.problem.variables import Grid

from .statements import Statement, Statements, number
from .vectors import entries, indices, limited, real, vector

USUAL_SIZE = 0.1  # of each range: the first frame, in NOMAD as here


def variables_and_starts(
    file: Statements, n: int, folder: Path, points: list[list[float | None]]
) -> tuple[list[Real | Integer], list[list[float]]]:
    """They are named x0, x1 and so on, and start at the first point."""
    kinds = vector(file.all("BB_INPUT_TYPE"), n, folder, _kind)
    lower, upper, steps = (
        vector(file.all(keyword), n, folder, real)
        for keyword in ("LOWER_BOUND", "UPPER_BOUND", "GRANULARITY")
    )
    fixed = _fixed_values(file.all("FIXED_VARIABLE"), points, n, folder)
    starts = [[fixed.get(i, value) for i, value in enumerate(point)] for point in points]
    variables = []
    for i in range(n):
        try:
            start = starts[0][i] if starts else None
            free = _variable(f"x{i}", kinds[i] or "R", lower[i], upper[i], steps[i])
            variables.append(_started(free, fixed.get(i, start), i in fixed))
            if any(point[i] is None for point in starts):
                raise InputError(f"X0 has no value for variable {i}")
        except InputError as error:
            keywords = "X0", "LOWER_BOUND", "UPPER_BOUND", "GRANULARITY", "FIXED_VARIABLE"
            lines = ", ".join(f"{k} on line {s.line}" for k in keywords for s in file.all(k)[:3])
            raise InputError(f"{error}; see {lines}") from None
    return variables, [[value or 0.0 for value in point] for point in starts]


def sizes(file: Statements, problem: Problem, folder: Path, notes: list[str]) -> dict[str, float]:
    """`initial_size` and `min_size`. Each is one share of every variable's range."""

    def shares(keyword: str) -> list[float]:
        n, axes = len(problem.variables), map(axis_of, problem.variables)
        given = zip(vector(file.all(keyword), n, folder, _size), axes, strict=True)
        free = [(size, axis) for size, axis in given if axis.lower < axis.upper]
        found = [size[0] / (1 if size[1] else axis.scale) for size, axis in free if size]
        if found and (max(found) > 1.01 * min(found) or len(found) < len(free)):
            notes.append(
                f"{keyword} differs between variables, as a share of their ranges; one is used"
            )
        return [min(max(share, 1e-15), 1e3) for share in found]

    root_n = math.sqrt(len(problem.variables))
    first = shares("INITIAL_FRAME_SIZE") or [root_n * s for s in shares("INITIAL_MESH_SIZE")]
    if file.all("INITIAL_FRAME_SIZE") and file.all("INITIAL_MESH_SIZE"):
        notes.append("INITIAL_MESH_SIZE is not used, since INITIAL_FRAME_SIZE sets the first step")
    initial = float(np.exp(np.mean(np.log(first)))) if first else USUAL_SIZE
    # The mesh shrinks as the square of the frame, and either limit ends the run.
    least = [min(shares("MIN_FRAME_SIZE"), default=0)]
    least += [max(share, math.sqrt(share * initial)) for share in shares("MIN_MESH_SIZE")]
    found = {"initial_size": initial if first else 0, "min_size": max(least)}
    return {name: float(f"{size:.12g}") for name, size in found.items() if size}


def _variable(
    name: str, kind: str, lower: float | None, upper: float | None, step: float | None
) -> Real | Integer:
    if kind == "B":
        lower, upper = max(lower or 0, 0), 1 if upper is None else min(upper, 1)
    if kind != "R":
        step = whole(step or 1, f"the granularity of {name}", 1)
    if step:  # NOMAD's steps count from zero, and ours from the lower bound
        grid = Grid.of(0.0, positive(step, f"the granularity of {name}"))
        lower, upper = (
            None if end is None or not abs(end / step) < 2**53 else grid.value(to(grid.index(end)))
            for end, to in ((lower, math.ceil), (upper, math.floor))
        )
    fields: dict[str, Any] = {"lower": lower, "upper": upper, "step": step or None}
    return (Real if kind == "R" else Integer)(name, **fields)


def _started(variable: Any, start: float | None, is_fixed: bool) -> Real | Integer:
    checked: Real | Integer = attrs.evolve(variable, start=start)
    return attrs.evolve(variable, lower=start, upper=start) if is_fixed else checked


def _fixed_values(
    statements: list[Statement], points: list[list[float | None]], n: int, folder: Path
) -> dict[int, float]:
    """Indices with no value are fixed as in the first starting point."""
    fixed: dict[int, float | None] = {}
    for statement in limited(statements):
        with statement.blamed():
            if len(statement.words) == 1 and (where := indices(statement.words[0], n)):
                if not points or any(points[0][i] is None for i in where):
                    raise InputError("it needs a value, or an X0 to take that from")
                fixed |= {i: points[0][i] for i in where}
            else:
                given = entries(statement.words, n, folder, real)
                fixed |= {i: value for i, value in given.items() if value is not None}
    return {i: value for i, value in fixed.items() if value is not None}


def _kind(word: str) -> str:
    kinds = {"R": "R", "REAL": "R", "I": "I", "INT": "I", "INTEGER": "I", "B": "B", "BIN": "B"}
    if word.upper() in ("C", "CAT", "CATEGORICAL"):
        raise InputError("categorical variables are not supported here: use choices in TOML")
    if word.upper() not in kinds:
        raise InputError(f"{word!r:.40} is not R, I or B")
    return kinds[word.upper()]


def _size(word: str) -> tuple[float, bool] | None:
    """The size, and whether it is relative to the range, as r0.1 is."""
    if word[:1] in "rR":
        return positive(number(word[1:]), "a size"), True
    return (positive(size, "a size"), False) if (size := real(word)) else None
