"""Residuals and setpoints, in Python."""

import math

import numpy as np
import pandas
import pytest
from helpers import PRESETS, drive, through_json

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Linear,
    Objective,
    Optimizer,
    Problem,
    Real,
    Setpoint,
    least_squares,
    minimize,
    testing,
)

T = np.linspace(0, 5, 40)
NOISE = np.random.default_rng(0).normal(0, 0.05, 40)
DATA = 3 * np.exp(-T / 2) + 1 + NOISE


def decay(x):
    return x[0] * np.exp(-T / x[1]) + x[2] - DATA


def exact_covariance(x):
    fall = np.exp(-T / x[1])
    jacobian = np.transpose([fall, x[0] * fall * T / x[1] ** 2, np.ones(40)])
    return (decay(x) ** 2).sum() / 37 * np.linalg.inv(jacobian.T @ jacobian)


def errors_of(run):
    return np.array([*run.parameter_errors().values()])


@pytest.fixture(scope="module")
def fitted():
    return least_squares(decay, [1, 1, 0.5], budget=40)


def test_residuals_need_far_fewer_evaluations_than_their_sum(fitted):
    target = fitted.best.value * (1 + 1e-4)
    with_them = least_squares(decay, [1, 1, 0.5], target=target)
    without = minimize(lambda x: (decay(x) ** 2).sum(), [1, 1, 0.5], target=target)
    assert 2 * len(with_them.history) < len(without.history)
    assert fitted.best.value == pytest.approx((fitted.best.residuals**2).sum())
    assert np.array_equal(fitted.best.residuals, decay(fitted.best.x))


def test_errors_and_correlations_are_those_of_the_true_jacobian(fitted):
    covariance = exact_covariance(fitted.best.x)
    errors = np.sqrt(covariance.diagonal())
    assert errors_of(fitted) == pytest.approx(errors, rel=0.02)
    correlations = pandas.DataFrame(fitted.parameter_correlations()).to_numpy()
    assert correlations == pytest.approx(covariance / np.outer(errors, errors), abs=0.02)


def test_the_errors_survive_a_simulator_that_prints_few_digits(fitted):
    rounded = least_squares(lambda x: decay(x).round(5), [1, 1, 0.5], budget=200)
    assert errors_of(rounded) == pytest.approx(errors_of(fitted), rel=0.1)


@pytest.mark.parametrize("budget", [40, 200])
@pytest.mark.parametrize(
    ("size", "unfixed"),
    [(lambda a, b: a * b, [0, 3]), (lambda a, b: a + b, [0, 3]), (lambda a, b: a, [3])],
    ids=["product", "sum", "idle"],
)
def test_what_the_data_cannot_fix_has_no_error(size, unfixed, budget, fitted):
    run = least_squares(lambda x: decay([size(x[0], x[3]), *x[1:3]]), [1, 1, 0.5, 2], budget=budget)
    errors = errors_of(run)
    assert np.isinf(errors[unfixed]).all()
    assert (errors[:3] > 0.9 * errors_of(fitted)).all()
    assert np.isfinite(errors[1:3]).all()
    assert math.isnan(run.parameter_correlations()["x3"]["x1"])


def test_a_variable_on_a_bound_has_no_error():
    run = least_squares(decay, [1, 1, 0.5], 0.1, [5, 5, 0.9], budget=60)
    assert (run.best.x[2], np.isinf(errors_of(run)).tolist()) == (0.9, [False, False, True])


def test_too_few_results_or_residuals_give_no_errors():
    assert np.isinf(errors_of(least_squares(decay, [1, 1, 0.5], budget=3))).all()
    assert np.isinf(errors_of(least_squares(lambda x: x**3 - 2, [1, 1], budget=30))).all()
    for problem, cause in ((Problem.box([1]), "only a"), (Problem.box([1], residuals=2), "need a")):
        with pytest.raises(InputError, match=cause):
            Optimizer(problem).parameter_errors()


