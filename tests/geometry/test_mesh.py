"""The mesh, as a run shows it."""

import numpy as np
import pytest
from attrs import evolve
from helpers import drive

from asktell_mads import Integer, Optimizer, Problem, Real, Strategy, presets
from asktell_mads.searches import Search


def meshes(strategy, function, count):
    optimizer, found = Optimizer(Problem.box([0.0]), strategy=evolve(strategy, searches=[])), {}
    for _ in range(count):
        found[optimizer.mesh.level] = optimizer.mesh
        drive(optimizer, function, count=1)
    return found


@pytest.mark.parametrize(
    ("strategy", "halvings"),
    [
        (presets.gps(), lambda level: 0),
        (presets.orthomads(), lambda level: abs(level)),
        (presets.orthomads(fine_mesh=True), lambda level: min(26 + abs(level), 40)),
    ],
)
def test_the_sizes_at_each_level(strategy, halvings):
    found = meshes(strategy, lambda x: abs(x[0]), 70) | meshes(strategy, lambda x: -x[0], 9)
    assert (min(found) <= -3, max(found) >= 30, len(found) >= 30) == (True, True, True)
    for level, mesh in found.items():
        assert (mesh.frame_size, mesh.mesh_size) == (
            0.1 / 2**level,
            mesh.frame_size / 2 ** halvings(level),
        )
    assert repr(found[0]).startswith("Mesh(level=0, frame_size=0.1, mesh_size=")


@pytest.mark.parametrize(
    ("options", "largest"),
    [
        ({}, 0.8),
        ({"max_size": 0.1}, 0.1),
        ({"max_size": 0.39}, 0.2),
        ({"max_size": 0.4}, 0.4),
        ({"initial_size": 2}, 2),
        ({"expand": False}, 0.1),
        ({"initial_size": 0.125}, 1),
    ],
)
def test_the_largest_frame(options, largest):
    optimizer, sizes = (
        Optimizer(Problem.box([0.3] * 8, 0, 1), strategy=presets.ltmads(**options)),
        [],
    )
    for count in range(12):
        optimizer.tell(optimizer.ask(), -count)
        sizes.append(optimizer.mesh.frame_size)
    assert max(sizes) == largest


def rounded(variables, point, center=None):
    class Proposes(Search):
        def propose(self, view):
            return [point]

    optimizer = Optimizer(Problem(variables), strategy=Strategy(searches=[Proposes()]))
    optimizer.tell(optimizer.ask(), 1) if center is None else optimizer.add(center, 0)
    return next(t for t in optimizer.ask_many(2) if t.origin == "Proposes").x.tolist()


def test_points_are_rounded_to_the_mesh_but_bounds_and_steps_are_lines_of_their_own():
    variables = [Real(name, 0, 10, start=5.25) for name in "abcd"]
    assert rounded(variables, [7.7, 7.8, 0, 10]) == [7.25, 8.25, 0, 10]
    assert rounded([Real("a", 0, 10, start=5.75)], [10]) == [10]
    variables.append(Integer("e", 0, 100, start=50))
    assert rounded(variables, [7.7, 7.8, 0, 10, 53]) == [7.25, 8.25, 0, 10, 53]


def test_the_mesh_lies_around_a_point_of_the_users_and_keeps_its_last_bits():
    odd, variables = np.nextafter(1 / 3, 1), [Real(name, 0, 10) for name in "ab"]
    assert rounded(variables, [0.4, 2.2], [odd, odd]) == [odd, pytest.approx(7 / 3)]
    variables.append(Real("c", 0, 10, step=2))
    assert rounded(variables, [0.4, 2.2, 4.5], [odd, odd, 4.5]) == [odd, pytest.approx(7 / 3), 4]
