"""Ordered levels, recorded outputs, and settings that are forbidden or declined."""

import math

import numpy as np
import pytest
from helpers import PRESETS, bowl, drive, square, through_json

from asktell_mads import (
    Choice,
    Declined,
    InputError,
    Integer,
    Linear,
    Optimizer,
    Problem,
    Real,
    Recorded,
    minimize,
    testing,
)

FLASK = Choice("flask", [5, 10, 25, 100], ordered=True, unit="mL")
VARIABLES = [Choice("solvent", ["water", "DMF"]), Real("heat", 60, 160), FLASK, Integer("n", 0, 9)]
RULES = [
    {"solvent": "water", "heat": {"above": 100}},
    {"solvent": ["DMF"], "flask": {"at_least": 25}},
    {"n": {"above": 2, "at_most": 5}, "heat": {"at_most": 70}},
]


def is_forbidden(solvent, heat, flask, n):
    wet = solvent == "water"
    return (wet and heat > 100) or (not wet and flask >= 25) or (2 < n <= 5 and heat <= 70)


def test_the_poll_steps_to_the_next_level_only():
    levels = Choice("speed", list("abcdefg"), ordered=True)
    trials = drive(Optimizer(Problem([levels]), strategy="orthomads"), lambda x: abs(x[0] - 3))
    assert sorted(trial.params["speed"] for trial in trials) == ["c", "d", "e"]


def test_the_models_use_the_values_of_numeric_levels():
    run = Optimizer(Problem([Choice("v", [1, 2, 40, 41, 42, 90], ordered=True)]))
    for level in (1, 2, 41, 42, 90):
        run.add({"v": level}, level)
    assert run.predict({"v": 40})["f"].value == pytest.approx(40, abs=1.5)


def test_ordered_levels_take_far_fewer_evaluations_than_choices():
    def needed(ordered):
        levels = [Choice(name, [k * k for k in range(12)], ordered=ordered) for name in "abc"]
        runs = [minimize(miss, Problem(levels), target=0, seed=seed) for seed in range(8)]
        return sum(len(run.history) for run in runs)

    def miss(params):
        return sum((value - 49) ** 2 for value in params.values())

    assert needed(True) < 0.6 * needed(False)


def test_recorded_outputs_are_kept_and_steer_nothing():
    problem = Problem.box([1.0], 0, 2, recorded=["ee", Recorded("haze", unit="%")])
    run, plain = Optimizer(problem, budget=12), Optimizer(Problem.box([1.0], 0, 2), budget=12)
    forms = [{"ee": 1}, [None, math.inf], {"haze": math.nan}, ()]
    for count, expected in enumerate(drive(plain)):
        trial = run.ask()
        assert trial.x == expected.x
        run.tell(trial, bowl(trial.x), recorded=forms[count % 4])
    run.add([0.1], {"f": math.nan, "ee": 7})
    kept = [list(e.recorded.values()) for e in through_json(run).history]
    assert kept[:4] == [[1, None], [None, math.inf], [None, None], [None, None]]
    assert (kept[-1], run.history[-1].failed) == ([7, None], True)
    with pytest.raises(InputError, match="did you mean 'ee'"):
        run.add([0.1], 1, recorded={"e": 1})


@pytest.mark.parametrize("strategy", PRESETS)
@pytest.mark.parametrize("linear", [[], [Linear({"heat": 1, "n": 10}, upper=150)]])
def test_a_forbidden_setting_is_never_proposed(strategy, linear):
    problem = Problem(VARIABLES, forbidden=RULES, linear=linear)
    run = testing.check_run(strategy, problem, budget=40, all_levels=False)
    assert len(run.history) > 8 and not any(is_forbidden(**e.params) for e in run.history)
    assert through_json(run).problem == problem


@pytest.mark.parametrize("strategy", ["default", "local", "orthomads"])
def test_an_optimum_at_a_forbidden_limit_is_hit_exactly(strategy):
    def cost(p):
        return -p["heat"] + 100 * (p["solvent"] == "DMF")

    problem = Problem(VARIABLES[:2], forbidden=RULES[:1])
    run = minimize(cost, problem, budget=30, strategy=strategy)
    run.add({"solvent": "water", "heat": 150}, -150)
    assert run.best.params == {"solvent": "water", "heat": 100}