def test_the_parts_of_a_mixture_share_their_errors():
    spectra = np.random.default_rng(1).random((40, 3))
    data = spectra @ [0.2, 0.3, 0.5] + NOISE / 5
    total = Linear(dict.fromkeys("abc", 1), lower=1, upper=1)
    problem = Problem([Real(name, 0, 1) for name in "abc"], linear=[total], residuals=40)
    run = least_squares(lambda p: spectra @ [*p.values()] - data, problem, budget=40)
    free = np.array([[1, 0], [0, 1], [-1, -1]])
    jacobian = spectra @ free
    covariance = run.best.value / 38 * free @ np.linalg.inv(jacobian.T @ jacobian) @ free.T
    assert errors_of(run) == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.02)


@pytest.mark.parametrize(
    ("function", "start", "budget", "least"),
    [
        (lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1], 40, 1e-10),
        (lambda x: [x[0] ** 2 + x[1] + 5, x[1] ** 2 - x[0] + 5, 9], [3, 2], 60, 126.126),
        (lambda x: np.abs(x - 0.3) + np.abs(x - 0.3).max() + 0.1, [2, -1, 1], 200, 0.0303),
        (lambda x: math.nan if hash(tuple(x)) % 4 == 0 else decay(x), [1, 1, 0.5], 70, 0.0626),
        (lambda x: 1e-120 * decay(x), [1, 1, 0.5], 50, 0.0626e-240),
    ],
    ids=["valley", "large residuals", "kinks", "failures", "tiny"],
)
def test_hard_fits(function, start, budget, least):
    assert least_squares(function, start, budget=budget).best.value < least


def test_it_looks_for_other_basins():
    run = least_squares(lambda x: np.sin(x[0] * T) - np.sin(7 * T), [1.5], 0, 10, budget=80)
    assert run.best.x == pytest.approx([7])


def test_constraints_integers_and_choices():
    shapes = {"fall": lambda t: np.exp(-t), "hump": lambda t: t * np.exp(-t), "line": lambda t: -t}
    variables = [Real("size", 0, 9), Integer("time", 1, 6), Choice("shape", [*shapes][::-1])]
    problem = Problem(variables, [Constraint("load", upper=5)], residuals=40)

    def function(p):
        return p["size"] * shapes[p["shape"]](T / p["time"]) + 1 - DATA, [p["size"] * p["time"]]

    run = least_squares(function, problem, budget=120)
    assert run.best.params == {"size": pytest.approx(2.5, abs=0.01), "time": 2, "shape": "fall"}
    assert run.parameter_errors()["shape"] == math.inf


def test_noise():
    rng = np.random.default_rng(0)
    problem = Problem.box([1, 1, 0.5], 0.1, 5, residuals=40, noisy=True)
    run = least_squares(lambda x: decay(x) + rng.normal(0, 0.02, 40), problem, budget=50)
    assert (decay(run.best.x) ** 2).sum() < 0.1
    assert run.best.residuals.shape == (40,)
    assert min(run.best.value, *(run.predict(e.x)["f"].value for e in run.history)) >= 0


def test_a_function_that_does_not_return_residuals_at_first():
    with pytest.raises(InputError, match="not their sum of squares"):
        least_squares(lambda x: x @ x, [1, 1])
    run = least_squares(lambda x: (x - 2 if x[0] > 1 else None, [1.01 - x[0]]), [1, 1], budget=30)
    assert run.best.x == pytest.approx([2, 2])


def test_one_setpoint_and_one_constraint_are_a_pair():
    limit = Constraint("load", upper=1)
    problem = Problem([Real("a", 0, 4)], [limit], setpoints=[Setpoint("pH", 3)])
    run = least_squares(lambda p: (p["a"], p["a"] - 1), problem, budget=30)
    assert run.best.x == pytest.approx([2], abs=1e-3)


