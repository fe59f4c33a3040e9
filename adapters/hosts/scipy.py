"""A custom method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from asktell_mads import Constraint, InputError, Linear, Optimizer, Problem, StopReason
from asktell_mads.arrays import Floats
from asktell_mads.geometry.polytope import Polytope
from asktell_mads.presets import StrategyLike
from asktell_mads.problem.errors import number, whole
from asktell_mads.problem.outputs import excesses

from ..extras import needs

with needs("scipy"):
    from scipy import optimize, sparse

_STATUS = {StopReason.BUDGET: 1, StopReason.INFEASIBLE: 2, None: 99}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: float | None = None,
    tol: float | None = None,
    equality_tol: float = 1e-6,
    seed: int | np.random.Generator | np.random.RandomState | None = 0,
    strategy: StrategyLike = "default",
    disp: bool = False,
    **unused: Any,
) -> Any:
    """Pass this as `method=` to `scipy.optimize.minimize`; the rest are its `options`.

    `maxfev` is the budget (1000 per variable), and `tol` the frame size at which to stop (1e-8).
    Bounds and linear constraints are never violated, and `x0` is moved inside them. A nonlinear
    equality holds within `equality_tol`. `callback` is called with each new best point.
    """
    if ignored := [name for name, value in unused.items() if value is not None]:
        warnings.warn(
            f"ignored by MADS: {', '.join(ignored)}", optimize.OptimizeWarning, stacklevel=3
        )
    lower, upper = _bounds(bounds, len(x0))
    given = (
        []
        if constraints is None
        else constraints
        if isinstance(constraints, list | tuple)
        else [constraints]
    )
    x0, linear, others = _split_linear(
        given, np.clip(np.asarray(x0, float), lower, upper), lower, upper
    )
    measured = _Measured([_nonlinear(constraint) for constraint in others], x0, equality_tol)
    box = Problem.box(x0, lower, upper)
    problem = Problem(box.variables, measured.constraints, linear=linear)
    optimizer = Optimizer(
        problem,
        budget=_budget(maxfev, len(x0)),
        seed=_whole_seed(seed),
        strategy=strategy,
        min_size=tol or 1e-8,
    )
    improvements, stopped = 0, False
    while not stopped and (trial := optimizer.ask()):
        optimizer.tell(trial, _scalar(fun(trial.x.copy(), *args)), measured.at(trial.x))
        if optimizer.best is not None and optimizer.best.id == trial.id:
            improvements += 1
            stopped = callback is not None and _calls_a_halt(
                callback, _result(optimizer, x0, improvements)
            )
    result, reason = (
        _result(optimizer, x0, improvements),
        None if stopped else optimizer.stop_reason,
    )
    status = _STATUS.get(reason, 0)
    message = "`callback` raised `StopIteration`." if stopped else optimizer.stop_message
    result.update(success=status == 0, status=status, message=message)
    if disp:
        print(result)
    return result


def _budget(maxfev: Any, n: int) -> int | None:
    if maxfev is None:
        return 1000 * n
    limit = number(maxfev, "maxfev")
    return None if limit == np.inf else whole(np.floor(limit).item(), "maxfev", 0)


def _whole_seed(seed: Any) -> Any:
    """SciPy's seeds may be sources of random numbers, or None for a new run each time."""
    if isinstance(seed, np.random.RandomState):
        return int(seed.randint(2**31 - 1))
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(seed).integers(2**32))
    return seed


def _scalar(value: Any) -> float:
    """SciPy takes a single number however deeply it is wrapped."""
    while isinstance(value, list | tuple) and len(value) == 1:
        (value,) = value
    return number(value, "the value that the function returns")


def _result(optimizer: Optimizer, x0: Floats, improvements: int) -> Any:
    best, limits = optimizer.best, optimizer.problem.constraints
    pairs = zip(limits, best.constraints.values(), strict=True) if best else ()
    violations = [
        max(excesses(attrs.evolve(limit, tolerance=0), output)) for limit, output in pairs
    ]
    return optimize.OptimizeResult(
        x=(best.x if best else x0).copy(),
        fun=best.value if best else np.nan,
        maxcv=max([0.0, *violations]),
        nfev=len(optimizer.history),
        nit=improvements,
    )


