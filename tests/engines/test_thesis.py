"""The tables, figures and examples of Le Digabel's thesis, from the real code."""

from fractions import Fraction

import numpy as np
import pytest

from asktell_mads import Optimizer, Problem, minimize, presets
from asktell_mads.directions import Frame, LowerTriangular, Orthogonal
from asktell_mads.directions.halton import adjusted, halton

HALTON = """0 0 0 0, 1/2 1/3 1/5 1/7, 1/4 2/3 2/5 2/7, 3/4 1/9 3/5 3/7, 1/8 4/9 4/5 4/7,
5/8 7/9 1/25 5/7, 3/8 2/9 6/25 6/7, 7/8 5/9 11/25 1/49, 1/16 8/9 16/25 8/49, 9/16 1/27 21/25 15/49,
5/16 10/27 2/25 22/49, 13/16 19/27 7/25 29/49, 3/16 4/27 12/25 36/49"""
TABLE_5_2 = [
    ([0, 0, -1, 0], 1),
    ([0, -1, 0, 1], 2),
    ([1, 0, 0, -1], 2),
    ([-2, 1, 1, -1], 7),
    ([0, -3, 2, -1], 14),
    ([-2, -1, -5, -1], 31),
    ([5, 4, -4, 2], 61),
    ([-7, -7, 0, 5], 123),
]
TABLE_5_4 = [
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1]],
    [[2, 0, 0, 0], [0, 0, 0, 2], [0, 0, 2, 0], [0, 2, 0, 0]],
    [[0, 0, 0, 2], [0, 2, 0, 0], [0, 0, 2, 0], [2, 0, 0, 0]],
    [[-1, 4, 4, -4], [4, 5, -2, 2], [4, -2, 5, 2], [-4, 2, 2, 5]],
    [[14, 0, 0, 0], [0, -4, 12, -6], [0, 12, 6, 4], [0, -6, 4, 12]],
    [[23, -4, -20, -4], [-4, 29, -10, -2], [-20, -10, -19, -10], [-4, -2, -10, 29]],
    [[11, -40, 40, -20], [-40, 29, 32, -16], [40, 32, 29, 16], [-20, -16, 16, 53]],
    [[25, -98, 0, 70], [-98, 25, 0, 70], [0, 0, 123, 0], [70, 70, 0, 73]],
]


def frame(n, level, seed=0):
    return Frame(range(n), level, 2 ** abs(level), np.random.default_rng(seed))


def test_halton_sequence_of_tables_5_1_and_5_2():
    for t, row in enumerate(HALTON.split(",")):
        assert halton(t, 4) == [float(Fraction(entry)) for entry in row.split()]


def test_adjusted_halton_directions_of_table_5_2():
    for level, (q, squared_norm) in enumerate(TABLE_5_2):
        found = adjusted([2 * u - 1 for u in halton(5 + level, 4)], 2**level)
        assert (found, np.dot(found, found)) == (q, squared_norm)


def test_failed_polls_use_the_bases_of_table_5_4():
    optimizer = Optimizer(Problem.box([0] * 4), strategy=presets.orthomads(dynamic_order=False))
    optimizer.tell(optimizer.ask(), 0)
    for level, basis in enumerate(TABLE_5_4):
        trials = optimizer.ask_many(100)
        assert [(t.x * 4**level).tolist() for t in trials] == basis + (-np.array(basis)).tolist()
        for trial in trials:
            optimizer.tell(trial, 1)


def test_figure_5_1():
    directions = Orthogonal()
    assert directions.generate(frame(2, 3)).tolist() == [[3, -4], [-4, -3], [-3, 4], [4, 3]]
    assert (directions.t, halton(6, 2)) == (6, [3 / 8, 2 / 9])
    assert adjusted([2 * 3 / 8 - 1, 2 * 2 / 9 - 1], 8) == [-1, -2]


def test_a_run_goes_through_the_pairs_and_sizes_of_table_5_3():
    pairs, sizes = [], []

    class Logged(Orthogonal):
        def generate(self, frame):
            rows = super().generate(frame)
            pairs.append((self.t, frame.level))
            sizes.append((optimizer.mesh.mesh_size / 0.1, optimizer.mesh.frame_size / 0.1))
            return rows

    strategy = presets.orthomads(directions=Logged(), searches=[])
    optimizer = Optimizer(Problem.box([0] * 4), strategy=strategy)
    optimizer.tell(optimizer.ask(), 0)
    while len(pairs) < 10:
        succeeds = "SSFFFFSFF"[len(pairs) - 1] == "S"
        optimizer.tell(optimizer.ask(), -len(pairs) if succeeds else 1)
    assert pairs == [
        *[(5, 0), (6, -1), (7, -2), (8, -1), (5, 0)],
        *[(6, 1), (7, 2), (9, 1), (7, 2), (8, 3)],
    ]
    assert sizes == [
        *[(1, 1), (1, 2), (1, 4), (1, 2), (1, 1)],
        *[(1 / 4, 1 / 2), (1 / 16, 1 / 4), (1 / 4, 1 / 2), (1 / 16, 1 / 4), (1 / 64, 1 / 8)],
    ]


def test_ltmads_draws_b_once_for_each_level():
    directions = LowerTriangular()
    b = directions.b(frame(5, 3))
    assert sorted(np.abs(b))[-2] < np.abs(b).max() == 8
    for seed in range(1, 5):
        basis = directions.generate(frame(5, 3, seed))[:5]
        others = [row for row in basis if not np.array_equal(row, b)]
        assert len(others) == 4
        assert not np.array(others)[:, np.abs(b).argmax()].any()


def largest_entry(x):
    return np.abs(x).max()


def kinked_valley(x):
    c = np.array([30, 80])
    return (1 - np.exp(-x @ x)) * max((x - c) @ (x - c), (x + c) @ (x + c))


def test_coordinate_search_stalls_on_example_1_2_3():
    run = minimize(largest_entry, [1, 1], strategy="coordinate_search")
    assert (run.best.value, run.stop_reason) == (1, "min_size")


def test_gps_stalls_on_example_1_3_2():
    run = minimize(kinked_valley, [-3.3, 1.2], strategy="gps")
    assert run.best.x @ [30, 80] == pytest.approx(0, abs=1e-6)  # on the kink
    assert (run.best.value > 7000, run.stop_reason) == (True, "min_size")


@pytest.mark.parametrize("strategy", ["ltmads", "orthomads", presets.ltmads(minimal=True)])
@pytest.mark.parametrize(
    ("function", "x0"), [(largest_entry, [1, 1]), (kinked_valley, [-3.3, 1.2])]
)
def test_dense_directions_reach_the_optimum_of_both(strategy, function, x0):
    assert minimize(function, x0, strategy=strategy).best.x == pytest.approx([0, 0], abs=1e-6)
