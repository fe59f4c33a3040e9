"""The default from 20 variables up, and in narrow feasible sets."""

import math

import numpy as np
import pytest
from helpers import drive, through_json

from asktell_mads import Optimizer, Problem, minimize, testing


def chain(n):
    """Each variable is coupled with the next."""
    best = np.random.default_rng(n).uniform(-3, 3, n)
    return lambda x: float(((x - best) ** 2).sum() + (np.diff(x - best) ** 2).sum())


def share_left(run):
    return run.best.value / run.history[0].value


def test_a_smooth_problem_is_nearly_solved_within_a_few_gradients():
    assert share_left(minimize(chain(60), np.zeros(60), -5, 5, budget=6 * 61)) < 0.01


def test_a_linear_model_s_points_are_all_in_flight_at_once():
    optimizer, function = Optimizer(Problem.box(np.zeros(60), -5, 5), budget=2000), chain(60)
    first = optimizer.ask_many(62)
    assert sum(trial.origin == "probe" for trial in first) >= 60
    assert np.linalg.matrix_rank([trial.x for trial in first]) == 60
    for _ in range(16):
        for trial in optimizer.pending:
            optimizer.tell(trial, function(trial.x))
        optimizer.ask_many(32)
    assert share_left(optimizer) < 0.05


def test_more_variables_than_one_model_takes_are_modelled_in_turns():
    run = minimize(chain(650), np.zeros(650), -5, 5, budget=1000)
    steps = [e for e in run.history if e.origin == "model"]
    assert np.count_nonzero(steps[0].x) <= 300 < np.count_nonzero(run.best.x)
    assert share_left(run) < 0.7


def test_that_is_still_mads():
    run = testing.check_run("default", Problem.box([1.0] * 40), budget=60, all_levels=False)
    assert {"probe", "model"} <= {e.origin for e in run.history}


def rugged(x):
    """Each variable has many minima of its own."""
    return float(((x - 2) ** 2 + 10 * (1 - np.cos(2 * math.pi * x))).sum())


def test_long_moves_in_subspaces_lead_out_of_a_local_minimum_and_resume_exactly():
    optimizer = Optimizer(Problem.box([-3.0] * 30, -5, 5), budget=600)
    while not any(e.origin == "jump" for e in optimizer.history[-1:]):
        drive(optimizer, rugged, 1)
    assert drive(through_json(optimizer), rugged, 40) == drive(optimizer, rugged, 40)
    drive(optimizer, rugged)
    assert share_left(optimizer) < 0.5  # the start is all but a local minimum


@pytest.mark.parametrize("outside", ["crashes", "breaks a limit"])
@pytest.mark.parametrize("n", [6, 20])
def test_a_design_is_cut_short_around_a_feasible_start_in_a_narrow_set(n, outside):
    def function(x):
        excess = x @ x - 4
        return math.nan if excess > 0 and outside == "crashes" else x.sum(), [excess]

    run = minimize(function, np.zeros(n), -5, 5, budget=400, target=-1)
    assert sum(e.origin in ("design", "global") for e in run.history) <= 10
    assert (run.stop_reason, len(run.history) < 4 * n) == ("target", True)


@pytest.mark.parametrize("decades", [0, 6])
def test_many_constraints_are_soon_met_in_any_units(decades):
    rng = np.random.default_rng(0)
    inside, slope, start = rng.uniform(-3, 3, (3, 24))
    flat, curved = rng.normal(size=(2, 40, 24)) / 5
    units = 10 ** (decades * rng.uniform(-1, 1, 40))

    def function(x):
        return slope @ x, units * (flat @ (x - inside) + 0.3 * (curved @ (x - inside)) ** 2 - 0.1)

    run = minimize(function, start, -5, 5, budget=6 * 25, target=1e9)
    assert run.best.feasible


def test_a_constraint_that_reads_0_whenever_it_is_met_is_followed_like_any_other():
    slope = np.linspace(1, 2, 20)
    run = minimize(lambda x: (slope @ x, [max(x @ x - 20, 0)]), np.zeros(20), -5, 5, budget=300)
    assert run.best.value < -0.93 * np.linalg.norm(slope) * 20**0.5


def test_sizes_that_span_decades_need_no_log_option():
    """The lightest bars whose sags add up to a limit. Their best areas differ a hundredfold."""
    loads = np.logspace(-3, 1, 24)
    run = minimize(lambda x: (x.sum(), [(loads / x).sum() - 1]), [90.0] * 24, 0.1, 100, budget=400)
    assert run.best.feasible
    assert run.best.value < 1.05 * np.sqrt(loads).sum() ** 2