def _calls_a_halt(callback: Callable[..., Any], result: Any) -> bool:
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # a built-in may have no signature
        names = set()
    try:
        if names == {"intermediate_result"}:
            callback(intermediate_result=result)
        else:
            callback(result.x)
    except StopIteration:
        return True
    return False


def _bounds(bounds: Any, n: int) -> tuple[Floats, Floats]:
    if bounds is None:
        bounds = optimize.Bounds()
    try:
        if not isinstance(bounds, optimize.Bounds):
            pairs = [
                (_limit(low, -np.inf), _limit(high, np.inf))
                for low, high in (bounds.tolist() if isinstance(bounds, np.ndarray) else bounds)
            ]
            bounds = optimize.Bounds(*np.transpose(pairs))
        lower, upper = (np.broadcast_to(np.ravel(side), n) for side in (bounds.lb, bounds.ub))
        return lower.astype(float), upper.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"bounds must be a Bounds, or {n} pairs of numbers or None") from None


def _limit(given: Any, absent: float) -> float:
    return absent if given is None else number(given, "a bound")


def _split_linear(
    given: Any, x0: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, list[Linear], list[Any]]:
    """A start inside the linear constraints, those, and the rest, which impossible ones join."""
    names, linear = [f"x{i}" for i in range(len(x0))], []
    for constraint in (c for c in given if isinstance(c, optimize.LinearConstraint)):
        matrix = (
            constraint.A.toarray() if sparse.issparse(constraint.A) else np.asarray(constraint.A)
        )
        if matrix.shape[1] != len(x0):
            raise InputError(
                f"a LinearConstraint must have {len(x0)} columns, not {matrix.shape[1]}"
            )
        for row, low, high in zip(matrix, constraint.lb, constraint.ub, strict=True):
            if not row.any() and not low <= 0 <= high:
                return x0, [], list(given)
            if row.any() and (low > -np.inf or high < np.inf):
                linear.append(Linear(dict(zip(names, row, strict=True)), lower=low, upper=high))
    inside: Floats | None = x0
    if linear:
        polytope = Polytope(linear, names, np.maximum(lower, -1e60), np.minimum(upper, 1e60))
        bounds = polytope.lower, polytope.upper
        inside = polytope.nearest(x0, np.ones(len(x0)), lambda x: (x, x), 1, bounds)
    if inside is None:
        return x0, [], list(given)
    return inside, linear, [c for c in given if not isinstance(c, optimize.LinearConstraint)]


def _nonlinear(constraint: Any) -> Any:
    if isinstance(constraint, optimize.NonlinearConstraint):
        return constraint
    if isinstance(constraint, optimize.LinearConstraint):
        return optimize.NonlinearConstraint(constraint.A.dot, constraint.lb, constraint.ub)
    kind = str(constraint.get("type")).lower() if isinstance(constraint, dict) else None
    if kind not in ("eq", "ineq") or "fun" not in constraint:
        raise InputError(
            f"a constraint needs 'fun', and 'type' of 'eq' or 'ineq': {constraint!r:.80}"
        )
    function, args = constraint["fun"], constraint.get("args", ())
    return optimize.NonlinearConstraint(
        lambda x: function(x, *args), 0, 0 if kind == "eq" else np.inf
    )


class _Measured:
    """Nonlinear constraints as scalar outputs. Only their values at the start tell how many."""

    def __init__(self, given: list[Any], x0: Floats, equality_tol: float) -> None:
        self._given, self._x0, self._at_x0 = given, x0, [np.ravel(c.fun(x0.copy())) for c in given]
        rows = [
            row
            for c, values in zip(given, self._at_x0, strict=True)
            for row in np.broadcast(*map(np.ravel, (c.lb, c.ub, c.keep_feasible)), values)
        ]
        self._limited = [
            k for k, (low, high, *_) in enumerate(rows) if low > -np.inf or high < np.inf
        ]
        self.constraints = [
            Constraint(
                f"c{k}",
                lower=low,
                upper=high,
                tolerance=equality_tol * (low == high),
                hard=hard and low != high,  # SciPy ignores `keep_feasible` on an equality
            )
            for k, (low, high, hard, _) in enumerate(rows)
            if k in self._limited
        ]

    def at(self, x: Floats) -> Floats:
        values = (
            self._at_x0
            if np.array_equal(x, self._x0)
            else [np.ravel(c.fun(x.copy())) for c in self._given]
        )
        return np.concatenate([[], *values])[self._limited]
