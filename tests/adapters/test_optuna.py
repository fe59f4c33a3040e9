"""`MadsSampler`, in real Optuna studies."""

import math
import pickle
import subprocess
import sys

import numpy as np
import optuna
import pytest
from asktell_mads.adapters import MadsSampler
from helpers import posix_only

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def mixed(trial):
    return (
        (trial.suggest_float("x", -5, 5) - 1) ** 2
        + math.log10(trial.suggest_float("rate", 1e-6, 1, log=True) / 1e-2) ** 2
        + (trial.suggest_float("share", 0, 1, step=0.1) - 0.3) ** 2
        + (trial.suggest_int("count", 0, 20, step=2) - 14) ** 2 / 10
        + {None: 1, "b": 0, 3: 2}[trial.suggest_categorical("kind", [None, "b", 3])]
        + trial.suggest_int("fixed", 0, 0)
    )


def plane(trial):
    return trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)


def bowl(trial):
    return math.dist(plane(trial), (1, 2)) ** 2


def optimized(objective, n_trials, sampler=None, direction="minimize", storage=None, **options):
    study = optuna.create_study(
        sampler=sampler or MadsSampler(seed=1),
        direction=direction,
        storage=storage,
        study_name="s",
        load_if_exists=True,
    )
    study.optimize(objective, n_trials, **options)
    return study


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_every_kind_of_parameter(direction, sign):
    best = optimized(lambda trial: sign * mixed(trial), 120, direction=direction).best_params
    assert best.pop("kind") == "b"
    assert best == pytest.approx(
        {"x": 1, "rate": 1e-2, "share": 0.3, "count": 14, "fixed": 0}, rel=0.01
    )


def test_it_is_seeded_picklable_and_keeps_restarting():
    first = optimized(bowl, 250)
    second = pickle.loads(pickle.dumps(optimized(bowl, 20)))
    second.optimize(bowl, 30)
    assert [t.params for t in second.trials] == [t.params for t in first.trials[:50]]
    assert len({tuple(t.params.values()) for t in first.trials}) == 250
    assert len(optimized(lambda trial: trial.suggest_int("n", 0, 2), 9).trials) == 9


@pytest.mark.parametrize("through_function", [True, False])
def test_constraints(through_function):
    if not through_function and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("set_constraint needs Optuna 5")

    def objective(trial):
        if not through_function:
            trial.set_constraint("sum", sum(plane(trial)) - 1)
        return bowl(trial)

    function = (lambda trial: [sum(trial.params.values()) - 1]) if through_function else None
    study = optimized(objective, 60, MadsSampler(constraints_func=function))
    assert study.best_trial.value == pytest.approx(2, abs=1e-3)


def test_failed_pruned_conditional_and_enqueued_trials():
    def objective(trial):
        if trial.number % 5 == 0:
            raise optuna.TrialPruned if trial.number % 2 else KeyError
        if trial.number == 8:
            trial.study.enqueue_trial({"x": 4.0})
        if trial.number % 3 == 0:
            trial.suggest_float("sometimes", 0, 1)
        return bowl(trial)

    assert optimized(objective, 60, catch=KeyError).best_value < 1e-4


def test_threads_get_distinct_points():
    study = optimized(bowl, 60, n_jobs=4)
    assert len({tuple(t.params.values()) for t in study.trials}) == 60
    assert study.best_value < 1e-2


def test_a_study_reloaded_from_storage_goes_on(tmp_path):
    for _ in range(4):
        study = optimized(bowl, 7, storage=f"sqlite:///{tmp_path / 'db'}")
    assert len({tuple(t.params.values()) for t in study.trials}) == 28
    assert study.best_value < 1e-2


def test_more_than_five_objectives_are_refused():
    with pytest.raises(ValueError, match="at most 5"):
        optuna.create_study(sampler=MadsSampler(), directions=["minimize"] * 6).optimize(plane, 2)


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_a_second_study_of_the_same_name_starts_afresh(direction):
    def other(trial):
        return math.dist(plane(trial), (-3, -4))

    used = MadsSampler(seed=1)
    optimized(bowl, 20, used)
    second = optimized(other, 20, used, direction)
    assert points(second) == points(optimized(other, 20, direction=direction))


def test_no_seed_gives_new_trials_each_time():
    def objective(trial):
        return sum(trial.suggest_float(name, -5, 4) ** 2 for name in "abcdef")

    sampler = MadsSampler()
    samplers = sampler, sampler, MadsSampler()
    assert len({tuple(points(optimized(objective, 15, each))) for each in samplers}) == 3


def test_a_numpy_seed_is_the_same_as_an_int():
    assert points(optimized(bowl, 20, MadsSampler(seed=np.int32(1)))) == points(optimized(bowl, 20))
    with pytest.raises(ValueError, match="seed"):
        MadsSampler(seed=-1)


def test_one_search_serves_all_the_brackets_of_hyperband():
    def objective(trial):
        trial.report(value := bowl(trial), step=0)
        trial.should_prune()  # from now on the sampler is shown one bracket at a time
        return value

    pruner = optuna.pruners.HyperbandPruner(min_resource=1, max_resource=27)
    study = optuna.create_study(study_name="s", sampler=MadsSampler(seed=0), pruner=pruner)
    study.optimize(objective, 60)
    assert len(set(points(study))) == 60
    assert study.best_value < 1e-4