def test_a_discrete_run_ends_when_all_that_is_allowed_has_been_tried():
    problem = Problem([VARIABLES[0], FLASK], forbidden=RULES[1:2])
    run = minimize(lambda p: p["flask"], problem, budget=50)
    assert (len(run.history), run.stop_reason) == (6, "exhausted")


@pytest.mark.parametrize(
    ("variables", "rule", "complaint"),
    [
        (VARIABLES, {"haet": 3}, "did you mean 'heat'"),
        (VARIABLES, {"solvent": "oil"}, "must be one of"),
        (VARIABLES, {"solvent": {"above": "water"}}, "no order"),
        (VARIABLES, {"heat": {"over": 3}}, "unknown limit"),
        (VARIABLES, {"heat": {"below": 70, "above": 100}}, "its own rule"),
        (VARIABLES, {"flask": {"above": 100}}, "covers no value"),
        (VARIABLES, "water", "must map variables"),
        (VARIABLES, {"heat": {"at_least": 0}}, "not forbidden"),
        ([Real("x", 0, 1, start=0.9)], {"x": {"above": 0.5}}, "given starts"),
    ],
)
def test_a_wrong_rule_is_refused(variables, rule, complaint):
    with pytest.raises(InputError, match=complaint):
        Optimizer(Problem(variables, forbidden=[rule]))


def test_numeric_levels_must_be_in_order():
    with pytest.raises(InputError, match="rise or fall"):
        Choice("v", [10, 5, 25], ordered=True)


@pytest.mark.parametrize("strategy", PRESETS)
def test_a_declined_trial_is_free_and_is_not_asked_again(strategy):
    run, watcher = square(budget=20, strategy=strategy), testing.Watcher()
    while trial := run.ask():
        run.decline(trial, "too far") if trial.id % 3 == 1 else run.tell(trial, bowl(trial.x))
        watcher.check(run)
        run = through_json(run) if trial.id == 10 else run
    assert (len(run.history), run.stop_reason) == (20, "budget")
    assert {(e.reason, e.declined) for e in run.declined} == {("too far", True)}
    run.retract(taken_back := run.declined[0])
    assert [trial.id for trial in run.pending] == [taken_back.id]


def test_a_declined_repeat_is_not_asked_again():
    run = Optimizer(Problem([Integer("n", 0, 2)], noisy=True), budget=50)
    while trial := run.ask():
        run.decline(trial) if trial.origin == "replicate" else run.tell(trial, trial.x[0])
    assert sorted(e.params["n"] for e in run.declined) == [0, 1, 2]


def test_with_nine_tenths_declined_it_finds_the_optimum_on_the_boundary():
    radius = math.sqrt(0.1 / math.pi)

    def distance(x):
        if math.dist(x, [0.5, 0.5]) > radius:
            raise Declined("outside")
        return math.dist(x, [0.9, 0.8])

    runs = [minimize(distance, [0.1, 0.1], 0, 1, budget=50, seed=seed) for seed in range(5)]
    assert np.median([run.best.value for run in runs]) == pytest.approx(0.5 - radius, abs=2e-3)
    assert np.median([len(run.declined) for run in runs]) < 3 * 50  # chance would give 9 for each


@pytest.mark.parametrize("problem", [Problem.box([0.0, 1]), Problem([Integer("n", 0, 5)])])
def test_a_run_in_which_all_is_declined_ends_and_says_why(problem):
    run = Optimizer(problem, budget=10)
    while trial := run.ask():
        run.decline(trial, "no reagent")
    assert (run.stop_reason, run.best) == ("declined", None)
    assert "declined" in run.stop_message and "no reagent" in run.stop_message


def test_patience_counts_results_since_the_last_gain():
    run = square(patience=5, strategy="orthomads")
    for value in range(9, 99):
        run.add(np.full(2, value / 100), value)
    values = iter([8, 8, 9, 7, 7, math.nan, 9, 7, 8])
    assert len(drive(run, lambda _: next(values))) == 9
    assert (run.stop_reason, through_json(run).stop_reason) == ("patience", "patience")
    run.patience = 7
    assert len(drive(run, lambda _: 7)) == 2


def test_a_mixture_starts_outside_a_rule():
    parts = ["oil", "water", "wax"]
    mixture = [Linear(dict.fromkeys(parts, 1), lower=100, upper=100)]
    variables = [Real(name, 0, 100) for name in parts]
    run = Optimizer(Problem(variables, linear=mixture, forbidden=[{"oil": {"above": 10}}]))
    assert run.ask().params["oil"] <= 10
