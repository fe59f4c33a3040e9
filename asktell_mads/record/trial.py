"""The entries of the record: trials handed out, evaluations taken in, and corrections."""

from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from ..arrays import Floats
from ..problem.errors import InputError
from ..problem.outputs import excesses
from ..problem.problem import Problem, measured_constraints, recorded_outputs
from ..problem.reading import params_of
from ..problem.residuals import residuals_of, setpoint_readings
from ..problem.results import Kept, KeptScenarios, Result, Signs
from ..problem.scenarios import binding_scenarios

Reading = TypeVar("Reading")
EXPIRED_TWICE = "it expired twice with no result"  # the reason of such a failure


@attrs.frozen(repr=False)
class _AtSetting:
    _problem: Problem = attrs.field(eq=False)
    id: int
    _x: bytes  # packed, so that it stays read-only through pickling and is stored once
    origin: str

    @property
    def x(self) -> Floats:
        """The setting as a read-only array in the user's units. A choice is its index.

        A variable that does not exist in it is NaN.
        """
        return np.frombuffer(self._x)

    @property
    def params(self) -> dict[str, Any]:
        """The setting by name, each value in its own type. It lacks variables that do not exist."""
        return params_of(self._problem, self.x)


@attrs.frozen(repr=False)
class Trial(_AtSetting):
    """A setting to evaluate. `origin` names the part that proposed it.

    If `surrogate` is true, evaluate the cheap stand-in and not the true function.
    """

    surrogate: bool
    _frame_size: float

    def __repr__(self) -> str:
        cheap = ", surrogate=True" if self.surrogate else ""
        return f"Trial(id={self.id}, params={self.params}, origin={self.origin!r}{cheap})"


@attrs.frozen(repr=False)
class Evaluation(_AtSetting):
    """A finished evaluation. One that `failed` has no outputs, and may have a `reason`.

    One that lacks a reading which it needs is not `feasible`, though it has not failed.
    """

    _values: tuple[float | None, ...]
    _outputs: tuple[float | None, ...]
    feasible: bool
    failed: bool
    reason: str | None
    note: str | None
    _recorded: Kept = ()
    declined: bool = False
    """Whether the setting could not be made, so that nothing was spent. It also has `failed`."""
    _errors: tuple[float, ...] = ()
    _scenarios: KeptScenarios = attrs.field(default=(), eq=False)
    _signs: Signs = ()
    _is_incomplete: bool = False
    _measured: bytes = b""

    @property
    def value(self) -> float | None:
        """The objective, or the first of several."""
        return self._values[0]

    @property
    def values(self) -> dict[str, float | None]:
        """Every objective by name, in the problem's order."""
        return _by_name(self._problem.objectives, self._values)

    @property
    def residuals(self) -> Floats | None:
        """Of a fit. Those of setpoints are in their scales, with NaN for one not measured."""
        return residuals_of(self._problem, self._measured) if self._measured else None

    @property
    def setpoints(self) -> dict[str, float | None]:
        """What was measured for each setpoint, by name."""
        return setpoint_readings(self._problem, self._measured) if self._problem.setpoints else {}

    @property
    def constraints(self) -> dict[str, float]:
        """The measured constraints by name, in the problem's order."""
        every = _by_name(self._problem.constraints, self._outputs)
        return {name: reading for name, reading in every.items() if reading is not None}

    @property
    def recorded(self) -> dict[str, float | None]:
        """The recorded outputs by name, with None for those that were left empty.

        An evaluation that failed may have readings of other outputs here too.
        """
        empty = dict.fromkeys(output.name for output in recorded_outputs(self._problem))
        return empty | dict(self._recorded)

    @property
    def scenarios(self) -> dict[str, dict[str, float]]:
        """The outputs in each scenario, if it was a `Program` with `scenarios` that gave them."""
        return {name: dict(outputs) for name, outputs in self._scenarios}

    @property
    def standard_error(self) -> float | None:
        """Of `value`, where that is an estimate: in `best` and `front` of a noisy problem."""
        return self._errors[0] if self._errors else None

    @property
    def standard_errors(self) -> dict[str, float]:
        """The same for each of `values`. It is empty where those are readings."""
        return _by_name(self._problem.objectives, self._errors)

    def __repr__(self) -> str:
        head = f"Evaluation(id={self.id}, params={self.params}"
        if self.failed:
            return f"{head}, {'declined' if self.declined else 'failed'}: {self.reason!r})"
        error = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        values = f"values={self.values}" if len(self._values) > 1 else f"value={self.value}{error}"
        limits = f", constraints={self.constraints}" if self._outputs else ""
        values += f", setpoints={self.setpoints}" if self._problem.setpoints else ""
        recorded = f", recorded={self.recorded}" if self._recorded else ""
        return f"{head}, {values}{limits}{recorded}, feasible={self.feasible})"