def test_errors_beside_an_integer_are_those_at_its_value():
    t, rng = np.linspace(0.1, 2, 30), np.random.default_rng(0)
    measured = 2 * t**3 + 1 + rng.normal(0, 0.05, 30)
    run = least_squares(
        lambda x: x[0] * t ** x[2] + x[1] - measured, [1, 0, 3], -1, 6, integers=[2], budget=80
    )
    design = np.column_stack([t**3, np.ones(30)])
    expected = np.sqrt(np.linalg.inv(design.T @ design).diagonal() * run.best.value / 28)
    assert [*run.parameter_errors().values()] == pytest.approx([*expected, math.inf], rel=0.02)


@pytest.mark.parametrize("strategy", PRESETS)
def test_every_preset_takes_residuals(strategy):
    run = least_squares(lambda x: x - 0.3, [1, 1], -2, 2, strategy=strategy, budget=150)
    assert run.best.value < 1e-2


@pytest.mark.parametrize("fit", [{"residuals": 5}, {"setpoints": [Setpoint("a", 2)]}], ids=str)
def test_it_is_still_mads(fit):
    problem = Problem.box([1, 1, 2], 0.1, 5, constraints=1, integers=[2], **fit)
    assert "model" in {e.origin for e in testing.check_run("default", problem).history}


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_results_with_mishaps_resumes_exactly(seed):
    rng, told = np.random.default_rng(seed), {}
    ours = Optimizer(Problem.box([1, 1, 0.5], 0.1, 5, residuals=40), budget=120, seed=seed)
    twin = through_json(ours)
    while not ours.done:
        twin = through_json(twin) if rng.random() < 0.1 else twin
        assert ours.ask_many(8 - len(ours.pending)) == twin.ask_many(8 - len(twin.pending))
        trial, luck = ours.pending[rng.integers(len(ours.pending))], rng.random()
        residuals = decay(trial.x)
        residuals[7] = math.nan if luck < 0.1 else residuals[7]
        for optimizer in (ours, twin):
            with pytest.raises(InputError, match="40 residuals, and this result 39"):
                optimizer.tell(trial.id, residuals[1:])
            optimizer.tell(trial.id, residuals)
            optimizer.tell(trial.id, residuals=list(residuals))
            if luck > 0.98:
                optimizer.retract(trial.id)
        told[trial.id] = None if luck < 0.1 else residuals.tolist()
    assert told == {e.id: None if e.failed else e.residuals.tolist() for e in twin.history}
    assert twin.best.value < 0.0626


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (0.5, "not their sum of squares"),
        ([1, 2], "3 residuals, and this result 2"),
        (["1", "2", "3"], "real numbers"),
        (np.array([1j, 2, 3]), "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        (None, "use fail"),
    ],
)
def test_a_bad_result_is_refused_and_the_trial_stays(result, cause):
    optimizer = Optimizer(Problem.box([1], residuals=3))
    with pytest.raises(InputError, match=cause):
        optimizer.tell(trial := optimizer.ask(), result)
    assert optimizer.pending == [trial]


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        ([1, math.nan, 2], "residual 2 of 3 was nan"),
        (np.ma.masked_equal([1, 5, 2], 5), "residual 2 of 3 was nan"),
        ([1, 2, -math.inf], "residual 3 of 3 was -inf"),
        ([1e200, 0, 0], "the sum of squares overflowed"),
        (math.nan, "f was nan"),
    ],
)
def test_what_is_not_finite_is_a_failure(result, reason):
    optimizer = Optimizer(Problem.box([1], residuals=3))
    optimizer.tell(optimizer.ask(), result)
    (evaluation,) = through_json(optimizer).history
    assert (evaluation.failed, evaluation.reason, evaluation.residuals) == (True, reason, None)


