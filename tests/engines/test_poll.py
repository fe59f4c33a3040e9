"""The poll."""

import numpy as np
import pytest
from helpers import drive, square

from asktell_mads import (
    Optimizer,
    Problem,
    presets,
)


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
