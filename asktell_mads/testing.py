"""Hypothesis strategies and checks of the MADS invariants, to run on parts of your own.

Each check raises `AssertionError` with the invariant that broke.
"""

import copy
import json
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .arrays import Floats
from .barriers import Filter, Progressive
from .directions import Directions, Frame, Orthogonal
from .engines.mads import Mads
from .engines.psd.coordinator import Coordinator
from .geometry.cones import spans_positively
from .geometry.mesh import MeshSizes
from .optimizer import Optimizer, machine_of
from .presets import StrategyLike
from .problem.outputs import Constraint
from .problem.problem import Problem
from .problem.variables import Choice, Integer, Real, Variable
from .record.comparison import rank
from .record.point import Point
from .record.trial import Evaluation, Released, Retracted, Trial

try:
    from hypothesis import strategies as st
except ImportError:
    raise ImportError(
        "asktell_mads.testing needs Hypothesis: pip install 'asktell-mads[test]'"
    ) from None


__all__ = ["Watcher", "check_directions", "check_run", "frames", "problems", "rough_function"]


def frames(max_variables: int = 8, max_level: int = 12) -> "st.SearchStrategy[Frame]":
    """Requests such as a poll makes of a direction generator."""

    def frame(n: int, level: int, seed: int) -> Frame:
        return Frame(range(n), level, 2 ** abs(level), np.random.default_rng(seed))

    levels = st.integers(-3, max_level)
    return st.builds(frame, st.integers(1, max_variables), levels, st.integers(0, 2**32))


@st.composite
def problems(draw: st.DrawFn, max_variables: int = 4, surrogate: bool = False) -> Problem:
    """Problems with every kind of variable, and with hard and relaxable constraints."""
    variables = [draw(_variables(f"v{i}")) for i in range(draw(st.integers(1, max_variables)))]
    hardness = draw(st.lists(st.booleans(), max_size=2))
    constraints = [Constraint(f"c{j}", upper=0, hard=hard) for j, hard in enumerate(hardness)]
    return Problem(variables, constraints, maximize=draw(st.booleans()), surrogate=surrogate)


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
    ]
    return kinds[draw(st.integers(0, len(kinds) - 1))]


def rough_function(problem: Problem, x: Floats) -> tuple[float, list[float]]:
    """A value and constraints for any problem: kinked, with several minima, and NaN in places."""
    u = np.arcsinh(x) + np.arange(len(x))
    value = float(np.abs(np.sin(u)).sum() + 0.1 * u @ u)
    limits = [float(np.cos(u.sum() + j) - 0.5) for j in range(len(problem.constraints))]
    return math.nan if math.sin(40 * u.sum()) > 0.9 else value, limits


def check_directions(directions: Directions, frame: Frame) -> None:
    """Check that the directions are integer, fit in the frame and positively span.

    Those of `Orthogonal` must also be orthogonal.
    """
    rows = np.asarray(directions.generate(frame))
    _require(rows.ndim == 2 and rows.shape[1] == frame.n, f"directions need {frame.n} entries each")
    _require((rows == np.rint(rows)).all(), f"directions must be integer:\n{rows}")
    reach = frame.ratio * directions.reach(frame.n)
    _require(np.abs(rows).max() <= reach, f"directions must fit in the frame of {reach}:\n{rows}")
    _require(spans_positively(rows), f"directions must positively span:\n{rows}")
    if isinstance(directions, Orthogonal):
        basis = rows[: frame.n].astype(object)
        products = basis @ basis.T
        _require((products == np.diag(products.diagonal())).all(), f"must be orthogonal:\n{rows}")


