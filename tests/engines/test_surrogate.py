"""The uses of a static surrogate."""

from helpers import bowl, drive, ripples, square

from asktell_mads import (
    Strategy,
    SurrogateUse,
    minimize,
    presets,
)
from asktell_mads.searches import VNS, LatinHypercube


def with_surrogate(strategy, function=bowl, **options):
    cheap = []
    run = minimize(
        function,
        [4.0] * 4,
        -5,
        5,
        surrogate=lambda x: cheap.append(x) or 200 * function(x + 0.001),
        strategy=strategy,
        **options,
    )
    assert len({x.tobytes() for x in cheap}) == len(cheap)
    return run, cheap


def test_a_first_run_on_the_surrogate_finds_the_start():
    run, cheap = with_surrogate(
        Strategy(surrogate=SurrogateUse(first_run=300, order=False)), budget=5
    )
    assert (len(run.history), run.history[0].value < 0.01, 0 < len(cheap) <= 300) == (5, True, True)


def test_the_surrogate_orders_the_poll():
    ordered, plain = (
        with_surrogate(
            Strategy(dynamic_order=False, surrogate=SurrogateUse(order=order)), target=0.1
        )[0]
        for order in (True, False)
    )
    assert len(ordered.history) < 0.7 * len(plain.history)


def test_the_surrogate_screens_search_points():
    strategy = Strategy(
        searches=[LatinHypercube(30)], surrogate=SurrogateUse(order=False, screen=True)
    )
    run, _ = with_surrogate(strategy, budget=40)
    sampled = [e.value for e in run.history if e.origin == "latin_hypercube"]
    assert sampled
    assert max(sampled) < run.history[0].value


def test_a_descent_on_the_surrogate_costs_one_true_evaluation():
    run, cheap = with_surrogate(presets.mads_vns(searches=[VNS()]), ripples, budget=300)
    origins = [evaluation.origin for evaluation in run.history]
    assert len(cheap) > 10 * origins.count("vns") > 0


def test_no_cheap_trials_unless_the_problem_declares_a_surrogate():
    strategy = presets.mads_vns(surrogate=SurrogateUse(first_run=50, screen=True))
    assert not any(trial.surrogate for trial in drive(square(budget=200, strategy=strategy)))