@pytest.mark.parametrize("strategy", ["default", "orthomads"])
def test_samplers_that_share_a_study_avoid_each_others_running_trials(strategy):
    storage = optuna.storages.InMemoryStorage()
    studies = [
        optimized(bowl, 0, MadsSampler(seed=1, strategy=strategy), storage=storage)
        for _ in range(4)
    ]
    for _ in range(15):
        trials = [study.ask() for study in studies]
        for trial in trials:
            trial.suggest_float("x", -5, 5)  # the others must learn of y before it is asked for
        for study, trial in zip(studies, trials, strict=True):
            study.tell(trial, bowl(trial))
    assert len(set(points(studies[0]))) == 60
    assert studies[0].best_value < 0.1


@pytest.mark.parametrize("has_asked", [True, False])
def test_a_slow_first_trial_is_not_repeated(has_asked):
    study = optimized(bowl, 0)
    slow = study.ask()
    if has_asked:
        plane(slow)
    study.optimize(bowl, 10)
    study.tell(slow, bowl(slow))
    assert len(set(points(study))) == 11


WORKER = """
import sys
import optuna
from asktell_mads.adapters import MadsSampler

def bowl(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -5, 5) - 2) ** 2

optuna.logging.set_verbosity(optuna.logging.ERROR)
storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(sys.argv[1]))
study = optuna.load_study(study_name="s", storage=storage, sampler=MadsSampler(seed=1))
print("ready", flush=True)
sys.stdin.read()
study.optimize(bowl, 12)
"""


@posix_only  # the journal's lock is a symbolic link
def test_processes_with_one_seed_get_distinct_points(tmp_path):
    journal = str(tmp_path / "journal")
    storage = optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(journal))
    study = optimized(bowl, 0, storage=storage)
    command, pipe = [sys.executable, "-c", WORKER, journal], subprocess.PIPE
    workers = [subprocess.Popen(command, stdin=pipe, stdout=pipe) for _ in range(3)]
    for worker in workers:
        with worker.stdout:
            worker.stdout.readline()
    for worker in workers:  # they all start at once
        worker.stdin.close()
    assert [worker.wait() for worker in workers] == [0, 0, 0]
    assert len(set(points(study))) == 36


def tree(trial):
    shared, kind = (
        trial.suggest_float("shared", 0, 1),
        trial.suggest_categorical("kind", list("abc")),
    )
    own = [trial.suggest_float(f"{kind}{k}", 0, 1) for k in range(2)]
    return {"a": 0.6, "b": 0, "c": 0.3}[kind] + math.dist([shared, *own], [0.3, 0.8, 0.6]) ** 2


def layers(trial):
    widths = [trial.suggest_float(f"w{k}", 0, 1) for k in range(trial.suggest_int("depth", 1, 3))]
    return (3 - len(widths)) / 2 + sum((width - 0.2) ** 2 for width in widths)


def simplex(trial):
    a = trial.suggest_float("a", 0, 1)
    return math.dist([a, trial.suggest_float("b", 0, 1 - a)], [0.2, 0.7]) ** 2


def range_by_kind(trial):
    kind = trial.suggest_categorical("kind", ["slow", "fast"])
    rate = trial.suggest_float("rate", *((1e-5, 1e-3) if kind == "slow" else (1e-2, 1)), log=True)
    return (kind == "slow") + math.log10(rate / 0.3) ** 2


def beyond_a_limit(trial):
    x = trial.suggest_float("x", -1, 1)
    return (x - 0.6) ** 2 + ((trial.suggest_float("y", 0, 1) - 0.8) ** 2 if x > 0.2 else 1)


@pytest.mark.parametrize("objective", [tree, layers, simplex, range_by_kind, beyond_a_limit])
def test_branches_and_dependent_ranges_are_searched(objective):
    assert optimized(objective, 70).best_value < 1e-4


@pytest.mark.parametrize("gains_a_parameter", [False, True])
def test_an_objective_that_was_changed_is_searched(gains_a_parameter):
    def narrow(trial):
        return math.dist([trial.suggest_float("x", -5, 0), trial.suggest_float("y", -5, 5)], (1, 2))

    def wide(trial):
        return bowl(trial) + (gains_a_parameter and (trial.suggest_float("z", 0, 1) - 0.9) ** 2)

    study = optimized(narrow, 20)
    study.optimize(wide, 60)
    assert study.best_value < 1e-4


def test_a_random_trial_is_logged(caplog):
    optuna.logging.enable_propagation()
    with caplog.at_level("WARNING", "optuna"):
        optimized(lambda trial: trial.suggest_int("n", 0, 2), 4)
    optuna.logging.disable_propagation()
    assert set(caplog.messages) == {"Trial 3 is random: MadsSampler found no new setting."}


def test_a_constraint_of_nan_is_refused():
    with pytest.raises(ValueError, match="gave NaN for trial 0"):
        optimized(bowl, 2, MadsSampler(constraints_func=lambda trial: [math.nan]))


def pruned_at_first(trial):
    if trial.suggest_categorical("kind", ["a", "b"]) == "a":
        return 1 + trial.suggest_float("x", 0, 1)
    if (y := trial.suggest_float("y", 0, 1)) > 0.4:
        raise optuna.TrialPruned
    return y


def integers_in_order(trial):
    a = trial.suggest_int("a", 1, 20)
    return (a - 7) ** 2 + (trial.suggest_int("b", 0, a) - 3) ** 2


def only_if_they_differ(trial):
    a, b = (trial.suggest_categorical(name, [0, 1]) for name in "ab")
    return 1 + trial.suggest_float("x", 0, 1) if a != b else a


@pytest.mark.parametrize("objective", [pruned_at_first, integers_in_order, only_if_they_differ])
def test_trials_are_not_repeated_where_the_space_is_hard_to_infer(objective):
    study = optimized(objective, 30)
    assert len(set(points(study))) >= 26 and study.best_value < 0.01
