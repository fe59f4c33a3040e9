"""The MADS iteration: its searches, the frame after each outcome, restarts and the end."""

import itertools
import math

import numpy as np
import pytest
from helpers import bowl, drive, square

from asktell_mads import Choice, InputError, Integer, Optimizer, Problem, Real, Strategy, presets
from asktell_mads.directions import Coordinate, Directions
from asktell_mads.engines.events import Ended
from asktell_mads.engines.psd.worker import Subproblem
from asktell_mads.optimizer import machine_of
from asktell_mads.searches import Batch, Search


class Scripted(Search):
    """Proposes the centre plus each of its offsets, in first frames, one in each call."""

    name = "scripted"

    def __init__(self, offsets, **settings):
        self.offsets = list(offsets)
        vars(self).update(settings)

    def propose(self, view):
        return [view.center + self.offsets.pop(0)] if self.offsets else None


def line(*searches, budget=None, min_size=None, **options):
    """One unbounded variable with a first frame of 1, whose start 0 has come back with 0."""
    strategy = Strategy(directions=Coordinate(), searches=searches, **options)
    optimizer = Optimizer(Problem.box([0.0]), strategy=strategy, budget=budget, min_size=min_size)
    optimizer.tell(optimizer.ask(), 0)
    return optimizer


def answer(optimizer, *values):
    """The setting and the level of each trial."""
    asked = []
    for value in values:
        asked.append((optimizer.mesh.level, (trial := optimizer.ask()).x[0]))
        optimizer.tell(trial, value)
    return asked


def origins(optimizer, count):
    return [trial.origin for trial in drive(optimizer, lambda x: 1, count)]


@pytest.mark.parametrize(
    ("settings", "searched"),
    [({}, 1), ({"repeat": True}, 5), ({"repeat": True, "limit": 3}, 3), ({"limit": 0}, 0)],
)
def test_a_search_is_called_once_or_repeated_up_to_its_limit(settings, searched):
    optimizer = line(Scripted(range(5, 10), **settings))
    assert origins(optimizer, searched + 2) == ["scripted"] * searched + ["poll"] * 2


def test_a_waiting_search_is_passed_over_unless_it_is_asynchronous():
    waits, goes_on = (
        line(Scripted(range(5, 11), repeat=True, limit=2, asynchronous=flag)).ask_many(7)
        for flag in (False, True)
    )
    assert [t.origin for t in waits] == ["scripted", "poll", "poll"]
    assert [t.origin for t in goes_on] == ["scripted"] * 2 + ["poll"] * 2 + ["scripted"] * 3


def test_a_search_is_told_its_iteration_and_round_and_whether_it_fills_in():
    class Counts(Search):
        repeat, asynchronous, limit = True, True, 2

        def propose(self, view):
            far = view.rng.integers(9, 10**6, (2 if view.spare else 1, 1))
            return Batch(view.on_mesh(far), f"{view.iteration} {view.round} {view.spare}")

    optimizer = line(Counts())
    trials = optimizer.ask_many(6)
    assert [t.origin for t in trials] == [
        "0 0 False",
        "0 1 False",
        "poll",
        "poll",
        "0 1 True",
        "0 1 True",
    ]
    for trial in trials[:4]:  # the iteration does not wait for spare points
        optimizer.tell(trial, 1)
    assert optimizer.ask().origin == "1 0 False"


def test_a_success_doubles_the_frame_and_a_failed_poll_halves_it():
    assert answer(line(), -1, 0, 0, 0, 0) == [(0, 1), (-1, 3), (-1, -1), (0, 2), (1, 1.5)]


@pytest.mark.parametrize(
    ("step", "levels"),
    [(4, [-1, 0]), (1, [-1, 0]), (0.5, [-1, 0]), (0.4, [0, 1]), (0.1, [0, 3]), (1e-4, [0, 6])],
)
def test_on_a_fine_mesh_the_frame_follows_the_successful_step(step, levels):
    optimizer = line(Scripted([step + 1e-3 * step]), fine_mesh=True)
    assert [level for level, _ in answer(optimizer, -1, 0, 0, 0)[1::2]] == levels


def test_a_coarse_mesh_ignores_the_length_of_the_step():
    optimizer = square(strategy=presets.orthomads(searches=[]))
    drive(optimizer, lambda x: float((x != 1).any()), count=20)
    level = optimizer.mesh.level
    optimizer.add([1 + 1e-9, 1], -1)
    levels = [optimizer.mesh.level for _ in range(6) if drive(optimizer, lambda x: 0, count=1)]
    assert (level, sorted(set(levels))) == (4, [3, 4])


@pytest.mark.parametrize(("min_size", "polls"), [(0.1, 1), (0.05, 1), (0.049, 2), (None, 37)])
def test_the_run_ends_when_the_next_frame_would_be_too_small(min_size, polls):
    optimizer = line(min_size=min_size)
    assert (len(drive(optimizer, lambda x: 1)), optimizer.stop_reason) == (2 * polls, "min_size")


