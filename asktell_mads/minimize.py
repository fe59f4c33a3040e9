"""The ask/tell loop, written out for the common case."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from .optimizer import Optimizer, machine_of
from .problem.errors import InputError, listed
from .problem.outputs import Objective
from .problem.problem import Bounds, Numbers, Problem, is_box, output_names
from .problem.results import Declined, check_surrogate, split_result
from .record.trial import Evaluation, Trial


def minimize(
    fun: Callable[[Any], Any],
    x0: "Numbers | Problem",
    lower: Bounds = None,
    upper: Bounds = None,
    *,
    constraints: int | None = None,
    integers: Iterable[int] = (),
    surrogate: Callable[[Any], Any] | None = None,
    objectives: int | Sequence[Objective] = 1,
    **options: Any,
) -> Optimizer:
    """Optimize `fun`, one evaluation at a time, and return the finished optimizer.

    `fun` returns f or (f, constraints), and NaN where it fails; so does the cheap `surrogate`.
    With several `objectives`, f is a list. It raises `Declined` for a setting that cannot be made.
    `x0` is a start, with the arguments of `Problem.box`, and `fun` gets an array. The number of
    `constraints` is taken from the first result if it is not given. Or `x0` is a `Problem`, and
    `fun` gets the values by name, as a dict, unless that is from `Problem.box`. Other options are
    those of `Optimizer`; `budget` defaults to 1000 per variable.
    """
    if isinstance(x0, Problem):
        if lower is not None or upper is not None or constraints is not None or list(integers):
            raise InputError("x0 is a Problem, which has its own bounds, constraints and integers")
        if objectives != 1:
            raise InputError("x0 is a Problem, which has its own objectives")
        check_surrogate(x0, surrogate)
        problem = x0
    else:
        box: dict[str, Any] = {"integers": list(integers), "surrogate": surrogate is not None}
        box["objectives"] = objectives
        problem = Problem.box(x0, lower, upper, constraints=constraints or 0, **box)
    options.setdefault("budget", 1000 * len(problem.variables))
    optimizer = Optimizer(problem, **options)
    while trial := optimizer.ask():
        function = surrogate if surrogate and trial.surrogate else fun
        argument = trial.x.copy() if is_box(problem) else trial.params
        try:
            value, outputs = split_result(problem, function(argument))
        except Declined as refusal:
            optimizer.decline(trial, str(refusal))
            continue
        if (
            constraints is None
            and not isinstance(x0, Problem)
            and (first := _constraints_in(problem, value, outputs))
        ):
            # Only now is their number known.
            constraints = len(first)
            problem = Problem.box(x0, lower, upper, constraints=constraints, **box)
            optimizer = _replayed(optimizer, Optimizer(problem, **options))
            trial = optimizer.pending[0]
        optimizer.tell(trial, value, outputs)
    return optimizer


def _constraints_in(problem: Problem, value: Any, outputs: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return [name for name in value if name not in output_names(problem)]
    return listed(outputs, "constraints")


def _replayed(old: Optimizer, new: Optimizer) -> Optimizer:
    """`new` at the point that `old` has reached. Only failures can precede any constraints."""
    for entry in machine_of(old).history.record:
        if isinstance(entry, Trial):
            new.ask()
        elif isinstance(entry, Evaluation) and entry.failed:
            (new.decline if entry.declined else new.fail)(entry.id, entry.reason or "")
        else:
            raise InputError("fun returned constraints for some points, but not for all")
    return new
