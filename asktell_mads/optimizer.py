"""The ask/tell machine: it checks each call, records it, and lets the engine choose the points.

    ask ──► engine.offer ──► Trial ──► history          tell ──► Evaluation ──► history
                 ▲                                                                 │
                 └──────────────────────────── reads ──────────────────────────────┘

The history holds the facts. The engine holds working state, and can be made anew from the facts:
that is how `retract` works, and how a later release opens a state that it cannot use whole.
"""

import copy
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import attrs
import numpy as np

from .assembly import engine_for
from .engine import Context, Offer, StopReason
from .errors import InputError, finite, positive, whole
from .history import History
from .mesh import Mesh
from .presets import StrategyLike, _resolve
from .problem import Outputs, Problem, Setting
from .results import evaluation_of, read_result
from .space import Space
from .trial import Entry, Evaluation, Evaluations, Released, Retracted, Trial

TrialOrId = Trial | Evaluation | int


class Optimizer:
    """Hands out points with `ask`, and takes their results with `tell`, in any order.

    `budget` limits the true evaluations. The run also ends when a feasible value reaches
    `target`, or when the frame has shrunk to `min_size`, a share of each variable's range.
    `strategy` is a `Strategy`, a preset, or a preset's name. A call that is refused raises a
    `ValueError` and changes nothing.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int | None = None,
        seed: int = 0,
        strategy: StrategyLike = "default",
        target: float | None = None,
        min_size: float | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a Problem, not {problem!r:.60}")
        self._seed = whole(seed, "seed", 0)
        self._target = None if target is None else finite(target, "target")
        self._strategy = copy.deepcopy(_resolve(strategy))
        self._preset = strategy if isinstance(strategy, str) else None
        space = Space(problem, self._strategy.initial_size)
        min_size = None if min_size is None else positive(min_size, "min_size")
        rng = np.random.default_rng(self._seed)
        self._history = History(space)
        self._context = Context(problem, space, self._history, rng, None, min_size)
        self._engine = engine_for(self._strategy, self._context, level=0)
        self._prepared: Offer | None = None
        self.budget = budget

    def __repr__(self) -> str:
        counts = f"{len(self.history)} evaluations, {len(self._history.pending)} pending"
        return f"<Optimizer: {counts}, best {self.best}>"

    # Asking

    def ask(self) -> Trial | None:
        """The next trial. None means done, or nothing to offer until a result comes: see `done`."""
        offer, self._prepared = self._prepared or self._offer(), None
        if offer is None:
            return None
        site, origin, surrogate, mesh = offer
        trial = Trial(
            self.problem, self._history.next_id, site.x, origin, surrogate, mesh.frame_size
        )
        self._history.append(trial, site)
        return trial

    def ask_many(self, k: int) -> list[Trial]:
        """Up to `k` trials."""
        count, trials = whole(k, "k", 0), list[Trial]()
        while len(trials) < count and (trial := self.ask()):
            trials.append(trial)
        return trials

    # Telling

    def tell(
        self,
        trial_or_id: TrialOrId,
        value: float | None,
        constraints: Outputs = (),
        *,
        at: Setting | None = None,
        note: str | None = None,
    ) -> None:
        """Report a trial's result. `at` is the setting really used, or the part that differed.

        `value` may be None where a constraint is violated. NaN in any output, or an infinite
        value, makes the trial a failure. Telling the same result again changes nothing.
        """
        trial = self._trial(trial_or_id)
        x = self._used(trial, at)
        result = read_result(self.problem, value, constraints)
        evaluation = evaluation_of(self.problem, trial.id, x, trial.origin, result, note)
        if value is None and evaluation.feasible:
            raise InputError(
                f"{self.problem.objective!r} may be left out only where a constraint is "
                f"violated; if trial {trial.id} could not be evaluated, use fail"
            )
        self._finish(evaluation)

    def fail(
        self,
        trial_or_id: TrialOrId,
        reason: str = "",
        *,
        at: Setting | None = None,
        note: str | None = None,
    ) -> None:
        """Report that a trial's point cannot be evaluated. It counts against the budget."""
        trial = self._trial(trial_or_id)
        result = None, (), str(reason or "")
        x = self._used(trial, at)
        self._finish(evaluation_of(self.problem, trial.id, x, trial.origin, result, note))

    def release(self, trial_or_id: TrialOrId) -> None:
        """Give up a trial whose evaluation was lost. It costs no budget, and may be asked again."""
        trial = self._trial(trial_or_id)
        if trial.id in self._history.results:
            raise InputError(
                f"trial {trial.id} has a result, so it cannot be released; see retract"
            )
        if trial.id in self._history.pending:
            self._record(Released(trial.id))

    def add(
        self,
        x_or_params: Setting,
        value: float | None,
        constraints: Outputs = (),
        *,
        note: str | None = None,
    ) -> int:
        """Take in a result that was never asked for, at no cost to the budget, and return its id.

        A `value` of NaN or None records a failure. A point outside the bounds is kept, but is
        never the best.
        """
        x = self.problem._read_point(x_or_params, "x_or_params").tobytes()
        id, result = self._history.next_id, read_result(self.problem, value, constraints)
        evaluation = evaluation_of(self.problem, id, x, "added", result, note)
        if value is None and evaluation.feasible:
            evaluation = evaluation_of(self.problem, id, x, "added", (None, (), ""), note)
        self._history.append(evaluation)
        # Most results leave the next point as it is, which keeps adding many of them quick.
        prepared, best = self._prepared, self._history.best
        if not (prepared and self._history.is_new(prepared.site.key) and best and best.id != id):
            self._prepared = None
            if self._engine.stop is not None or (self._history.spent and not self._history.pending):
                self._prepared = self._offer()  # a better point lets a converged run go on
        return id

    def retract(self, trial_or_id: TrialOrId) -> None:
        """Withdraw a wrong result. A trial that was asked for is pending again."""
        id = self._id(trial_or_id)
        if id not in self._history.results:
            raise InputError(f"trial {id} has no result to retract")
        self._history.append(Retracted(id))
        # The wrong result may have steered all that came after it.
        self._engine = engine_for(self._strategy, self._context, self._history.level_of(id))
        self._look_ahead()

    # Reading

    @property
    def problem(self) -> Problem:
        """The problem being solved."""
        return self._context.problem

    @property
    def history(self) -> Evaluations:
        """The finished evaluations of the true function, in the order in which they came."""
        return Evaluations(self._history.evaluations)

    @property
    def best(self) -> Evaluation | None:
        """The best feasible evaluation, else the least violating, else None.

        For a noisy problem its `value` is an estimate, from replicates and neighbours, and it has
        a `standard_error`.
        """
        if self.problem.noisy:
            from .noise.estimate import estimated_best

            if estimate := estimated_best(self._context):
                return estimate
        best = self._history.best
        return None if best is None else self._history.results[best.id][0]

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been handed out and not yet answered."""
        return list(self._history.pending.values())

    @property
    def mesh(self) -> Mesh:
        """The present mesh and frame sizes."""
        return self._engine.mesh

    @property
    def budget(self) -> int | None:
        """The most true evaluations to ask for. Raise it, and a finished run goes on."""
        return self._context.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        if budget is not None and whole(budget, "budget", 0) > 2**53:
            raise InputError(f"budget must be at most 2**53, not {budget}")
        self._context.budget = None if budget is None else int(budget)
        self._prepared = None
        if self._history.spent:
            self._look_ahead()

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the run has ended, or None."""
        history, budget = self._history, self._context.budget
        if self._reached_target():
            return StopReason.TARGET
        if history.pending:
            return None
        if self._exhausted():
            reason: StopReason | None = StopReason.EXHAUSTED
        elif budget is not None and history.spent >= budget:
            return StopReason.BUDGET
        else:
            reason = self._engine.stop
        return reason and (
            reason if history.best and history.best.feasible else StopReason.INFEASIBLE
        )

    @property
    def stop_message(self) -> str | None:
        """Why the run has ended, in a sentence or two, or None."""
        reason, best = self.stop_reason, self.best
        if reason is StopReason.BUDGET and not (best and best.feasible):
            return f"{reason.message} No feasible point was found."
        return reason and reason.message

    # Saving

    def to_dict(self) -> dict[str, Any]:
        """The whole state as strict JSON data, for `from_dict`."""
        from . import saving

        return saving.to_dict(self)

    @classmethod
    def from_dict(
        cls, state: Mapping[str, Any], *, strategy: StrategyLike | None = None
    ) -> "Optimizer":
        """The optimizer that `to_dict` saved. Pass `strategy` again if it has parts of your own."""
        from . import saving

        return saving.from_dict(cls, state, strategy)

    # For `adapters.run`. A study, which several drivers may share, overrides these.

    def _driven(self) -> AbstractContextManager[list[Trial]]:
        """Entered for the length of a run. It gives the trials that an earlier run left pending."""
        return nullcontext(self.pending)

    def _awaits_other_drivers(self) -> bool:
        return False

    # The rest is private

    def _offer(self) -> Offer | None:
        history, budget = self._history, self._context.budget
        if budget is not None and history.spent + history.reserved >= budget:
            return None
        if self._exhausted() or self._reached_target():
            return None
        return self._engine.offer(self._context)

    def _look_ahead(self) -> None:
        """Work out the next point now, so that `done` already knows if there is none."""
        self._prepared = None if self._history.pending else self._offer()

    def _record(self, entry: Entry) -> None:
        self._history.append(entry)
        self._look_ahead()

    def _finish(self, evaluation: Evaluation) -> None:
        id = evaluation.id
        if id in self._history.pending:
            self._record(evaluation)
        elif id not in self._history.results:
            raise InputError(
                f"trial {id} was released; a result that came after all goes in by add, or a sheet"
            )
        elif evaluation != attrs.evolve(
            told := self._history.results[id][0], note=evaluation.note, reason=evaluation.reason
        ):
            raise InputError(f"trial {id} already has another result, {told}; retract it first")

    def _reached_target(self) -> bool:
        if self._target is None or (best := self.best) is None or best.value is None:
            return False
        beyond = best.value - self._target if self.problem.maximize else self._target - best.value
        return best.feasible and beyond >= 2 * (best.standard_error or 0)

    def _exhausted(self) -> bool:
        return self._history.visited >= self._context.space.size and not self.problem.noisy

    def _id(self, trial_or_id: TrialOrId) -> int:
        given = trial_or_id if isinstance(trial_or_id, Trial | Evaluation) else None
        id = whole(trial_or_id, "the trial's id") if given is None else given.id
        if not 0 <= id < self._history.next_id:
            raise InputError(f"there is no trial with id {id}")
        ours = self._history.trials.get(id)
        if isinstance(given, Trial) and given is not ours and given != ours:
            raise InputError(f"trial {id} comes from another run: this run's has another setting")
        return id

    def _trial(self, trial_or_id: TrialOrId) -> Trial:
        id = self._id(trial_or_id)
        if id not in self._history.trials:
            raise InputError(f"id {id} was added, not asked for; retract it and add it again")
        return self._history.trials[id]

    def _used(self, trial: Trial, at: Setting | None) -> bytes:
        return trial._x if at is None else self.problem._read_point(at, "at", trial.x).tobytes()

    def _rebuild(self) -> None:
        """Make the working state from the facts alone."""
        self._context.rng = np.random.default_rng([self._seed, len(self._history.record)])
        latest = max(self._history.trials, default=-1)
        self._engine = engine_for(self._strategy, self._context, self._history.level_of(latest))
        self._look_ahead()
