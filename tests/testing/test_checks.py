"""The checks catch what breaks the convergence result, and name the rule and the iteration."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings

from asktell_mads import Linear, Problem, Strategy, presets, testing
from asktell_mads.barriers import Extreme, Outcome
from asktell_mads.directions import Directions, LowerTriangular, Orthogonal
from asktell_mads.engines import mads, poll
from asktell_mads.engines.psd.coordinator import Coordinator
from asktell_mads.geometry import mesh
from asktell_mads.searches import Batch, Search


class Broken(Directions):
    def __init__(self, fault):
        self.fault = fault

    def generate(self, frame):
        rows = frame.ratio * np.vstack([np.eye(frame.n), -np.eye(frame.n)])
        return {"span": rows[1:], "integer": rows / 3, "frame": rows * 2}[self.fault]


class Skewed(Orthogonal):
    def generate(self, frame):
        return LowerTriangular().generate(frame)


@pytest.mark.parametrize(
    ("directions", "complaint"),
    [*((Broken(fault), fault) for fault in ("span", "integer", "frame")), (Skewed(), "orthogonal")],
)
def test_checks_catch_broken_directions(directions, complaint):
    check = given(testing.frames())(lambda frame: testing.check_directions(directions, frame))
    with pytest.raises(AssertionError, match=complaint):
        settings(report_multiple_bugs=False)(check)()


def test_a_checked_run_catches_a_poll_outside_the_frame():
    with pytest.raises(AssertionError, match="in the frame"):
        testing.check_run(Strategy(directions=Broken("frame")), Problem.box([0, 0]))


BOX = Problem.box([1.0, -1, 0.5], -4, 4)
either = pytest.mark.parametrize("preset", [presets.default, presets.orthomads])


def caught(rule, strategy, problem=BOX):
    with pytest.raises(AssertionError, match=rf"^iteration \d+: .*{rule}"):
        testing.check_run(strategy, problem)


class FirstFew(Orthogonal):
    def __init__(self, count, from_level=-99):
        super().__init__()
        self.count, self.from_level = count, from_level

    def generate(self, frame):
        return super().generate(frame)[: self.count if frame.level >= self.from_level else None]


@either
@pytest.mark.parametrize("directions", [FirstFew(0), FirstFew(1), FirstFew(5), FirstFew(5, 30)])
def test_a_poll_that_does_not_span_at_some_level(preset, directions):
    caught("positively span", preset(directions=directions))


def test_a_poll_that_does_not_span_many_variables():
    caught("positively span", Strategy(directions=FirstFew(60)), Problem.box([0.0] * 60))


class Judges(Extreme):
    def __init__(self, outcome):
        super().__init__()
        self.outcome = outcome

    def insert(self, point):
        super().insert(point)
        return self.outcome


@either
def test_a_barrier_that_calls_a_success_a_failure(preset):
    caught("not be refined after a success", preset(barrier=Judges(Outcome.FAILURE)))


@either
@pytest.mark.parametrize("outcome", [Outcome.PARTIAL, Outcome.SUCCESS])
def test_a_barrier_that_never_lets_the_frame_shrink(preset, outcome):
    caught("must be refined after an iteration", preset(barrier=Judges(outcome)))


def test_a_barrier_that_stays_at_its_first_point():
    class Stays(Extreme):
        def centers(self):
            return vars(self).setdefault("first", found) if (found := super().centers()) else []

    caught("centre must be the best", Strategy(barrier=Stays()))


def test_a_search_that_never_ends():
    class Endless(Search):
        limit, repeat = 10**9, True

        def propose(self, view):
            return [view.center + view.frame * view.rng.normal(size=3)]

    caught("finite, and Endless", Strategy(searches=[Endless()], fine_mesh=True))


def test_a_search_that_keeps_sites_from_a_finer_mesh():
    class Stale(Search):
        def __init__(self):
            self.kept = []

        def propose(self, view):
            self.kept += view.on_mesh(view.incumbent.z + view.rng.normal(size=(1, 3)))
            return Batch(self.kept[-5:-4])

    with pytest.raises(AssertionError, match="be on the Mesh"):
        testing.check_run(Strategy(searches=[Stale()]), BOX, budget=300)


# No part can break the machine itself, so these faults are put into it.


@either
@pytest.mark.parametrize(("kept", "rule"), [(None, "only after a poll"), (1, "after a whole poll")])
def test_a_machine_that_skips_or_cuts_the_poll(preset, kept, rule, monkeypatch):
    whole = mads.Mads._poll
    monkeypatch.setattr(mads.Mads, "_poll", lambda *a: whole(*a)[:kept] if kept else [])
    caught(rule, preset())


@either
def test_a_machine_that_refines_after_a_success(preset, monkeypatch):
    monkeypatch.setattr(
        mads.Mads, "_grow", lambda m: setattr(m, "mesh", m.mesh.at(m.mesh.level + 1))
    )
    caught("not be refined after a success", preset())


def test_a_pollster_that_does_not_wait_for_its_point(monkeypatch):
    whole = Coordinator._poll
    monkeypatch.setattr(
        Coordinator, "_poll", lambda c, run: whole(c, run) and c._end_iteration(run)
    )
    caught("after a whole poll", "psd_mads")


@either
@pytest.mark.parametrize("from_level", [0, 12, 30])
def test_points_off_the_mesh_at_some_level(preset, from_level, monkeypatch):
    exact = mesh.settings_on_mesh

    def nudged(space, at, *rest):
        x = exact(space, at, *rest)
        return np.nextafter(x, 0) if at.level >= from_level else x

    monkeypatch.setattr(mesh, "settings_on_mesh", nudged)
    monkeypatch.setattr(poll, "settings_on_mesh", nudged)
    caught("be on the Mesh", preset())


def test_a_poll_that_does_not_conform(monkeypatch):
    monkeypatch.setattr(poll, "along_boundaries", lambda *arguments: arguments[-1])
    on_the_boundary = Linear({"x0": 2, "x1": 3, "x2": 7}, upper=2.5)
    caught("conform", "orthomads", attrs.evolve(BOX, linear=[on_the_boundary]))
