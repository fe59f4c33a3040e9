"""One exact list serves every small space, whatever makes it small."""

import itertools

import numpy as np
import pytest
from helpers import drive

from asktell_mads import Choice, Integer, Linear, Optimizer, Problem, Real


def test_two_settings_that_both_fail_end_the_run():
    rules = {"linear": [Linear({"a": 1}, upper=4)], "forbidden": {"a": {"below": 3}}}
    optimizer = Optimizer(Problem([Integer("a", 1, 4)], **rules))
    trials = drive(optimizer, lambda x: np.nan)
    assert sorted(trial.x[0] for trial in trials) == [3, 4] and optimizer.done


def test_a_mixture_that_is_fully_tried_says_so():
    problem = Problem(
        [Integer(name, 0, 4) for name in "abc"],
        linear=[Linear(dict.fromkeys("abc", 1), lower=4, upper=4)],
        forbidden={"a": {"above": 1}},
    )
    assert len(drive(optimizer := Optimizer(problem, budget=99))) == 9
    assert optimizer.stop_reason == "exhausted"


def test_an_equation_with_few_solutions_in_wide_ranges_is_listed():
    total = Linear({"a": 97, "b": 101}, lower=150_000, upper=150_000)
    problem = Problem([Integer(name, 0, 1500) for name in "ab"], linear=[total])
    assert len(drive(optimizer := Optimizer(problem, budget=99))) == 15
    assert optimizer.stop_reason == "exhausted"


@pytest.mark.parametrize("strategy", ["default", "orthomads"])
def test_scattered_settings_that_rules_leave_are_all_tried(strategy):
    kept = {a: (7 * a + 3) % 60 for a in range(0, 60, 6)}
    rules = [{"a": a, "b": [b for b in range(60) if b != kept.get(a)]} for a in range(60)]
    problem = Problem([Integer("a", 0, 59), Integer("b", 0, 59)], forbidden=rules)
    trials = drive(optimizer := Optimizer(problem, strategy=strategy))
    assert dict(trial.x for trial in trials) == kept and optimizer.stop_reason == "exhausted"


def test_a_thousand_rules_are_kept():
    rng = np.random.default_rng(0)
    limits = {(a, b): rng.random() for a in range(40) for b in range(25)}
    rules = [{"a": a, "b": b, "t": {"above": limit}} for (a, b), limit in limits.items()]
    variables = [Choice("a", range(40)), Choice("b", range(25)), Real("t", 0, 1)]
    trials = drive(Optimizer(Problem(variables, forbidden=rules), budget=25), lambda x: -x[2])
    assert all(t <= limits[a, b] for a, b, t in (trial.x for trial in trials))


def test_rules_that_leave_two_parts_of_a_mixture_are_kept():
    names = list("ABCDEFGHIJ")
    rules = [{n: {"above": 0} for n in three} for three in itertools.combinations(names, 3)]
    total = Linear(dict.fromkeys(names, 1), lower=1, upper=1)
    problem = Problem([Real(name, 0, 1) for name in names], linear=[total], forbidden=rules)
    trials = drive(Optimizer(problem, budget=15))
    assert len(trials) == 15 and max(np.count_nonzero(trial.x) for trial in trials) <= 2


def test_a_linear_constraint_weighs_levels_by_their_numbers():
    variables = [Choice("size", [3, 7, 15, 31], ordered=True), Real("speed", 0, 10)]
    problem = Problem(variables, linear=[Linear({"size": 1, "speed": 2}, upper=24)])
    trials = drive(optimizer := Optimizer(problem, budget=50), lambda x: -(2 ** x[0]) * x[1])
    assert all(t.params["size"] + 2 * t.params["speed"] <= 24 + 1e-9 for t in trials)
    assert optimizer.best.params == pytest.approx({"size": 15, "speed": 4.5}, abs=0.01)


@pytest.mark.parametrize(
    "rule", [{"n": {"above": 3000}}, {"kind": list(range(1, 12))}], ids=["range", "choices"]
)
def test_a_small_share_that_is_all_of_a_piece_still_converges(rule):
    problem = Problem([Integer("n", 0, 50_000), Choice("kind", range(12))], forbidden=rule)
    drive(optimizer := Optimizer(problem), lambda x: (x[0] - 1234) ** 2, 300)
    assert (optimizer.stop_reason, optimizer.best.value) == ("min_size", 0)


def test_candidates_that_lie_very_close_are_all_tried():
    problem = Problem([Real("k")], candidates={"k": [1e-12, 2e-12, 5e-12, 1e4]})
    assert len(drive(Optimizer(problem))) == 4
