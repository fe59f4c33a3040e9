"""The public calls. Each checks its arguments, and then moves the machine."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from .arrays import Floats
from .engines.conditioned import read_fixed, read_same
from .engines.engine import StopReason
from .engines.estimates import Prediction, predictions
from .engines.fit_errors import fit_errors
from .engines.front_volume import hypervolume_of
from .engines.machine import Machine
from .engines.setup import Setup, Target
from .geometry.mesh import MeshSizes
from .presets import StrategyLike, resolve
from .problem.errors import InputError, whole
from .problem.problem import Numbers, Problem, required_outputs
from .problem.reading import Setting, read_setting
from .problem.results import Outputs, Readings, Values, as_failure, read_failure, read_result
from .record.evaluations import Evaluations
from .record.trial import (
    Evaluation,
    Released,
    Trial,
    breaks_a_limit,
    evaluation_of,
    is_incomplete,
    packed_setting,
    readings_of,
    refusal_of,
)
from .saving.state import read_state, write_state

TrialOrId = Trial | Evaluation | int


class Optimizer:
    """Hands out points with `ask`, and takes their results with `tell`, in any order.

    `budget` limits the true evaluations. The run also ends when a feasible value reaches
    `target`, when `patience` results in a row have gained nothing, or when the frame has shrunk to
    `min_size`, a share of each variable's range. `strategy` is a `Strategy`, a preset, or a
    preset's name. The settings in `starts` are asked for first. A call that is refused raises a
    `ValueError` and changes nothing.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int | None = None,
        seed: int = 0,
        strategy: StrategyLike = "default",
        target: Target = None,
        min_size: float | None = None,
        patience: int | None = None,
        starts: Sequence[Setting] = (),
    ) -> None:
        preset = strategy if isinstance(strategy, str) else None
        setup = Setup(problem, resolve(strategy), preset, seed, target, min_size, patience, starts)
        self._machine = Machine(setup)
        self.budget = budget

    def __repr__(self) -> str:
        counts = f"{len(self.history)} evaluations, {len(self._machine.history.pending)} pending"
        return f"<Optimizer: {counts}, best {self.best}>"

    # Asking

    def ask(self, *, fixed: Mapping[str, Any] | None = None) -> Trial | None:
        """The next trial. None means done, or nothing to offer until a result comes: see `done`.

        It has the values in `fixed`, by name, such as today's humidity or this lot.
        """
        return self._machine.ask(None if fixed is None else self._given(fixed))

    def ask_many(
        self, k: int, *, fixed: Mapping[str, Any] | None = None, same: Sequence[str] = ()
    ) -> list[Trial]:
        """Up to `k` trials, each with the values in `fixed`.

        The variables named in `same` are chosen once for all of them, as a plate's temperature is.
        """
        given, shared = self._given({} if fixed is None else fixed), read_same(self.problem, same)
        return self._machine.ask_many(whole(k, "k", 0), given, shared)

    # Telling

    def tell(
        self,
        trial_or_id: TrialOrId,
        value: Values = None,
        constraints: Outputs = (),
        *,
        at: Setting | None = None,
        note: str | None = None,
        recorded: Readings = (),
        residuals: Numbers | None = None,
    ) -> None:
        """Report a trial's result. `at` is the setting really used, or the part that differed.

        With several objectives or with setpoints, `value` lists their readings in order. It may
        also map the names of any outputs to their readings. A fit's `residuals` take its place.

        A value may be None where a constraint is violated. NaN in a value or a constraint, or an
        infinite value, makes the trial a failure. Telling the same result again changes nothing.
        A result that comes after its trial was released is stored, and counts against the budget.
        """
        trial = asked_trial(self, trial_or_id)
        x = self._used(trial, at)
        if residuals is not None and (value is not None or not self.problem.residuals):
            raise InputError("residuals take the place of the value, in a problem that has them")
        value = value if residuals is None else residuals
        result = read_result(self.problem, value, constraints, recorded)
        evaluation = evaluation_of(self.problem, trial.id, x, trial.origin, result, note)
        if is_incomplete(evaluation) and not breaks_a_limit(evaluation):
            missing = next(n for n, reading in readings_of(evaluation).items() if reading is None)
            raise InputError(
                f"{missing!r} may be left out only where a constraint is "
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
        recorded: Readings = (),
    ) -> None:
        """Report that a trial's point cannot be evaluated. It counts against the budget.

        `recorded` keeps what was measured all the same, of any output, by name.
        """
        trial = asked_trial(self, trial_or_id)
        result = read_failure(self.problem, str(reason or ""), recorded)
        x = self._used(trial, at)
        self._finish(evaluation_of(self.problem, trial.id, x, trial.origin, result, note))

    def decline(self, trial_or_id: TrialOrId, reason: str = "", *, note: str | None = None) -> None:
        """Report that a trial's setting cannot be made. It costs no budget.

        It is never asked again, and the search learns to stay away from its like.
        """
        self._finish(refusal_of(asked_trial(self, trial_or_id), str(reason or ""), note))

    def release(self, trial_or_id: TrialOrId) -> None:
        """Give up a trial whose evaluation was lost. It costs no budget, and may be asked again."""
        trial = asked_trial(self, trial_or_id)
        if trial.id in self._machine.history.results:
            raise InputError(
                f"trial {trial.id} has a result, so it cannot be released; see retract"
            )
        if trial.id in self._machine.history.pending:
            self._machine.settle(Released(trial.id))

    def add(
        self,
        x_or_params: Setting,
        value: Values,
        constraints: Readings = (),
        *,
        note: str | None = None,
        recorded: Readings = (),
    ) -> int:
        """Take in a result that was never asked for, at no cost to the budget, and return its id.

        A `value` of NaN or None records a failure. Among several readings, None stands for one that
        was not measured. Such a result teaches about the others, but is never the best. Nor is a
        point outside the bounds.
        """
        problem, id = self.problem, self._machine.history.next_id
        x = read_setting(problem, x_or_params, "x_or_params").tobytes()
        result = read_result(problem, value, constraints, recorded, may_lack=True)
        evaluation = evaluation_of(problem, id, x, "added", result, note)
        has_readings = any(
            readings_of(evaluation)[n] is not None for n in required_outputs(problem)
        )
        if is_incomplete(evaluation) and (value is None or not has_readings):
            failure = as_failure(problem, result, "")
            evaluation = evaluation_of(problem, id, x, "added", failure, note)
        self._machine.add(evaluation)
        return id

    def retract(self, trial_or_id: TrialOrId) -> None:
        """Withdraw a wrong result, or a `decline`. A trial that was asked for is pending again."""
        id = known_id(self, trial_or_id)
        if id not in self._machine.history.results:
            raise InputError(f"trial {id} has no result to retract")
        self._machine.retract(id)

    # Reading

    @property
    def problem(self) -> Problem:
        """The problem being solved."""
        return self._machine.problem

    @property
    def history(self) -> Evaluations:
        """The finished evaluations of the true function, in the order in which they came."""
        return Evaluations(self.problem, self._machine.history.evaluations)

    @property
    def best(self) -> Evaluation | None:
        """The best feasible evaluation, else the least violating, else None.

        With several objectives it is a balanced point of the `front`: the one whose worst
        objective, as a share of that objective's range on the front, is best.

        For a noisy problem its `value` and `constraints` are estimates, from replicates and
        neighbours, and it has a `standard_error`.
        """
        return self._machine.best()

    @property
    def front(self) -> list[Evaluation]:
        """The feasible evaluations that no other dominates, best first in the first objective.

        One dominates another if it is as good in every objective, and better in one. For a noisy
        problem they hold estimates, as `best` does.
        """
        return self._machine.front()

    def hypervolume(self, reference: Mapping[str, float] | Numbers | None = None) -> float:
        """The volume that the `front` dominates, in the product of the objectives' units.

        It counts from a `reference`: the worst value of each objective that is of any use, in order
        or by name. An objective that has a limit on its bad side needs none.
        """
        return hypervolume_of(self.problem, self.front, reference)

    @property
    def declined(self) -> list[Evaluation]:
        """The trials that were declined, each with its `reason`. They are not in `history`."""
        return list(self._machine.history.declined)

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been handed out and not yet answered."""
        return list(self._machine.history.pending.values())

    @property
    def mesh(self) -> MeshSizes:
        """The present mesh and frame sizes."""
        return self._machine.engine.mesh.sizes

    @property
    def budget(self) -> int | None:
        """The most true evaluations to ask for. Raise it, and a finished run goes on."""
        return self._machine.context.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        self._machine.set_budget(budget)

    @property
    def patience(self) -> int | None:
        """How many results in a row may gain nothing. Raise it, and a finished run goes on."""
        return self._machine.setup.patience

    @patience.setter
    def patience(self, patience: int | None) -> None:
        self._machine.set_patience(patience)

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the run has ended, or None."""
        return self._machine.stop_reason()

    @property
    def stop_message(self) -> str | None:
        """Why the run has ended, in a sentence or two, or None."""
        if (reason := self.stop_reason) is None:
            return None
        sentences, best = [reason.message], self.best
        if beyond := self._machine.beyond_budget():
            sentences.append(f"Late results have passed the budget by {beyond}.")
        if reason in (StopReason.BUDGET, StopReason.PATIENCE) and not (best and best.feasible):
            sentences.append("No feasible point was found.")
        if reason is StopReason.DECLINED and (declined := self.declined) and declined[-1].reason:
            sentences.append(f"The last reason was: {declined[-1].reason}")
        return " ".join(sentences)

    def predict(self, params: Setting) -> dict[str, Prediction]:
        """For each objective and constraint, by name: the estimated `value` at a setting.

        Its `standard_error` is that of the true value, and leaves out the noise of a new reading.
        It leaves out an output with fewer than two readings, and changes nothing.
        """
        return predictions(self._machine.history, read_setting(self.problem, params, "params"))

    def parameter_errors(self) -> dict[str, float]:
        """In a fit: the standard error of each variable at the best point, by name.

        They assume that the fit has converged, and that the residuals are independent and equally
        noisy. One is infinite if the data cannot fix the variable, or if it sits on a bound.
        """
        errors = fit_errors(self._machine.history, self.best).errors.tolist()
        return {v.name: error for v, error in zip(self.problem.variables, errors, strict=True)}

    def parameter_correlations(self) -> dict[str, dict[str, float]]:
        """The correlation of each pair of those errors. It is NaN if either is infinite."""
        rows = fit_errors(self._machine.history, self.best).correlations.tolist()
        names = [variable.name for variable in self.problem.variables]
        return {a: dict(zip(names, row, strict=True)) for a, row in zip(names, rows, strict=True)}

    # Saving

    def to_dict(self) -> dict[str, Any]:
        """The whole state as strict JSON data, for `from_dict`."""
        return write_state(self._machine)

    @classmethod
    def from_dict(
        cls, state: Mapping[str, Any], *, strategy: StrategyLike | None = None
    ) -> "Optimizer":
        """The optimizer that `to_dict` saved. Pass `strategy` again if it has parts of your own."""
        optimizer = cls.__new__(cls)
        optimizer._machine = read_state(
            state, None if strategy is None else resolve(strategy), resolve
        )
        return optimizer

    # The rest is private

    def _finish(self, evaluation: Evaluation) -> None:
        id, history = evaluation.id, self._machine.history
        told, _ = history.results.get(id, (None, None))
        if told is None:
            self._machine.settle(evaluation)
        elif history.awaits(id):  # it was failed for expiring, and has an answer after all
            self._machine.retract(id)
            note = told.note if evaluation.note is None else evaluation.note
            self._machine.settle(attrs.evolve(evaluation, note=note))
        elif evaluation != attrs.evolve(told, note=evaluation.note, reason=evaluation.reason):
            if told.declined:
                raise InputError(
                    f"trial {id} was declined; retract that first, to give it a result"
                )
            result = "a failure" if told.failed else told.values | told.setpoints | told.constraints
            raise InputError(
                f"trial {id} already has another result, {result}; correct it, or retract it first"
            )

    def _given(self, fixed: Mapping[str, Any]) -> Floats:
        return read_fixed(self._machine.context.space, fixed)

    def _used(self, trial: Trial, at: Setting | None) -> bytes:
        return (
            packed_setting(trial)
            if at is None
            else read_setting(self.problem, at, "at", trial.x).tobytes()
        )


# For the checks and the adapters, which see more than users do.


def machine_of(optimizer: Optimizer) -> Machine:
    return optimizer._machine


def optimizer_around(machine: Machine) -> Optimizer:
    optimizer = Optimizer.__new__(Optimizer)
    optimizer._machine = machine
    return optimizer


def known_id(optimizer: Optimizer, trial_or_id: TrialOrId) -> int:
    """The id, if this run has a trial or a result with it."""
    history = machine_of(optimizer).history
    given = trial_or_id if isinstance(trial_or_id, Trial | Evaluation) else None
    id = whole(trial_or_id, "the trial's id") if given is None else given.id
    if not 0 <= id < history.next_id:
        raise InputError(f"there is no trial with id {id}")
    ours = history.trials.get(id)
    if isinstance(given, Trial) and given is not ours and given != ours:
        raise InputError(f"trial {id} comes from another run: this run's has another setting")
    return id


def asked_trial(optimizer: Optimizer, trial_or_id: TrialOrId) -> Trial:
    id, trials = known_id(optimizer, trial_or_id), machine_of(optimizer).history.trials
    if id not in trials:
        raise InputError(f"id {id} was added, not asked for; retract it and add it again")
    return trials[id]