class Watcher:
    """Checks the invariants of a run. Call `check` after each call to the optimizer.

    Every trial is in bounds, on its steps and on the mesh; poll points are inside the frame; no
    point is asked twice; the mesh is no coarser than the frame, and meshes are nested; the best
    never gets worse but by `retract`; and no entry of a barrier's filter dominates another.
    """

    def __init__(self) -> None:
        self._read = 0
        self._open: dict[int, tuple[bytes, bool]] = {}  # asked and not released
        self._anchors: list[Floats] = []
        self._best: tuple[float, float, float] | None = None
        self._mesh: MeshSizes | None = None

    def check(self, optimizer: Optimizer) -> None:
        """Check what has happened since the last call."""
        history, space = machine_of(optimizer).history, machine_of(optimizer).context.space
        for entry in history.record[self._read :]:
            if isinstance(entry, Trial):
                self._check_trial(optimizer, entry)
            if isinstance(entry, Trial | Evaluation):
                self._anchors.append(space.position(entry.x))
            elif isinstance(entry, Released):
                del self._open[entry.id]
            elif isinstance(entry, Retracted):
                self._best = None
        self._read = len(history.record)
        self._check_mesh(optimizer.mesh)
        if self._best is not None:
            _require(
                history.best and rank(history.best) <= self._best, "the best must not get worse"
            )
        self._best = rank(history.best) if history.best else None
        engine = machine_of(optimizer).engine
        if isinstance(engine, Mads | Coordinator) and isinstance(
            engine.incumbents.barrier, Filter | Progressive
        ):
            _check_front(engine.incumbents.barrier.front)
        if isinstance(engine, Coordinator):
            workers = [role.subproblem.level for role in engine.roles if role.subproblem]
            ordered = engine.mesh.level >= engine.level >= max(workers, default=0)
            _require(ordered, "meshes must be ordered: pollster, coordinator, workers (4.2)")

    def _check_mesh(self, mesh: MeshSizes) -> None:
        _require(mesh.mesh_size <= mesh.frame_size, f"the mesh must not exceed the frame: {mesh}")
        if self._mesh is not None:
            finer, coarser = sorted([mesh.mesh_size, self._mesh.mesh_size])
            _require((coarser / finer).is_integer(), f"meshes must be nested: {self._mesh}, {mesh}")
        self._mesh = mesh

    def _check_trial(self, optimizer: Optimizer, trial: Trial) -> None:
        space, x = machine_of(optimizer).context.space, trial.x
        for variable, value in zip(optimizer.problem.variables, x, strict=True):
            if not isinstance(variable, Choice):
                above = variable.lower is None or variable.lower <= value
                below = variable.upper is None or value <= variable.upper
                _require(above and below, f"{trial} must be inside the bounds")
        _require(np.array_equal(space.snapped(x), x), f"{trial} must be on its steps")
        key = x.tobytes(), trial.surrogate
        _require(
            space.polytope is None or space.polytope.holds(x),
            f"{trial} must meet the linear constraints",
        )
        _require(
            trial.origin == "replicate" or key not in self._open.values(),
            f"{trial} must not be asked twice",
        )
        self._open[trial.id] = key

        z = space.position(x)
        anchors = np.array([space.position(space.start), *self._anchors])
        mesh = machine_of(optimizer).engine.mesh.at(
            machine_of(optimizer).history.level_of(trial.id)
        )
        # Far from the start, floats hold fewer of the anchor's bits.
        slack = np.where(space.resolution(z) > space.resolution(0 * z), space.resolution(z), 0)
        offsets = z - anchors
        on_line = np.abs(offsets - np.rint(offsets / mesh.step) * mesh.step) <= slack
        on_line |= space.stepped | (z == space.lower) | (z == space.upper)
        if space.polytope is not None:  # its boundaries count as mesh lines
            on_line |= space.polytope.involved
        on_line |= mesh.step < space.resolution(z)
        _require(on_line.all(axis=1).any(), f"{trial} must be on the {mesh}")
        if trial.origin in ("poll", "pollster"):
            reach = mesh.frame * machine_of(optimizer).setup.strategy.directions.reach(space.n)
            room = np.where(
                space.choice, np.inf, reach + 2 * space.spacing(x) + space.resolution(z)
            )
            if space.polytope is not None:
                room[space.polytope.involved] = np.inf
            _require((np.abs(offsets) <= room).all(axis=1).any(), f"{trial} must be in the frame")


def check_run(
    strategy: StrategyLike, problem: Problem, *, seed: int = 0, budget: int = 60, workers: int = 3
) -> Optimizer:
    """Run `strategy` on `rough_function` with results out of order, checking every invariant.

    Halfway, the run is saved and restored, and the copy must go on exactly as the original does.
    """
    original = Optimizer(problem, budget=budget, seed=seed, strategy=strategy)
    runs, watcher, rng = [original], Watcher(), np.random.default_rng(seed)
    while not original.done:
        if len(runs) == 1 and len(original.history) >= budget // 2:
            state = json.loads(json.dumps(original.to_dict(), allow_nan=False))
            runs.append(Optimizer.from_dict(state, strategy=copy.deepcopy(strategy)))
        asked = [run.ask_many(workers - len(run.pending)) for run in runs]
        _require(asked[0] == asked[-1], "a restored run must go on exactly as the original")
        _require(original.pending, "a run that is not done must have something to evaluate")
        trial = original.pending[rng.integers(len(original.pending))]
        for run in runs:
            run.tell(trial, *rough_function(problem, trial.x))
        watcher.check(original)
    return original


def _check_front(front: Sequence[Point]) -> None:
    for first, second in pairwise(front):
        _require(first.h < second.h and first.f > second.f, "filter entries must be undominated")


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)
