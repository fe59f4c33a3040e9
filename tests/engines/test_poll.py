"""The poll."""

import numpy as np
import pytest
from helpers import drive, square

from asktell_mads import (
    Choice,
    Integer,
    Optimizer,
    Problem,
    Real,
    Strategy,
    presets,
)
from asktell_mads.directions import Coordinate, Directions
from asktell_mads.searches import Search


@pytest.mark.parametrize(("opportunistic", "polled"), [(True, 1), (False, 6)])
def test_a_poll_is_opportunistic_or_complete(opportunistic, polled):
    optimizer = square(3, strategy=presets.gps(opportunistic=opportunistic))
    origins = [trial.origin for trial in drive(optimizer, lambda x: -x[0], count=9)]
    assert origins.index("speculative") == 1 + polled


@pytest.mark.parametrize(("dynamic", "moved"), [(True, 2), (False, 0)])
def test_dynamic_order_tries_the_last_success_first(dynamic, moved):
    optimizer = square(3, strategy=presets.coordinate_search(dynamic_order=dynamic))
    *_, success, following = drive(optimizer, lambda x: -x[2], count=5)
    assert np.flatnonzero(following.x - success.x).tolist() == [moved]


@pytest.mark.parametrize(
    "strategy", [presets.gps(minimal=True), presets.gps(basis=[[1, 0], [0, 1], [-1, -1]])]
)
def test_gps_takes_other_bases(strategy):
    trials = Optimizer(Problem.box([0, 0]), strategy=strategy).ask_many(9)
    assert [t.x.tolist() for t in trials] == [[0, 0], [1, 0], [0, 1], [-1, -1]]


def first_poll(variables, strategy="coordinate_search"):
    start, *poll = Optimizer(Problem(variables), strategy=strategy).ask_many(99)
    return [(trial.x - start.x).tolist() for trial in poll]


def test_a_variable_leaves_the_directions_when_the_frame_is_down_to_its_step():
    minimal = presets.gps(minimal=True)
    assert first_poll([Real("a", 0, 10), Integer("b", 0, 20)], minimal) == [
        [1, 0],
        [0, 2],
        [-1, -2],
    ]
    assert first_poll([Real("a", 0, 10), Integer("b", 0, 10)], minimal) == [
        [1, 0],
        [-1, 0],
        [0, 1],
        [0, -1],
    ]


def test_fixed_variables_leave_the_steps_of_the_others_as_they_are():
    optimizer = Optimizer(Problem([Real("a", 3, 3), Real("b", start=0)]), strategy="gps")
    assert [t.x[1] for t in drive(optimizer, lambda x: abs(x[1]), count=5)] == [0, 1, -1, 0.5, -0.5]


def test_directions_may_be_whole_numbers_in_floats():
    class Floats(Directions):
        def generate(self, frame):
            return np.array([[1.0], [-1.0]])

    assert first_poll([Real("a", start=0)], Strategy(directions=Floats())) == [[1], [-1]]


def test_dynamic_order_goes_by_angle_and_not_by_length():
    strategy = presets.gps(basis=[[1, 0], [3, 3], [-1, 0], [0, -1]], searches=[], expand=False)
    trials = drive(Optimizer(Problem.box([0, 0]), strategy=strategy), lambda x: -x[0], count=3)
    assert trials[2].x.tolist() == [2, 0]


def test_a_fine_step_keeps_the_run_going_beside_a_real_variable():
    problem = Problem([Real("a", 0, 1), Integer("b", 0, 10**13)])
    trials = drive(Optimizer(problem, strategy="gps"), lambda x: abs(x[0] - 0.5) + abs(x[1] - 5e12))
    assert 5e12 + 1 in [trial.x[1] for trial in trials]


def test_the_smallest_frame_by_default():
    optimizer = Optimizer(Problem.box([0]), strategy=presets.gps(initial_size=2e-12))
    assert (len(drive(optimizer, lambda x: abs(x[0]))), optimizer.stop_reason) == (3, "min_size")


def test_a_poll_of_failures_fails():
    optimizer = square(strategy="gps")
    drive(optimizer, lambda x: 0 if (x == 1).all() else np.nan, count=5)
    assert optimizer.mesh.level == 1


def test_scattered_points_reach_from_a_fortieth_of_the_range_to_thirteen_ranges():
    class Counts(Search):
        def propose(self, view):
            iterations.append(view.iteration)

    iterations, strategy = (
        [],
        Strategy(directions=Coordinate(), searches=[Counts()], initial_size=1e-5),
    )
    trials = drive(Optimizer(Problem.box([0.0]), strategy=strategy), lambda x: np.nan)
    reaches = np.abs(np.reshape([t.x[0] for t in trials[3:1963]], (-1, 2))).max(axis=1)
    assert (max(iterations), reaches.max()) == (999, pytest.approx(122, abs=8))
    assert np.mean(reaches <= 0.125) < 0.07 and 0.04 < np.mean(reaches <= 0.25) < 0.17


def test_n_plus_1_points_are_scattered_in_each_iteration():
    optimizer = Optimizer(Problem.box([0.0] * 3), strategy="orthomads")
    for trial in optimizer.ask_many(99):
        optimizer.fail(trial)
    assert [trial.origin for trial in optimizer.ask_many(99)] == ["explore"] * 4


def test_a_direction_of_zeros_does_no_harm():
    class WithZeros(Directions):
        def generate(self, frame):
            return np.array([[0], [1], [-1]]) * frame.ratio

    optimizer = Optimizer(Problem.box([0]), strategy=Strategy(directions=WithZeros()))
    assert [t.x[0] for t in drive(optimizer, lambda x: -x[0], count=3)] == [0, 1, 3]


def test_a_poll_of_choices_has_no_steps_to_rate():
    class Rates(Search):
        def propose(self, view):
            return None

        def rate_poll(self, view, steps):
            seen.append((steps.shape, view.spare))

    seen = []
    assert first_poll([Choice("a", list("xyz"))], Strategy(searches=[Rates()])) == [[1], [2]]
    assert seen == [((0, 1), False)]
