"""The findings, as `insights` gives them, on campaigns whose truth is known."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from asktell_mads.adapters import Study

from asktell_mads import Choice, Constraint, Integer, Linear, Objective, Problem, Real

HEAT, TIME = Real("heat", 20, 100, step=1, unit="°C"), Real("time", 1, 9, step=0.2, unit="h")
STIRRING, BASE = Real("stirring", 100, 900, step=50), Choice("base", [*"xyz"])
YIELD = Objective("yield", maximize=True, unit="%")


def problem_of(*variables, limits=(), objectives=(YIELD,), noisy=True, **more):
    return Problem(variables, limits, objectives=objectives, noisy=noisy, **more)


def at_random(problem, count, seed=0):
    """Settings that spread evenly, and reach both ends of each range."""
    rng, columns = np.random.default_rng(seed), {}
    for v in problem.variables:
        if isinstance(v, Choice):
            values = np.resize(np.array(v.choices, object), count)
        else:
            values = np.linspace(v.lower, v.upper, count)
        columns[v.name] = rng.permutation(values).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@pytest.fixture
def studied(cli):
    """Makes the study `s` from settings and their truth, and returns its findings."""

    def make(problem, settings, truth, noise=1.0, seed=0, **options):
        Path("s").unlink(missing_ok=True)
        rng = np.random.default_rng(seed)
        with Study.create("s", problem, **options) as study:
            for setting in settings:
                first, *rest = np.atleast_1d(truth(**setting)).tolist()
                readings, count = [first + noise * rng.normal(), *rest], len(problem.objectives)
                study.add(setting, readings[:count] if count > 1 else readings[0], readings[count:])
        return json.loads(cli("insights s --json"))

    return make


def verdicts(found, output="yield"):
    return {name: effect["verdict"] for name, effect in found["effects"][output].items()}


def hill(heat, time, base="y", **_):
    return 75 - (heat - 65) ** 2 / 50 + 1.5 * time + {"x": -12, "y": 0, "z": -6}[base]


def plateau(heat, time, **_):
    return 100 * (1 - math.exp(-time * math.exp((heat - 60) / 12)))


# Effects


@pytest.mark.parametrize("seed", range(3))
def test_what_has_an_effect_matters_and_what_has_none_does_not(studied, seed):
    problem = problem_of(STIRRING, HEAT, TIME, BASE)
    found = studied(problem, at_random(problem, 36, seed), hill, seed=seed)
    said = verdicts(found)
    assert said.pop("stirring") in ("idle", "unclear") and set(said.values()) == {"matters"}
    assert next(iter(said)) == "heat"
    assert found["effects"]["yield"]["heat"]["change"] == pytest.approx(40.5, abs=8)


def test_the_runs_that_would_settle_a_variable_do_settle_it(studied, cli):
    problem = problem_of(HEAT, TIME, STIRRING)
    settings = [s | {"stirring": 450 + 50 * (k % 3)} for k, s in enumerate(at_random(problem, 24))]
    found = studied(problem, settings, hill)
    assert verdicts(found)["stirring"] == "unclear"
    assert "with stirring at 100 and at 900." in cli("insights s")
    settings += [found["best"]["params"] | {"stirring": end} for end in (100, 900)]
    assert verdicts(studied(problem, settings, hill))["stirring"] == "idle"


def test_poor_runs_do_not_clear_a_variable(studied):
    """Little time spoils a run, but was only ever tried where the base had spoilt it already."""

    def truth(heat, time, base):
        return (base == "y") * 90 * min(time / 2.5, 1) + heat / 20

    problem = problem_of(HEAT, TIME, BASE)
    settings = [s for s in at_random(problem, 45) if s["base"] != "y" or s["time"] > 2.5]
    assert verdicts(studied(problem, settings, truth))["time"] != "idle"


def test_a_variable_that_was_not_varied_is_named_as_such(studied):
    problem = problem_of(HEAT, TIME, STIRRING, Real("pressure", 2, 2))
    found = studied(problem, [s | {"stirring": 300} for s in at_random(problem, 24)], hill)
    assert [verdicts(found)[name] for name in ("stirring", "pressure")] == ["not varied"] * 2
    assert found["more_runs_pay"] != "unlikely"


def test_a_variable_that_only_decides_a_limit_matters_for_that(studied):
    def truth(stirring, **rest):
        return hill(**rest), 1000 / stirring

    problem = problem_of(HEAT, TIME, STIRRING, limits=[Constraint("lumps", upper=2)])
    found = studied(problem, at_random(problem, 30), truth)
    assert verdicts(found)["stirring"] != "matters" == verdicts(found, "lumps")["stirring"]


def test_pure_noise_shows_nothing(studied):
    problem = problem_of(HEAT, TIME, BASE)
    founds = [
        studied(problem, at_random(problem, 24, s), lambda **_: 50, 5, seed=s) for s in range(4)
    ]
    said = [verdict for found in founds for verdict in verdicts(found).values()]
    assert said.count("matters") <= 1 and "idle" not in said
    assert "likely" not in [found["more_runs_pay"] for found in founds]


def test_a_part_of_a_mixture_matters_by_its_curve_and_is_never_idle(studied):
    parts = [Real(name, 0, 1) for name in "abc"]
    problem = problem_of(*parts, linear=[Linear(dict.fromkeys("abc", 1), lower=1, upper=1)])
    mixtures = np.random.default_rng(0).dirichlet([1, 1, 1], 25)
    found = studied(
        problem, [dict(zip("abc", x, strict=True)) for x in mixtures], lambda a, b, c: 60 * b
    )
    assert verdicts(found)["b"] == "matters" and "idle" not in verdicts(found).values()
    assert found["effects"]["yield"]["b"]["change"] == pytest.approx(60, abs=10)


# Whether more runs pay


def test_a_gain_is_promised_on_a_slope_and_none_once_the_top_is_known(studied):
    problem = problem_of(HEAT, TIME)
    early = studied(
        problem, at_random(problem_of(Real("heat", 20, 50), Real("time", 1, 5)), 16), hill
    )
    short = hill(65, 9) - hill(**early["best"]["params"])
    assert early["more_runs_pay"] == "likely" and 0.2 * short < early["expected_gain"] < 1.5 * short
    grid = [{"heat": h, "time": t} for h in (20, 40, 55, 65, 80, 100) for t in (1, 4, 7, 9)]
    assert studied(problem, grid, hill)["more_runs_pay"] == "unlikely"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_yield", [True, False])
def test_no_gain_is_promised_on_a_plateau(studied, seed, is_yield):
    problem = problem_of(HEAT, TIME, objectives=[Objective("f", maximize=is_yield)])
    truth = plateau if is_yield else lambda **setting: 5.1 - plateau(**setting) / 20
    found = studied(problem, at_random(problem, 30, seed), truth, 1 if is_yield else 0.03, seed)
    assert found["more_runs_pay"] != "likely"


def test_it_never_advises_stopping_while_an_item_is_untested_near_the_best(studied):
    problem = problem_of(HEAT, TIME, BASE)
    grid = [{"heat": h, "time": t} for h in (20, 45, 65, 80, 100) for t in (1, 5, 9)]
    settings = [s | {"base": base} for s in grid for base in "xy"]
    found = studied(problem, [*settings, {"heat": 20, "time": 1, "base": "z"}], hill)
    assert found["more_runs_pay"] != "unlikely"
    assert found["more_runs_pay"] == "likely" or found["worth_trying"]["base"] == "z"


def test_it_does_not_advise_stopping_while_much_of_the_ranges_is_unexplored(studied, cli):
    def dome(heat, time):
        return 70 - (heat - 35) ** 2 / 60 - (time - 2.5) ** 2

    corner = [{"heat": h, "time": t} for h in (20, 30, 35, 40, 50) for t in (1, 2, 3, 4)]
    ends = [{"heat": 100, "time": 9}, {"heat": 100, "time": 1}, {"heat": 20, "time": 9}]
    found = studied(problem_of(HEAT, TIME), corner + ends, dome)
    assert found["more_runs_pay"] == "unclear" and "Try heat" in cli("insights s")


def test_bad_runs_do_not_make_a_real_gain_look_small(studied):
    def power(heat, time):
        return 1 + (heat - 20) / 100 + 30 * math.exp(-time)

    problem = problem_of(HEAT, TIME, objectives=[Objective("power")], noisy=False)
    settings = [s for s in at_random(problem, 36) if s["heat"] > 50]
    assert studied(problem, settings, power, 0)["more_runs_pay"] != "unlikely"


def test_no_gain_is_promised_where_runs_fail_and_their_cause_is_named(studied):
    problem = problem_of(HEAT, TIME)
    settings = [
        {"heat": h, "time": t} for h in (20, 45, 70, 85, 90, 92, 96, 100) for t in (1, 5, 9)
    ]
    found = studied(problem, settings, lambda heat, time: math.nan if heat > 90 else heat)
    assert found["more_runs_pay"] != "likely"
    zone = {"variable": "heat", "side": "at least", "value": 92, "lost": 9, "runs": 9}
    assert found["failures"] == {"failed": 9, "declined": 0, "zones": [zone]}


def test_accidents_are_given_no_cause(studied):
    problem, rng = problem_of(HEAT, TIME, BASE), np.random.default_rng(0)
    found = studied(problem, at_random(problem, 36), lambda **_: rng.choice([1, 1, 1, math.nan]))
    assert found["failures"]["failed"] > 4 and not found["failures"]["zones"]


def test_a_few_settings_that_have_all_been_repeated_are_not_too_few(studied, cli):
    problem = problem_of(BASE, Integer("passes", 1, 2))
    settings = [{"base": base, "passes": k} for base in "xyz" for k in (1, 2)] * 5
    found = studied(problem, settings, lambda base, passes: 20 * passes + 9 * (base == "y"))
    assert (found["more_runs_pay"], set(verdicts(found).values())) == ("unlikely", {"matters"})
    assert not {"few", "little", "early", "disagree:"} & set(cli("insights s").split())


@pytest.mark.parametrize("noisy", [False, True])
def test_the_findings_are_the_same_in_any_order(studied, noisy):
    def truth(heat, time):
        return hill(heat, time), heat * time

    problem = problem_of(HEAT, TIME, objectives=[YIELD, Objective("cost")], noisy=noisy)
    settings = at_random(problem, 22)
    one, other = (studied(problem, order, truth, 0) for order in (settings, settings[::-1]))
    assert (one["more_runs_pay"], one["trust"]) == (other["more_runs_pay"], other["trust"])
    assert all(verdicts(one, name) == verdicts(other, name) for name in ("yield", "cost"))


# Limits and doubts


def test_while_nothing_is_feasible_each_limit_says_how_far_off_it_is(studied, cli):
    limits = [Constraint("speed", lower=200, unit="Hz"), Constraint("phase", lower=60)]
    problem = problem_of(HEAT, limits=limits, noisy=False)
    settings = [{"heat": heat} for heat in range(20, 101, 10)]
    found = studied(problem, settings, lambda heat: (50, heat, 110 - heat), 0)
    speed, phase = found["limits"].values()
    assert (speed["met"], speed["best_seen"], phase["met"], phase["measured"]) == (0, 100, 4, 9)
    assert speed["margin"] == found["best"]["params"]["heat"] - 200
    for command in ("status", "insights"):
        assert "met in 0 of 9 runs; the best value seen is 100 Hz" in cli(f"{command} s")
    assert json.loads(cli("status s --json"))["limits"] == found["limits"]
    assert "No allowed setting promises to meet the limits" in cli("insights s")


def test_only_the_limit_that_a_better_run_broke_holds_the_best_back(studied, cli):
    limits = [Constraint("impurity", upper=2), Constraint("cost", upper=500)]
    settings = [{"heat": heat} for heat in range(20, 101, 6)]
    found = studied(problem_of(HEAT, limits=limits), settings, lambda heat: (heat, heat / 32, heat))
    impurity, cost = found["limits"].values()
    assert (impurity["holds_back"], cost["holds_back"]) == (True, False)
    assert impurity["margin"] == pytest.approx(2 - 62 / 32, abs=0.02)
    assert "holds the best run back" in cli("status s") and "cost must" not in cli("status s")


def test_a_value_near_its_limit_keeps_the_digits_that_count(studied, cli):
    limits = [Constraint("purity", lower=99.9), Constraint("index", lower=1.4521)]
    settings = [{"heat": heat} for heat in (30, 30, 30, 60, 60, 60)]
    studied(problem_of(HEAT, limits=limits), settings, lambda heat: (heat, 99.967, 1.4533))
    assert "purity = 99.967, index = 1.4533" in cli("status s")


@pytest.mark.parametrize(
    ("repeat", "remark"),
    [(math.nan, "4 runs at this setting, 3 failed"), (40, "disagree: yield read from 40 to 80")],
)
def test_the_best_run_has_a_warning_if_its_repeats_let_it_down(studied, cli, repeat, remark):
    studied(
        problem_of(HEAT, noisy=False), [{"heat": h} for h in (20, 50, 80)], lambda heat: heat, 0
    )
    assert "rely" not in cli("status s")
    with Study.open("s") as study:
        for _ in range(3):
            study.add({"heat": 80}, repeat)
    assert remark in cli("status s")


@pytest.mark.parametrize(
    ("truth", "widen"),
    [
        (lambda heat, water: heat - water, {"heat": "upper"}),  # there is no less water than none
        (lambda heat, water: 50 - water, {}),
        (lambda heat, water: 0, {}),
        (lambda heat, water: min(heat, 60), {}),
    ],
)
def test_a_wider_range_is_advised_only_where_it_could_help(studied, truth, widen):
    grid = itertools.product((100, 80, 60, 40, 20), (0, 15, 30))
    settings = [{"heat": heat, "water": water} for heat, water in grid]
    problem = problem_of(HEAT, Real("water", 0, 30), noisy=False)
    assert studied(problem, settings, truth, 0)["on_bounds"] == widen


def test_a_target_that_is_reached_ends_the_advice(studied, cli):
    problem = problem_of(HEAT, TIME, noisy=False)
    found = studied(problem, at_random(problem, 12), hill, 0, target=60)
    assert (found["stop_reason"], found["more_runs_pay"]) == ("target", "unclear")
    assert "no more runs are needed" in cli("insights s") and "To aim higher" in cli("insights s")


@pytest.mark.parametrize("count", [0, 1, 5])
@pytest.mark.parametrize("reading", [math.nan, 0, 1e300])
def test_a_study_with_next_to_nothing_has_findings_too(studied, cli, count, reading):
    problem = problem_of(HEAT, BASE, limits=[Constraint("cost", upper=1)])
    found = studied(problem, at_random(problem, count), lambda **_: (reading, 2), 0)
    assert found["more_runs_pay"] == "unclear" and list(found["effects"]) == ["yield", "cost"]
    assert set(verdicts(found).values()) <= {"unclear", "not varied"}
    assert "1 evaluations" not in cli("insights s")


# What if


def test_a_typed_setting_is_predicted_with_its_chances(studied, cli):
    def truth(heat, time):
        return (math.nan, math.nan) if time > 8 else (hill(heat, time), heat / 30)

    problem = problem_of(HEAT, TIME, limits=[Constraint("impurity", upper=2)])
    studied(problem, at_random(problem, 36), truth)
    cool, hot, long = (
        json.loads(cli(f"insights s --json --what-if {setting}"))
        for setting in ("heat=40 time=4", "'Heat=90 °C' time=4", "time=9")
    )
    assert cool["outputs"]["yield"]["value"] == pytest.approx(hill(40, 4), abs=3)
    assert cool["chance_of_all_limits"] > 0.95 > 0.05 > hot["chance_of_all_limits"]
    assert cool["chance_of_a_result"] > 0.8 > 0.3 > long["chance_of_a_result"]
    with Study.open("s") as study:
        assert tuple(hot["outputs"]["yield"].values()) == study.predict(hot["params"])["yield"]
    far = cli("insights s --what-if heat=300")
    assert "outside its range" in far and "errors may be far too small" in far
    assert "heat" in cli("insights s --what-if het=3", 1)


def test_a_setting_that_was_read_exactly_meets_its_limit_or_does_not(studied, cli):
    problem = problem_of(HEAT, limits=[Constraint("cost", upper=60)], noisy=False)
    studied(problem, [{"heat": heat} for heat in range(20, 101, 10)], lambda heat: (heat, heat), 0)
    said = [json.loads(cli(f"insights s --json --what-if heat={heat}")) for heat in (60, 70)]
    assert [each["chance_of_all_limits"] for each in said] == [1, 0]


def test_the_other_parts_of_a_mixture_make_room_for_a_typed_one(studied, cli):
    parts = [Real(name, 0, 100) for name in "abc"]
    problem = problem_of(*parts, linear=[Linear(dict.fromkeys("abc", 1), lower=100, upper=100)])
    mixtures = 100 * np.random.default_rng(0).dirichlet([1, 1, 1], 12)
    studied(problem, [dict(zip("abc", x, strict=True)) for x in mixtures], lambda a, b, c: b)
    said = json.loads(cli("insights s --json --what-if b=10"))
    assert said["allowed"] and said["params"]["b"] == 10
    assert sum(said["params"].values()) == pytest.approx(100)


def test_a_crash_value_is_a_failure_in_every_output(studied, cli):
    def truth(heat):
        return (1e20, 1e20) if heat > 85 else (200 - heat, 90 + heat / 10)

    limits = [Constraint("purity", lower=95)]
    problem = problem_of(HEAT, limits=limits, objectives=[Objective("duty")], noisy=False)
    found = studied(problem, [{"heat": heat} for heat in range(20, 101, 4)], truth, 0)
    assert (found["failures"]["failed"], found["failures"]["zones"][0]["value"]) == (4, 88)
    said = json.loads(cli("insights s --json --what-if heat=30"))
    assert said["outputs"]["purity"]["value"] == pytest.approx(93, abs=0.3)


def test_a_limit_holds_back_though_the_runs_beyond_it_have_no_objective(cli):
    with Study.create(
        "s", problem_of(HEAT, limits=[Constraint("cost", upper=60)], noisy=False)
    ) as s:
        for heat in range(20, 101, 10):
            s.add({"heat": heat}, heat if heat <= 60 else None, [heat])
    assert "It holds the best run back." in cli("status s")