def test_the_run_ends_eight_times_above_the_resolution_of_floats():
    optimizer = line(min_size=1e-30)
    drive(optimizer, lambda x: 1)
    assert (optimizer.stop_reason, optimizer.mesh.level) == ("precision", 39)


def test_a_stepped_variable_is_followed_down_to_its_step_however_wide_its_range():
    optimizer = Optimizer(Problem([Integer("a", 0, 10**13)]), strategy="gps")
    distances = [abs(t.x[0] - 5e12) for t in drive(optimizer, lambda x: abs(x[0] - 5e12))]
    assert (sorted(distances)[:3], optimizer.stop_reason) == ([0, 1, 1], "min_size")


@pytest.mark.parametrize(("x", "level"), [(1 / 64, 5), (40, 0), (1e-6, 9)])
def test_a_better_point_after_the_end_resumes_at_the_scale_of_its_distance(x, level):
    optimizer = line(min_size=1e-4, expand=False)
    drive(optimizer, lambda x: 1)
    optimizer.add([0.7], 5)
    assert optimizer.done
    optimizer.add([x], -1)
    assert (optimizer.done, optimizer.mesh.level) == (False, level)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"restart": True, "budget": 300}, "budget"),
        ({"restart": True}, "min_size"),
        ({"budget": 300}, "min_size"),
        ({"restart": True, "budget": 300, "min_size": 1e-9}, "min_size"),
    ],
)
def test_a_restart_needs_a_budget_and_no_min_size(options, reason):
    optimizer, levels = (
        square(3, strategy=presets.ltmads(restart=options.pop("restart", False)), **options),
        [],
    )
    while drive(optimizer, lambda x: float((x != 1).any()), count=1):
        levels.append(optimizer.mesh.level)
    assert optimizer.stop_reason == reason
    assert (reason == "budget") == any(a == 36 and b <= 1 for a, b in itertools.pairwise(levels))


def test_a_restart_that_finds_nothing_new_is_the_last():
    optimizer = line(restart=True, budget=999)
    assert (len(drive(optimizer, lambda x: 1)), optimizer.stop_reason) == (74, "min_size")


def test_while_all_fails_points_are_scattered_near_and_far():
    optimizer, levels = Optimizer(Problem.box([0.0]), strategy="orthomads"), []
    while trial := optimizer.ask():
        levels.append(optimizer.mesh.level)
        optimizer.fail(trial)
    trials = optimizer.history
    assert [e.origin for e in trials[:4]] == ["start", "poll", "poll", "explore"]
    assert (sorted(set(levels)), levels == sorted(levels)) == ([0, 1, 2, 3, 4], True)
    distances = np.abs([e.x[0] for e in trials])
    assert (distances.max(), np.median(distances)) == (
        pytest.approx(127, abs=1),
        pytest.approx(5, abs=3),
    )
    assert (optimizer.stop_reason, 1000 < len(trials) < 2000) == ("infeasible", True)


def test_a_late_start_is_no_step():
    optimizer = square(strategy="gps")
    start, *poll = optimizer.ask_many(9)
    optimizer.tell(start, 0)
    for trial in poll:
        optimizer.tell(trial, 1)
    assert (start.origin, len(poll), optimizer.mesh.level) == ("start", 4, 1)


def test_a_released_poll_point_is_asked_again():
    optimizer = line()
    first, second = optimizer.ask_many(2)
    optimizer.release(first)
    optimizer.tell(second, 1)
    assert (optimizer.mesh.level, optimizer.ask().x[0]) == (0, first.x[0])


def test_the_speculative_search_follows_a_step_but_not_its_change_of_choice():
    optimizer = Optimizer(
        Problem([Real("x", start=0), Choice("c", list("abcde"))]),
        strategy=presets.gps(expand=False),
    )
    along = drive(optimizer, lambda x: -x[0], count=4)
    assert [(t.x[0], t.origin) for t in along[1:]] == [
        (1, "poll"),
        (4, "speculative"),
        (13, "speculative"),
    ]
    optimizer = Optimizer(optimizer.problem, strategy="gps")
    across = drive(optimizer, lambda x: abs(x[0]) - (x[1] == 1), count=20)
    assert (optimizer.best.x.tolist(), {t.origin for t in across}) == ([0, 1], {"start", "poll"})


def test_a_side_centre_is_polled_in_one_direction_and_its_opposite():
    optimizer = Optimizer(
        Problem.box([0, 0], constraints=1), strategy=Strategy(directions=Coordinate())
    )
    optimizer.add([0, 0], 9, [0])
    optimizer.add([20, 20], 8.9, [1])
    assert [t.x.tolist() for t in optimizer.ask_many(9)[4:]] == [[21, 20], [19, 20]]


@pytest.mark.parametrize("rows", [[[1, 0, 0]], [1, -1], [[1, math.nan], [-1, 0]]])
def test_directions_of_the_wrong_shape_are_named(rows):
    class Odd(Directions):
        def generate(self, frame):
            return rows

    with pytest.raises(InputError, match=r"Odd\.generate must return rows of 2"):
        square(strategy=Strategy(directions=Odd())).ask_many(2)