def test_residuals_may_come_in_any_container_and_are_copied():
    optimizer, buffer = Optimizer(Problem.box([1], residuals=4)), np.arange(4.0)
    series = pandas.Series(buffer, index=list("abfd"))
    for result in (buffer, buffer.reshape(2, 2), series, (0, 1, 2, 3), {"f": buffer}):
        optimizer.add([1], result)
    buffer[:] = 9
    assert [e.residuals.tolist() for e in optimizer.history] == [[0, 1, 2, 3]] * 5


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Setpoint("pH", 7, scale=0), "scale of setpoint 'pH' must be above 0"),
        (lambda: Setpoint("pH", math.nan), "finite"),
        (lambda: Problem.box([1], residuals=100_001), "limit of 100000"),
        (lambda: Problem.box([1], residuals=2, maximize=True), "is minimized"),
        (lambda: Problem.box([1], residuals=2, objectives=2), "the one objective"),
        (lambda: Problem.box([1], residuals=2, setpoints=[Setpoint("a", 1)]), "not both"),
        (lambda: Problem.box([1], setpoints=[Setpoint("x0", 1)]), "used 2 times"),
        (lambda: Problem.box([1], setpoints=[Objective("a")]), "each be a Setpoint"),
        (lambda: least_squares(sum, Problem.box([1])), "no residuals"),
    ],
)
def test_a_bad_problem_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_the_counts_come_from_the_first_result_that_has_them():
    calls = []

    def function(x):
        calls.append(x)
        return math.nan if len(calls) < 3 else ([x[0] - 2, x[1]], [x[0] - 1])

    run = least_squares(function, [0, 1], -3, 3, budget=50)
    assert (run.problem.residuals, len(run.problem.constraints), len(calls)) == (2, 1, 50)
    assert run.best.x == pytest.approx([1, 0], abs=1e-3)


# Setpoints


def recipe(seed):
    rng = np.random.default_rng(seed)
    effects, answer = rng.normal(size=(3, 4)), rng.uniform(0.2, 0.8, 4)

    def measure(x):
        a, b, c = effects @ (x - 0.5)
        return [7 + 2 * math.tanh(a), 50 * math.exp(b), c + x[0] * x[1]]

    wanted = zip(["pH", "colour", "gloss"], measure(answer), [0.02, 0.2, 0.01], strict=True)
    return Problem.box([0.5] * 4, 0, 1, setpoints=[Setpoint(*each) for each in wanted]), measure


@pytest.mark.parametrize("seed", range(5))
def test_three_setpoints_in_four_variables_are_met_within_20_runs(seed):
    problem, measure = recipe(seed)
    drive(optimizer := Optimizer(problem, budget=20, target=1), measure)
    assert optimizer.stop_reason == "target"
    for setpoint in problem.setpoints:
        assert abs(optimizer.best.setpoints[setpoint.name] - setpoint.value) <= setpoint.scale


def test_setpoints_are_told_as_measured():
    setpoints = [Setpoint("pH", 7, scale=0.5), Setpoint("gloss", 80, unit="GU")]
    optimizer = Optimizer(
        Problem([Real("a", 0, 1)], [Constraint("c", upper=1)], setpoints=setpoints)
    )
    by_name, in_order, failing = optimizer.ask_many(3)
    with pytest.raises(InputError, match="'gloss' may be left out only"):
        optimizer.tell(by_name, {"pH": 8, "c": 0})
    optimizer.tell(by_name, {"gloss": 77, "pH": 8, "c": 0})
    optimizer.tell(in_order, [8, 77], [0])
    optimizer.tell(failing, [math.nan, 77], [0])
    optimizer.add([0.123], {"pH": 7, "gloss": None, "c": 0})
    first, second, failed, partial = through_json(optimizer).history
    for evaluation in (first, second):
        assert (evaluation.value, evaluation.residuals.tolist()) == (13, [2, -3])
        assert evaluation.setpoints == {"pH": 8, "gloss": 77}
    assert (failed.reason, failed.recorded) == ("pH was nan", {"gloss": 77, "c": 0})
    assert (partial.failed, partial.feasible, partial.setpoints["gloss"]) == (False, False, None)
    assert optimizer.history.rows()[0].items() >= {"f": 13, "pH": 8, "gloss": 77, "c": 0}.items()
    assert optimizer.predict([0.3]).keys() == {"f", "c"}


def test_a_state_whose_residuals_do_not_give_its_value_is_damaged(fitted):
    state = fitted.to_dict()
    state["facts"]["record"][1]["value"] *= 2
    with pytest.raises(InputError, match="not the sum of the squares"):
        Optimizer.from_dict(state)
