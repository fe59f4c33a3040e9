"""Bad input names its cause, and changes nothing."""

import math

import pytest
from helpers import extraction

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    Strategy,
    presets,
)
from asktell_mads.searches import VNS, LatinHypercube, Speculative

A = Real("a", 0, 1)


@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda: Real("depth", 2, 1), "depth"),
        (lambda: Real("depth", 0, 1, start=2), "depth"),
        (lambda: Real("depth", "0", 1), "lower of variable 'depth'"),
        (lambda: Real("depth", math.nan, 1), "depth"),
        (lambda: Real("depth", 0, 1, step=0), "step of variable 'depth'"),
        (lambda: Real("depth", 0, 1, step=0.1, start=0.25), "0.2 and 0.3"),
        (lambda: Real("depth", 0, 1, log=True), "depth"),
        (lambda: Real(""), "name"),
        (lambda: Integer("count", 0.5, 3), "count"),
        (lambda: Choice("kind", []), "kind"),
        (lambda: Choice("kind", "abc"), "kind"),
        (lambda: Choice("kind", ["a", "a"]), "twice"),
        (lambda: Choice("kind", ["a"], start="b"), "kind"),
        (lambda: Constraint("load"), "load"),
        (lambda: Constraint("load", lower=2, upper=1), "load"),
        (lambda: Constraint("load", upper=1, tolerance=-1), "load"),
        (lambda: Problem([]), "variables"),
        (lambda: Problem(["a"]), "variables"),
        (lambda: Problem([A, A]), "'a'"),
        (lambda: Problem([A], [Constraint("a", upper=0)]), "'a'"),
        (lambda: Problem.box([0, 0], [0], [1, 1]), "lower"),
        (lambda: Problem.box([0, 5], 0, 1), "x1"),
        (lambda: Problem.box([0], integers=[1]), "integers"),
        (lambda: Problem.box(3.0), "x0"),
        (lambda: Optimizer([A]), "problem"),
        (lambda: Optimizer(Problem([A]), budget=-1), "budget"),
        (lambda: Optimizer(Problem([A]), budget="9"), "budget"),
        (lambda: Optimizer(Problem([A]), seed=0.5), "seed"),
        (lambda: Optimizer(Problem([A]), min_size=0), "min_size"),
        (lambda: Optimizer(Problem([A]), strategy="orthomad"), "did you mean 'orthomads'"),
        (
            lambda: Optimizer(Problem([A]), strategy=presets.gps(basis=[[1, 0], [0, 1], [-1, -1]])),
            "basis",
        ),
        (lambda: presets.gps(basis=[[1, 0], [0, 1], [-1, 0]]), "positively span"),
        (lambda: presets.gps(basis=[[0.5], [-1]]), "whole numbers"),
        (lambda: Strategy(searches=[Speculative]), "searches"),
        (lambda: Strategy(initial_size=0), "initial_size"),
        (lambda: VNS(-1), "shake_size"),
        (lambda: LatinHypercube(-1), "initial"),
    ],
)
def test_bad_definitions(build, named):
    with pytest.raises(InputError, match=named):
        build()


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda o: o.tell(99, 1, [0]), "99"),
        (lambda o: o.tell("0", 1, [0]), "id"),
        (lambda o: o.tell(None, 1, [0]), "id"),
        (lambda o: o.tell(0, "1.5", [0]), "yield"),
        (lambda o: o.tell(0, 1j, [0]), "yield"),
        (lambda o: o.tell(0, None, [0]), "use fail"),
        (lambda o: o.tell(0, 1), "impurity"),
        (lambda o: o.tell(0, 1, [0, 0]), "constraints"),
        (lambda o: o.tell(0, 1, ["low"]), "impurity"),
        (lambda o: o.tell(0, 1, {"impurty": 0}), "did you mean 'impurity'"),
        (lambda o: o.tell(0, 1, [0], at={"passes": 2.5}), "passes"),
        (lambda o: o.tell(0, 1, [0], at=[1]), "at"),
        (lambda o: o.tell(0, 1, [0], note=5), "note"),
        (lambda o: o.tell(1, 1, [0]), "added"),
        (lambda o: o.tell(Optimizer(Problem([A])).ask(), 1, [0]), "another run"),
        (lambda o: o.add({"temperature": 30}, 1, [0]), "passes"),
        (lambda o: o.add({"temperature": 30, "passes": 1, "solvent": "oil"}, 1, [0]), "solvent"),
        (lambda o: o.add([30, 1, 7], 1, [0]), "solvent"),
        (lambda o: o.add([math.inf, 1, 0], 1, [0]), "temperature"),
        (lambda o: o.fail(99), "99"),
        (lambda o: o.release(-1), "-1"),
        (lambda o: o.retract(0), "no result"),
        (lambda o: o.ask_many(-1), "k"),
        (lambda o: setattr(o, "budget", 1.5), "budget"),
    ],
)
def test_bad_calls(call, named):
    optimizer = Optimizer(extraction())
    optimizer.ask()
    optimizer.add([30, 2, 1], 40, [1])
    state = optimizer.to_dict()
    with pytest.raises(InputError, match=named):
        call(optimizer)
    assert optimizer.to_dict() == state
