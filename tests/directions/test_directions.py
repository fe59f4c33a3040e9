"""The built-in directions grow dense, and favour no side."""

import numpy as np
import pytest

from asktell_mads import InputError
from asktell_mads.directions import Coordinate, Frame, LowerTriangular, Orthogonal, Pattern, Simplex
from asktell_mads.directions.halton import adjusted


def polls(directions, n, levels):
    """The unit directions of a poll at each level."""
    rng = np.random.default_rng(0)
    for level in levels:
        rows = directions.generate(Frame(range(n), level, 2 ** min(level + 14, 40), rng))
        yield rows / np.linalg.norm(rows, axis=1, keepdims=True)


@pytest.mark.parametrize("kind", [LowerTriangular, Orthogonal, Simplex])
def test_failed_polls_come_near_to_every_direction(kind):
    tried = np.concatenate(list(polls(kind(), 3, range(200))))
    targets = np.random.default_rng(1).normal(size=(100, 3))
    cosines = targets @ tried.T / np.linalg.norm(targets, axis=1, keepdims=True)
    assert cosines.max(axis=1).min() > np.cos(np.radians(15))


@pytest.mark.parametrize("n", [2, 5, 19])
def test_the_simplex_favours_no_side(n):
    rows = np.array(list(polls(Simplex(), n, [10] * 1000)))
    assert rows.shape == (1000, n + 1, n)
    nearest = np.concatenate([rows.max(axis=1), (-rows).max(axis=1)], axis=1).mean(axis=0)
    assert np.ptp(nearest) < 0.03
    assert np.abs(rows.mean(axis=0)).max() < 0.1  # nor does any one corner


def frame_at(n, level, seed=0):
    return Frame(range(n), level, 2**level, np.random.default_rng(seed))


@pytest.mark.parametrize("kind", [Coordinate, LowerTriangular])
@pytest.mark.parametrize(("options", "count"), [({}, 6), ({"minimal": True}, 4)])
def test_a_basis_is_completed_to_2n_or_to_n_plus_1(kind, options, count):
    rows = kind(**options).generate(frame_at(3, 4))
    assert (len(rows), rows.sum(axis=0).tolist()) == (count, [0, 0, 0])
    assert kind(**options).reach(3) == (3 if options and kind is LowerTriangular else 1)


def test_ltmads_draws_every_entry_that_the_thesis_allows():
    bs = np.array([LowerTriangular().b(frame_at(3, 1, seed)) for seed in range(200)])
    assert ((np.abs(bs) == 2).sum(axis=1) == 1).all()
    assert [set(column) for column in bs.T] == [{-2, -1, 0, 1, 2}] * 3
    bases = np.array([LowerTriangular().generate(frame_at(3, 1, seed))[:3] for seed in range(200)])
    assert ((np.abs(bases) == 2).sum(axis=2) == 1).all()
    assert set(np.rint(np.abs(np.linalg.det(bases))).tolist()) == {8}
    others = np.array(
        [row for basis, b in zip(bases, bs, strict=True) for row in basis if (row != b).any()]
    )
    assert [set(column) for column in others.T] == [{-2, -1, 0, 1, 2}] * 3


@pytest.mark.parametrize(
    ("n", "level", "count"), [(2, 3, 4), (2, 4, 3), (3, 5, 6), (3, 6, 4), (4, 6, 5), (5, 6, 10)]
)
def test_the_simplex_needs_a_mesh_of_4n_squared_steps(n, level, count):
    rows = Simplex().generate(frame_at(n, level))
    assert len(rows) == count
    assert count != n + 1 or np.linalg.norm(rows, axis=1) == pytest.approx(2**level, abs=n**0.5 / 2)


def test_orthomads_takes_fresh_halton_elements_on_coarser_meshes():
    directions, indexes = Orthogonal(), []
    for level in (-1, -2, 0, 1, 0, 1, 2):
        directions.generate(Frame(range(2), level, 2 ** abs(level), None))
        indexes.append(directions.t)
    assert (Orthogonal().t, indexes) == (0, [3, 4, 3, 4, 5, 4, 5])


@pytest.mark.parametrize("ratio", [1, 2, 16, 50, 1024])
def test_an_adjusted_direction_is_the_longest_rounding_that_fits(ratio):
    for direction in np.random.default_rng(ratio).uniform(-1, 1, (20, 4)):
        scaled = np.rint(
            np.linspace(0, 1.5 * ratio**0.5 + 2, 40_000)[:, None]
            * direction
            / np.linalg.norm(direction)
        )
        longest = scaled[(scaled**2).sum(axis=1) <= ratio][-1]
        assert adjusted(direction.tolist(), ratio) == longest.tolist()


def test_a_pattern_drops_the_columns_and_rows_of_variables_that_do_not_move():
    pattern = Pattern([[2, 0], [0, 1], [-1, -3]])
    assert pattern.generate(Frame([0], 0, 4, None)).tolist() == [[8], [-4]]
    assert (pattern.reach(2), pattern.dense, Coordinate.dense, Simplex.dense) == (
        3,
        False,
        False,
        True,
    )


@pytest.mark.parametrize(
    ("basis", "complaint"),
    [
        ("text", "whole"),
        ([1, -1], "whole"),
        ([[1], [-0.5]], "whole"),
        ([[1], [-(2**30)]], "whole"),
        ([[1], [2]], "span"),
    ],
)
def test_a_bad_pattern_is_refused(basis, complaint):
    with pytest.raises(InputError, match=complaint):
        Pattern(basis)