def _by_name(outputs: Sequence[Any], readings: Sequence[Reading]) -> dict[str, Reading]:
    return {output.name: reading for output, reading in zip(outputs, readings, strict=False)}


@attrs.frozen
class Released:
    """A trial that is no longer waited for. Its result may still come."""

    id: int
    expired: bool = False  # its time ran out, which may be the setting's fault


@attrs.frozen
class Retracted:
    id: int


@attrs.frozen
class Noted:
    """A new note on a result or, until it has one, on a trial."""

    id: int
    note: str


Entry = Trial | Evaluation | Released | Retracted | Noted


def evaluation_of(
    problem: Problem, id: int, x: bytes, origin: str, result: Result, note: str | None
) -> Evaluation:
    values, outputs, reason, recorded, scenarios, signs, fitted = result
    for what, text in (("note", note), ("reason", reason)):
        if text is not None and not isinstance(text, str):
            raise InputError(f"{what} must be text, not {text!r:.60}")
    if reason is None and len(outputs) < len(problem.constraints):
        outputs = _with_limited_objectives(problem, values, outputs)
    failed, measured = reason is not None, zip(problem.constraints, outputs, strict=False)
    is_within = all(read is None or max(excesses(limit, read)) <= 0 for limit, read in measured)
    values = values or (None,) * len(problem.objectives)
    lacks_a_value = None in values or bool(signs and flattering(problem, signs))
    is_incomplete = not failed and (None in outputs or (is_within and lacks_a_value))
    feasible = is_within and not (failed or is_incomplete)
    fields = id, x, origin, values, outputs, feasible, failed, reason, note, recorded
    return Evaluation(
        problem,
        *fields,
        scenarios=scenarios,
        signs=signs,
        is_incomplete=is_incomplete,
        measured=fitted,
    )


def _with_limited_objectives(
    problem: Problem, values: Sequence[float | None], outputs: Sequence[float | None]
) -> tuple[float | None, ...]:
    """A reading for every constraint, from the objectives and the constraints that are measured."""
    readings = _by_name(problem.objectives, values) | _by_name(
        measured_constraints(problem), outputs
    )
    return tuple(readings.get(constraint.name) for constraint in problem.constraints)


def flattering(problem: Problem, signs: Signs) -> list[str]:
    """The outputs that may be worse than they read, as >5 is for one that is minimised."""
    bounded = [setpoint.name for setpoint in problem.setpoints if setpoint.name in dict(signs)]
    worse = [o.name for o in problem.objectives if (o.name, "<" if o.maximize else ">") in signs]
    return bounded + worse


def failure_of(trial: Trial, reason: str, note: str | None = None) -> Evaluation:
    failure = Result.failed(reason)
    return evaluation_of(trial._problem, trial.id, trial._x, trial.origin, failure, note)


def refusal_of(trial: Trial, reason: str, note: str | None) -> Evaluation:
    """The entry for a trial that is declined."""
    return attrs.evolve(failure_of(trial, reason, note), declined=True)


# What the record keeps beyond the public attributes.


def packed_setting(entry: Trial | Evaluation) -> bytes:
    return entry._x


def frame_size_of(trial: Trial) -> float:
    return trial._frame_size


def outputs_of(evaluation: Evaluation) -> tuple[float | None, ...]:
    return evaluation._outputs


def is_incomplete(evaluation: Evaluation) -> bool:
    """Whether it lacks a reading that it needs to be ranked. It still teaches the models.

    A result that breaks a limit needs no objective.
    """
    return evaluation._is_incomplete


def breaks_a_limit(evaluation: Evaluation) -> bool:
    readings = zip(evaluation._problem.constraints, evaluation._outputs, strict=False)
    return any(read is not None and max(excesses(limit, read)) > 0 for limit, read in readings)


def result_of(evaluation: Evaluation) -> Result:
    kept = evaluation._recorded, evaluation._scenarios, evaluation._signs, evaluation._measured
    readings = _by_name(evaluation._problem.constraints, evaluation._outputs)
    outputs = tuple(reading for name, reading in readings.items() if name not in evaluation.values)
    return Result(evaluation._values, outputs, evaluation.reason, *kept)


def binding_of(evaluation: Evaluation) -> dict[str, str]:
    """For each objective and constraint, the scenario in which it is worst."""
    return binding_scenarios(evaluation._problem, evaluation.scenarios)


def values_of(evaluation: Evaluation) -> tuple[float | None, ...]:
    return evaluation._values


def readings_of(evaluation: Evaluation) -> dict[str, float | None]:
    """Every output by name, in the order of `output_names`, with None where there is none."""
    aimed, read = evaluation.setpoints or evaluation.values, evaluation.constraints
    limited = {c.name: read.get(c.name) for c in measured_constraints(evaluation._problem)}
    return aimed | limited | evaluation.recorded


def reported_of(evaluation: Evaluation) -> dict[str, float | None]:
    """Likewise, of `reported_names`."""
    return evaluation.values | readings_of(evaluation)
