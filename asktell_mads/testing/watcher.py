"""Watching a run from outside."""

from itertools import pairwise

from ..barriers import Filter, Progressive
from ..engines.engine import Engine
from ..engines.first_run import FirstRun
from ..engines.leftovers import Leftovers
from ..engines.machine import Machine
from ..engines.mads import Mads
from ..engines.psd.coordinator import Coordinator
from ..engines.replicates import Replicates
from ..engines.turns import Turns
from ..geometry.mesh import MeshSizes
from ..optimizer import Optimizer, machine_of
from ..record.comparison import is_better, is_no_worse
from ..record.history import History
from ..record.point import Point
from ..record.trial import Retracted
from .iterations import observed
from .rules import require
from .trials import Trials


class Watcher:
    """Checks the invariants of a run. Call `check` after each call to the optimizer.

    Every trial is in bounds, on its steps and on the mesh; poll points are inside the frame; no
    point is asked twice. A search is finite, and a poll positively spans. The frame is refined
    after a whole failed poll, and never otherwise. The mesh is no coarser than the frame, and
    meshes are nested. The best never gets worse but by `retract`, and no entry of a barrier's
    filter dominates another. Iterations are checked from the first call on.
    """

    def __init__(self) -> None:
        self._machine: Machine | None = None
        self._read = 0
        self._best: Point | None = None
        self._mesh: MeshSizes | None = None

    def check(self, optimizer: Optimizer) -> None:
        """Check what has happened since the last call."""
        machine = machine_of(optimizer)
        if machine is not self._machine:  # the first call, or the run has been restored
            self._machine, self._read, self._best = machine, 0, None
            self._trials, self._iterations = Trials(machine), observed(machine.context)
        require(self._iterations.broken is None, str(self._iterations.broken))
        try:
            self._check_record(machine.history)
            self._check_mesh(optimizer.mesh)
            _check_engine(machine.engine)
        except AssertionError as error:
            raise AssertionError(f"iteration {self._iterations.number}: {error}") from None

    def _check_record(self, history: History) -> None:
        for entry in history.record[self._read :]:
            self._trials.check(entry)
            if isinstance(entry, Retracted):
                self._best = None
        self._read = len(history.record)
        if self._best is not None:
            require(not is_better(self._best, history.best), "the best must not get worse")
        self._best = history.best

    def _check_mesh(self, mesh: MeshSizes) -> None:
        require(mesh.mesh_size <= mesh.frame_size, f"the mesh must not exceed the frame: {mesh}")
        if self._mesh is not None:
            finer, coarser = sorted([mesh.mesh_size, self._mesh.mesh_size])
            require((coarser / finer).is_integer(), f"meshes must be nested: {self._mesh}, {mesh}")
        self._mesh = mesh


def _check_engine(engine: Engine) -> None:
    if isinstance(engine, Replicates | Leftovers | FirstRun):
        _check_engine(engine.engine)
    for inner in engine.engines if isinstance(engine, Turns) else ():
        _check_engine(inner)
    if isinstance(engine, Mads | Coordinator):
        barrier = engine.incumbents.barrier
        for first, second in pairwise(
            barrier.front if isinstance(barrier, Filter | Progressive) else ()
        ):
            apart = not (is_no_worse(first, second) or is_no_worse(second, first))
            require(apart and first.h < second.h, "filter entries must be undominated")
    if isinstance(engine, Coordinator):
        workers = [role.subproblem.level for role in engine.roles if role.subproblem]
        ordered = engine.mesh.level >= engine.level >= max(workers, default=0)
        require(ordered, "meshes must be ordered: pollster, coordinator, workers (4.2)")
