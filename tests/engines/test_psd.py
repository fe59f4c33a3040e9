"""PSD-MADS. `testing.Watcher` checks inequality 4.2, and Proposition 4.4.3."""

import collections

import numpy as np
import pytest
from helpers import bowl, drive
from hypothesis import given
from hypothesis import strategies as st

from asktell_mads import Decomposition, InputError, Optimizer, Problem, presets, testing
from asktell_mads.barriers import Progressive
from asktell_mads.engines.psd import rules
from asktell_mads.searches import Exchange, Jump, ModelSearch, Speculative


def in_batches(optimizer, function, size=12):
    while trials := optimizer.ask_many(size):
        for trial in trials:
            optimizer.tell(trial, *function(trial.x))
    return optimizer


def wide(n=12, budget=300, constraints=0, **options):
    problem = Problem.box([4.0] * n, -5, 5, constraints=constraints)
    return Optimizer(problem, budget=budget, strategy=presets.psd_mads(**options))


def test_the_mesh_updates_narrated_in_4_5_2():
    # t3: the pollster fails at 1/16, with every worker's floor at 1.
    assert rules.next_iteration(pollster=2, success=False, workers=0) == (1, 3)  # 1/4 and 1/64
    # t5: worker 3 stops at 1 without a gain of its own, but worker 2 has had one.
    assert rules.next_subproblem(last=0, success=True, coordinator=1) == 0
    # t6: a success, while worker 3's floor is 1/4.
    assert rules.next_iteration(pollster=3, success=True, workers=1) == (1, 1)
    assert [rules.next_subproblem(last, False, coordinator=1) for last in (0, 1)] == [1, 1]


def test_the_pollster_steps_along_one_direction_that_halves_with_each_failure():
    optimizer = in_batches(wide(budget=150), lambda x: (float(np.abs(x - 4).sum()),))
    reaches = [np.abs(e.x - 4).max() for e in optimizer.history if e.origin == "pollster"]
    assert reaches[2:8] == [0.5 / 2**level for level in range(6)]


@given(
    data=st.data(),
    problem=testing.problems(max_variables=6) | testing.problems(surrogate=True),
    strategy=st.builds(
        presets.psd_mads,
        workers=st.integers(1, 5),
        variables=st.integers(1, 3),
        evaluations=st.integers(1, 10),
        recombine=st.booleans(),
        fine_mesh=st.booleans(),
        barrier=st.just(Progressive()) | st.just(presets.psd_mads().barrier),
        searches=st.sampled_from([[], [Speculative(), Jump(), Exchange()], [ModelSearch()]]),
    ),
    evaluators=st.integers(1, 9),
)
def test_meshes_stay_ordered_and_nested_under_any_completion_order(
    data, problem, strategy, evaluators
):
    optimizer, watcher = Optimizer(problem, budget=80, strategy=strategy), testing.Watcher()
    while not optimizer.done:
        while len(optimizer.pending) < evaluators and optimizer.ask():
            watcher.check(optimizer)
        trial = optimizer.pending[data.draw(st.integers(0, evaluators)) % len(optimizer.pending)]
        optimizer.tell(trial, *testing.rough_function(problem, trial.x))
        watcher.check(optimizer)


def test_each_trial_names_its_role_and_no_role_waits_for_another():
    optimizer = wide()
    optimizer.tell(optimizer.ask(), bowl([4] * 12))
    trials = optimizer.ask_many(12)
    assert [t.origin for t in trials] == ["pollster"] + [f"worker {k}" for k in range(1, 12)]
    for _ in range(30):
        optimizer.tell(trials[5], bowl(trials[5].x))
        trials[5] = optimizer.ask()
        assert trials[5].origin == "worker 5"


@pytest.mark.parametrize("evaluators", [1, 3, 40])
def test_fewer_or_more_evaluators_than_roles(evaluators):
    optimizer = wide(budget=1600)
    while not optimizer.done:
        trials = optimizer.ask_many(evaluators)
        assert len(trials) == min(evaluators, 1600 - len(optimizer.history))
        for trial in trials:
            optimizer.tell(trial, bowl(trial.x))
    assert len(collections.Counter(e.origin for e in optimizer.history)) > 12
    assert optimizer.best.value < 0.1 * bowl([4] * 12)


def moved_from_the_start(optimizer):
    trials = drive(optimizer, lambda x: float(np.abs(x - 4).sum()))
    return [set(np.flatnonzero(t.x != 4)) for t in trials if t.origin.startswith("worker")]


def test_workers_move_two_variables_or_one_of_the_users_groups():
    assert max(map(len, moved_from_the_start(wide()))) == 2
    moved = moved_from_the_start(wide(6, groups=[["x0", "x1", "x2"], [3, 4]]))
    assert all(step <= {0, 1, 2} or step <= {3, 4} or step == {5} for step in moved)
    assert set().union(*moved) == set(range(6))
    with pytest.raises(InputError, match="x99"):
        wide(groups=[["x99"]])


def test_a_successful_subset_is_kept():
    optimizer = Optimizer(
        Problem.box([0.0] * 30),
        budget=40,
        strategy=presets.psd_mads(workers=1, evaluations=4, searches=[]),
    )
    optimizer.tell(optimizer.ask(), 0)
    while trial := optimizer.ask():
        optimizer.tell(trial, 1 if trial.origin == "pollster" else -trial.id)
    assert np.count_nonzero(optimizer.best.x) <= 2


def test_recombining_keeps_gains_made_at_the_same_time():
    plain, grafted = (
        in_batches(wide(40, 600, recombine=flag), lambda x: (bowl(x),)) for flag in (False, True)
    )
    assert grafted.best.value < 0.5 * plain.best.value


def test_the_progressive_barrier_from_an_infeasible_start():
    optimizer = in_batches(
        wide(6, 1500, 1, barrier=Progressive()), lambda x: (x.sum(), [x @ x - 6])
    )
    assert (optimizer.history[0].feasible, optimizer.best.feasible) == (False, True)
    assert optimizer.best.value < -4  # the optimum is -6


def test_a_decomposition_that_alternates_takes_turns_with_the_whole_problem():
    strategy = presets.local(decomposition=Decomposition(alternate=True, searches=[]))
    run = testing.check_run(strategy, Problem.box([1.0] * 6), budget=160)
    assert {e.origin.split()[0] for e in run.history} >= {"model", "worker"}


def tied(x):
    return float(100 * (np.diff(x) ** 2).sum() + (x**2).sum())


@pytest.mark.parametrize("option", [True, [1.0] * 12])
def test_forget_me_not_terms_move_the_fixed_variables_too(option):
    optimizer = in_batches(wide(budget=600, forget_me_not=option), lambda x: (bowl(x),))
    seen, most_changed = [], 0
    for evaluation in optimizer.history:
        if evaluation.origin.startswith("worker"):
            most_changed = max(most_changed, min((evaluation.x != x).sum() for x in seen))
        seen.append(evaluation.x)
    assert most_changed > 2


def test_a_forget_me_not_direction_frees_variables_that_can_only_move_together():
    plain, helped = (
        in_batches(wide(forget_me_not=option), lambda x: (tied(x),)).best.value
        for option in (False, np.ones(12))
    )
    assert helped < plain / 10


@pytest.mark.parametrize("direction", [[0.0] * 12, [1.0], "up"])
def test_a_forget_me_not_direction_is_checked(direction):
    with pytest.raises(InputError, match="direction"):
        drive(wide(forget_me_not=direction))