def test_a_search_may_order_the_poll_but_not_change_it():
    class Rates(Scripted):
        def rate_poll(self, view, steps):
            return steps[: self.rated, 0]

    assert [t.x[0] for t in line(Rates([], rated=2)).ask_many(9)] == [-1, 1]
    with pytest.raises(InputError, match="one number per step"):
        line(Rates([], rated=1)).ask()


def test_the_model_search_polls_between_descents():
    trials = drive(square(budget=400, strategy="local"), bowl)
    steps = [origin for origin, _ in itertools.groupby(t.origin for t in trials)]
    before_restarts = [a for a, b in itertools.pairwise(steps) if b == "restart"]
    assert steps.count("poll") >= len(before_restarts) >= 2
    assert set(before_restarts) == {"poll"}


def test_the_default_polls_after_each_round_that_gains_nothing():
    steps = [origin for origin, _ in itertools.groupby(t.origin for t in drive(square(budget=250)))]
    between_restarts = " ".join(steps).split("restart")[1:-1]
    assert len(between_restarts) >= 2
    assert all("poll" in origins for origins in between_restarts)


@pytest.mark.parametrize("preset", [presets.default, presets.local])
def test_the_poll_comes_after_at_most_300_failures_of_the_search(preset):
    optimizer = Optimizer(Problem.box([0.0] * 60), budget=303, strategy=preset(decomposition=None))
    asked = [trial.origin for trial in optimizer.ask_many(303)]
    assert asked.index("poll") == 1 + 300


def test_a_search_sees_the_start_as_soon_as_it_is_back():
    class Reads(Search):
        repeat, asynchronous = True, True

        def propose(self, view):
            return Batch(view.on_mesh(np.array([[9.0 + view.round]])), f"f = {view.incumbent.f}")

    optimizer = Optimizer(Problem.box([0.0]), strategy=Strategy(searches=[Reads()]))
    start, early = optimizer.ask_many(2)
    optimizer.tell(start, 7)
    assert (early.origin, optimizer.ask().origin) == ("f = inf", "f = 7.0")


def test_a_run_that_was_given_results_still_asks_for_its_start_unless_it_has_it():
    with_other, with_start = (Optimizer(Problem.box([0.0]), strategy="gps") for _ in range(2))
    with_other.add([5], 1)
    with_start.add([0], 1)
    assert (with_other.ask().origin, with_start.ask().origin) == ("start", "poll")


def test_on_a_fine_mesh_a_failure_before_any_success_halves_the_frame():
    assert [level for level, _ in answer(line(fine_mesh=True), 1, 1, 1)] == [0, 0, 1]


@pytest.mark.parametrize(
    ("found_at", "floor", "resumes_at"), [(0, 5, 0), (2, 5, 2), (9, 5, 5), (9, 0, 0)]
)
def test_a_worker_takes_up_a_cached_point_at_the_mesh_that_found_it(found_at, floor, resumes_at):
    """Rule 4.3, but no finer than the worker's floor."""
    optimizer = line(expand=False)
    drive(optimizer, lambda x: 1, count=2 * found_at)
    drive(optimizer, lambda x: -1, count=1)
    machine, levels = machine_of(optimizer), []
    start, mesh = machine.history.points[0], machine.engine.mesh.at(min(3, floor))
    worker = Subproblem.begin(
        machine.setup.strategy, start, machine.context.space.free, mesh, (-floor, floor), 0
    )
    machine.context.observer = lambda event: (
        isinstance(event, Ended) and levels.append(event.engine.mesh.level)
    )
    worker.offer(machine.context, [machine.history.best])
    assert levels[0] == resumes_at


def test_a_step_is_measured_from_the_centre_in_its_longest_variable():
    strategy = Strategy(
        directions=Coordinate(),
        searches=[Scripted([[1, 1], [0.1, 1e-3]])],
        fine_mesh=True,
        expand=False,
    )
    optimizer = Optimizer(Problem.box([0.0, 0.0]), strategy=strategy)
    answer(optimizer, 0, -1, -2, 0, 0, 0, 0)
    assert optimizer.mesh.level == 3


def test_after_a_retraction_a_wide_fine_frame_is_halved_by_a_failure():
    optimizer = line(fine_mesh=True)
    answer(optimizer, -1, -2)
    optimizer.retract(2)
    optimizer.tell(2, 0)
    assert [level for level, _ in answer(optimizer, 0, 0, 0)][:2] == [-1, 0]


def test_no_more_is_drawn_from_a_search_than_is_used():
    class Draws(Search):
        repeat, asynchronous, limit = True, True, 1

        def propose(self, view):
            calls.append(view.spare)
            return (drawn.append(view.spare) or [9 + len(drawn)] for _ in range(5))

    calls, drawn = [], []
    assert len(line(Draws()).ask_many(4)) == 4
    assert calls == drawn == [False, True]


def test_a_restart_is_from_the_first_frame():
    class Notes(Search):
        def propose(self, view):
            levels.append(view.mesh.level)

    levels = []
    drive(line(Notes(), restart=True, budget=999), lambda x: 1)
    assert levels[:39] == [*range(37), 0, 1]
