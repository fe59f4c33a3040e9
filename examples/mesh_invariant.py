"""State a rule of your own about the mesh, and let Hypothesis look for a run that breaks it.

This rig has one knob that can be turned at a time. So each poll must move the best setting in one
variable only, and by no more than the frame. It needs the `test` extra; pytest can run it too.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_mads import Optimizer, Problem, Strategy
from asktell_mads.directions import Directions
from asktell_mads.testing import Watcher

RANGE = 10


class OneKnob(Directions):
    def generate(self, frame):
        axes = frame.ratio * np.eye(frame.n, dtype=int)
        return np.vstack([axes, -axes])


class Faulty(Directions):
    """With np.tri for np.eye. These directions are sound MADS, so only our own rule objects."""

    def generate(self, frame):
        axes = frame.ratio * np.tri(frame.n, dtype=int)
        return np.vstack([axes, -axes])


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(optimum=st.lists(st.floats(0, RANGE), min_size=1, max_size=4))
def check_polls(directions, optimum):
    problem = Problem.box([RANGE / 2] * len(optimum), 0, RANGE)
    optimizer = Optimizer(problem, budget=30, strategy=Strategy(directions=directions))
    watcher = Watcher()  # it checks the rules of MADS itself
    watcher.check(optimizer)
    while trial := optimizer.ask():
        if trial.origin == "poll":
            step = np.abs(trial.x - optimizer.best.x) / RANGE
            assert np.count_nonzero(step) == 1, f"two knobs were turned: {step}"
            assert step.max() <= optimizer.mesh.frame_size + 1e-12, "it left the frame"
        optimizer.tell(trial, np.abs(trial.x - optimum).sum())
        watcher.check(optimizer)


def test_our_part_keeps_the_rule():
    check_polls(OneKnob())
    print("Our part keeps the rule.")


def test_the_faulty_part_is_caught():
    with pytest.raises(AssertionError, match="two knobs") as caught:
        check_polls(Faulty())
    print("The faulty part was caught:", caught.value)


if __name__ == "__main__":
    test_our_part_keeps_the_rule()
    test_the_faulty_part_is_caught()
