"""`scipy_method`, through SciPy's own `minimize`."""

import numpy as np
import pytest
from asktell_mads.adapters import scipy_method
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
    rosen,
)


def distance(x, a=1, b=2.5):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


def solve(fun=distance, x0=(2, 0), **options):
    return minimize(fun, x0, method=scipy_method, **options)


def test_a_proper_result():
    calls = []
    result = solve(lambda x: calls.append(x) or rosen(x), [-1.2, 1])
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.nfev, result.fun) == (
        True,
        0,
        len(calls),
        rosen(result.x),
    )
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    short = solve(rosen, options={"maxfev": 9})
    assert (short.success, short.status, short.nfev, short.message) == (
        False,
        1,
        9,
        "The budget is spent.",
    )


@pytest.mark.parametrize(
    "bounds", [[(None, 1.5), (0, None)], Bounds([-np.inf, 0], [1.5, np.inf]), Bounds(0, 1.5)]
)
def test_bounds_and_args(bounds):
    assert solve(args=(3, -1), bounds=bounds).x.tolist() == [1.5, 0]


@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        (
            {"type": "ineq", "fun": lambda x, k: [x[0] - 2 * x[1] + k, x[0]], "args": (2,)},
            [1.4, 1.7],
        ),
        (LinearConstraint([[1, -2], [1, 1]], [-2, -np.inf]), [1.4, 1.7]),
        (LinearConstraint(sparse.csr_array([[1.0, 1.0]]), 1, 1), [-0.25, 1.25]),
        (
            NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [1, np.inf]),
            np.array([1, 2.5]) / 7.25**0.5,
        ),
        ({"type": "eq", "fun": lambda x: x @ x - 29}, [2, 5]),
        (
            [NonlinearConstraint(lambda x: x[0] * x[1], 1, 1), LinearConstraint([0, 1], ub=2)],
            [0.5, 2],
        ),
    ],
)
def test_constraints(constraints, optimum):
    result = solve(constraints=constraints)
    assert (result.success, result.maxcv <= 1e-6 + 1e-15) == (True, True)
    assert result.x == pytest.approx(optimum, abs=1e-3)


def test_impossible_constraints_are_no_success():
    result = solve(bounds=Bounds(0, 1), constraints=LinearConstraint([1, 1], 3))
    assert (result.success, result.status, result.maxcv) == (False, 2, 1)


def test_both_callback_forms_and_stopping():
    points = []
    result = solve(callback=points.append)
    assert (len(points), points[-1].tolist()) == (result.nit, result.x.tolist())

    def callback(intermediate_result):
        if intermediate_result.fun < 1:
            raise StopIteration

    stopped = solve(callback=callback)
    assert (stopped.status, stopped.fun < 1, stopped.nfev < result.nfev) == (99, True, True)


def test_what_is_ignored_gets_a_warning():
    with pytest.warns(OptimizeWarning, match="maxiter"):
        solve(options={"maxiter": 5, "maxfev": 5})


@pytest.mark.parametrize("x0", [(2, 0), (5, 2)], ids=["off it", "on it"])
def test_keep_feasible_is_ignored_on_an_equality(x0):
    circle = NonlinearConstraint(lambda x: [x @ x, x[0]], [29, 0], [29, 9], keep_feasible=True)
    result = solve(x0=x0, constraints=circle)
    assert result.success
    assert result.x == pytest.approx([2, 5], abs=1e-3)


def test_maxfev_may_be_any_number():
    assert solve(options={"maxfev": np.inf}).x == pytest.approx([1, 2.5])
    for maxfev in (1e1, 10.5, np.int32(10)):
        assert solve(options={"maxfev": maxfev}).nfev == 10
    for maxfev in (-1, np.nan, "many"):
        with pytest.raises(ValueError, match="maxfev"):
            solve(options={"maxfev": maxfev})


def points_with(seed):
    points = []
    options = {"seed": seed, "maxfev": 30, "strategy": "ltmads"}
    solve(lambda x: points.append(x.tolist()) or rosen(x), np.zeros(6), options=options)
    return points


@pytest.mark.parametrize(
    "source", [np.int32, np.random.default_rng, np.random.RandomState, np.random.SeedSequence]
)
def test_every_kind_of_seed_repeats_its_run(source):
    assert points_with(source(1)) == points_with(source(1)) != points_with(source(2))


def test_no_seed_gives_a_new_run():
    assert points_with(None) != points_with(None)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
@pytest.mark.parametrize(
    "wrap", [lambda f: [f], lambda f: ([f],), np.atleast_1d, np.atleast_2d, np.matrix]
)
def test_a_value_may_be_wrapped(wrap):
    options = {"maxfev": 10}
    assert solve(lambda x: wrap(distance(x)), options=options).fun == solve(options=options).fun


@pytest.mark.parametrize("value", [None, [1.0, 2.0], "1"])
def test_a_value_must_be_one_number(value):
    with pytest.raises(ValueError, match="the function returns must be a number"):
        solve(lambda x: value)


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_a_matrix_serves_wherever_an_array_does():
    rows, limits = np.matrix([[1.0, 0], [0, 1]]), np.matrix([[0.5], [2]])
    for limited in (
        {"constraints": LinearConstraint(rows, ub=[0.5, 2])},
        {"constraints": NonlinearConstraint(rows.dot, -np.inf, limits)},
        {"bounds": np.matrix([[0, 0.5], [0, 2]])},
        {"bounds": [(None, limit) for limit in limits]},
        {"bounds": Bounds(0, limits)},
    ):
        assert solve(**limited, options={"maxfev": 60}).x == pytest.approx([0.5, 2], abs=1e-3)
