"""What the report says was learnt, on campaigns whose truth is known."""

import html
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from asktell_mads.adapters import Study
from asktell_mads.adapters.lab.digits import with_error
from asktell_mads.adapters.lab.insights.advice import bound_warnings, reason_for
from asktell_mads.adapters.lab.insights.lessons import lessons_of

from asktell_mads import Choice, Linear, Optimizer, Problem, Real

VARIABLES = [Real(name, 0, 1, step=0.02) for name in ("idle", "heat", "time")]
PROBLEM = Problem(
    [*VARIABLES, Choice("base", [*"xyz"])], objective="yield", maximize=True, noisy=True
)


def truth(idle, heat, time, base):
    return 60 - 160 * (heat - 0.6) ** 2 + 20 * time + {"x": 0, "y": 8, "z": 3}[base]


def campaign(response, count, seed=0, run=None):
    run, rng = run or Optimizer(PROBLEM, budget=60, seed=seed), np.random.default_rng(seed)
    while len(run.history) < count:
        for trial in run.ask_many(4):
            run.tell(trial, round(response(**trial.params) + rng.normal(), 1))
    return run


def verdicts(run):
    (lesson,) = lessons_of(run).by_objective
    return {run.problem.variables[e.variable].name: e.verdict for e in lesson.effects}


@pytest.mark.parametrize("seed", range(3))
def test_the_variables_that_matter_rank_first_and_an_idle_one_is_called_idle(seed):
    found = verdicts(campaign(truth, 28, seed))
    assert (sorted([*found][:2]), [*found][2:]) == (["heat", "time"], ["base", "idle"])
    assert [verdict.startswith("idle") for verdict in found.values()] == [False] * 3 + [True]


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_called_noise(seed):
    (lesson,) = lessons_of(campaign(lambda **_: 50, 28, seed)).by_objective
    assert not lesson.effects and "look like noise" in lesson.trust.sentence


def test_too_little_data_ranks_nothing():
    (lesson,) = lessons_of(campaign(truth, 4)).by_objective
    assert not lesson.effects and "too little data" in lesson.trust.sentence


def test_a_result_has_no_say_in_its_own_prediction():
    run = Optimizer(Problem([Real("x", 0, 1)]))
    for k in range(15):
        run.add([k / 14], k + 5 * (k == 7))
    trust = lessons_of(run).by_objective[0].trust
    assert (trust.measured[7], trust.predicted[7]) == pytest.approx((12, 7), abs=0.6)


def test_the_effect_of_a_part_of_a_mixture_keeps_the_sum():
    parts = [Real(name, 0, 1) for name in "abc"]
    run = Optimizer(Problem(parts, linear=[Linear(dict.fromkeys("abc", 1), lower=1, upper=1)]))
    for x in np.random.default_rng(0).dirichlet([1, 1, 1], 25):
        run.add(x, 10 * x[1])
    first = lessons_of(run).by_objective[0].effects[0]
    assert first.variable == 1 and first.curve.values == pytest.approx(10 * first.values, abs=1)


def test_it_says_when_more_runs_pay():
    early = Optimizer(PROBLEM)
    for x in np.random.default_rng(0).uniform(0, [1, 0.45, 0.6, 3], (16, 4)):
        params = dict(zip(["idle", "heat", "time"], x, strict=False), base="xyz"[int(x[3])])
        early.add(params, truth(**params))
    assert "are likely to pay" in lessons_of(early).outlook
    for heat, time, base in itertools.product(np.linspace(0, 1, 6), [0, 0.5, 1], "xyz"):
        for idle in (0, 1):
            early.add([idle, heat, time, "xyz".index(base)], truth(idle, heat, time, base))
    assert "unlikely to pay" in lessons_of(early).outlook


def test_the_report_says_what_was_learnt_in_the_users_words(cli):
    study = campaign(truth, 32, run=Study.create("s", PROBLEM, budget=60))
    for _ in range(3):  # so that the best run is on a bound, however the search went
        study.add({"idle": 0.5, "heat": 0.6, "time": 1, "base": "y"}, 89)
    study.ask_many(2)
    cli("report s r.html --map idle base")
    page = Path("r.html").read_text("utf-8")
    text = html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL))
    assert "time = 1 is the highest allowed" in text and "idle = " not in text
    assert (
        len(re.findall(r"Why: [a-z].*\s+Expected: yield = \d+(\.\d+)? ± \d(\.\d+)?\.", text)) == 2
    )
    assert "can be trusted" in text and page.count("<img") == 5
    assert not re.search(r"frame|poll|mesh|feasible|\d\.\d{4}", text, re.IGNORECASE)


def test_the_first_runs_are_explained_too():
    run = Optimizer(PROBLEM)
    reasons = [reason_for(run, trial) for trial in run.ask_many(2)]
    assert reasons == ["your starting point", "trying an untested region"]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (91.138, 0.59, "91.1 ± 0.6"),
        (91.138, 0.14, "91.14 ± 0.14"),
        (91138, 590, "91100 ± 600"),
        (-0.01, 4, "0 ± 4"),
        (1.2345e-9, 4e-11, "1.23e-09 ± 4e-11"),
        (0.25, 0, "0.25"),
    ],
)
def test_an_estimate_has_the_digits_that_count(value, error, shown):
    assert with_error(value, error) == shown


def test_a_variable_that_was_hardly_varied_is_not_called_idle():
    run, rng = Optimizer(PROBLEM), np.random.default_rng(0)
    for _ in range(24):
        heat, time = rng.random(2)
        setting = {"idle": 0.5 + 0.02 * rng.integers(2), "heat": heat, "time": time, "base": "x"}
        run.add(setting, truth(**setting) + rng.normal())
    assert verdicts(run)["idle"] == "hardly varied yet"


def test_a_mixture_starts_outside_a_rule_and_its_own_ends_are_no_bounds_to_widen():
    parts = ["oil", "water", "wax"]
    mixture = [Linear(dict.fromkeys(parts, 1), lower=100, upper=100)]
    variables = [Real(name, 0, 100) for name in parts]
    run = Optimizer(Problem(variables, linear=mixture, forbidden=[{"oil": {"above": 10}}]))
    assert run.ask().params["oil"] <= 10
    run.add({"oil": 0, "water": 100, "wax": 0}, 1)
    assert bound_warnings(run, run.best, set()) == []
