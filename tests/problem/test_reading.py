"""Settings and results in the forms that people have them."""

import collections
import decimal
import fractions

import numpy as np
import pandas as pd
import pytest
from helpers import square

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Optimizer,
    Problem,
    Real,
    Strategy,
    minimize,
)
from asktell_mads.searches import Search

PROBLEM = Problem(
    [Real("heat", 0, 100), Integer("hours", 0, 100), Choice("pump", [30, 1, 0])],
    [Constraint("purity", lower=90), Constraint("cost", upper=95)],
)
SETTING, OUTPUTS = {"heat": 60.5, "hours": 2, "pump": 1}, {"purity": 10.0, "cost": 99.0}
ROWS = {
    "series": pd.Series,
    "frame": lambda values: pd.DataFrame([values]),
    "named tuple": lambda values: collections.namedtuple("Row", values)(**values),
    "record": lambda values: pd.DataFrame([values]).to_records(index=False)[0],
}


def backwards(values):
    return dict(reversed(values.items()))


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_a_labelled_row_is_read_by_label(row):
    optimizer = Optimizer(PROBLEM)
    optimizer.add(row(backwards(SETTING)), 1, row(backwards(OUTPUTS)))
    optimizer.tell(optimizer.ask(), 1, row(backwards(OUTPUTS)), at=row(backwards(SETTING)))
    assert [(e.params, e.constraints, e.feasible) for e in optimizer.history] == [
        (SETTING, OUTPUTS, False)
    ] * 2


def test_a_function_and_a_search_may_give_labelled_rows():
    class Rows(Search):
        def propose(self, view):
            return [pd.Series({"hours": 3, "heat": 70})]

    def function(params):
        return pd.Series(backwards(OUTPUTS) | {"f": 5})

    second = minimize(function, PROBLEM, budget=2, strategy=Strategy(searches=[Rows()])).history[1]
    assert (second.x[:2].tolist(), second.value, second.constraints) == ([70, 3], 5, OUTPUTS)


def test_labels_that_are_not_the_names():
    with pytest.raises(InputError, match="did you mean"):
        Optimizer(PROBLEM).add(pd.Series({k.title(): v for k, v in SETTING.items()}), 1, OUTPUTS)
    with pytest.raises(InputError, match="more than once"):
        Optimizer(PROBLEM).add(pd.Series([1, 2, 1], ["heat", "heat", "pump"]), 1, OUTPUTS)
    optimizer = square()
    for row in (pd.Series({"b": 1, "a": 2}), pd.Series([1, 2]), pd.Series([2, 1], [1, 0])):
        optimizer.add(row, 0)
    assert [e.x.tolist() for e in optimizer.history] == [[1, 2]] * 3


def test_the_bounds_of_a_box_follow_the_labels_of_its_start():
    box = Problem.box(pd.Series({"a": 5, "b": 50}), pd.Series({"b": 4, "a": 0}), 99)
    assert [variable.lower for variable in box.variables] == [0, 4]


class Tensor:
    def __float__(self):
        return 2.5


@pytest.mark.parametrize(
    "value",
    [
        Tensor(),
        pd.Series([2.5], ["y"]),
        pd.DataFrame([[2.5]]),
        np.ma.array([2.5]),
        np.float32(2.5),
        decimal.Decimal("2.5"),
        fractions.Fraction(5, 2),
    ],
    ids=lambda value: type(value).__name__,
)
def test_anything_that_is_one_number_is_a_value(value):
    optimizer = Optimizer(Problem.box([0], constraints=1))
    optimizer.tell(optimizer.ask(), value, [value])
    assert (optimizer.best.value, optimizer.best.constraints) == (2.5, {"c0": 2.5})


@pytest.mark.parametrize(
    "result",
    [
        (np.ma.masked, [0]),
        (np.ma.array([1.0], mask=True), [0]),
        (pd.NA, [0]),
        (1, [np.ma.masked]),
        (1, np.ma.array([-1.0], mask=True)),
        (1, pd.Series([None], dtype="Float64")),
    ],
)
def test_a_missing_value_is_a_failure(result):
    optimizer = Optimizer(Problem.box([0], constraints=1))
    optimizer.tell(optimizer.ask(), *result)
    assert optimizer.history[0].failed


@pytest.mark.parametrize(
    "value",
    [1 + 2j, np.complex128(2j), np.array("1"), pd.Series(["1"]), pd.Series([1, 2]), np.ones(2)],
)
def test_what_is_not_one_real_number_is_refused(value):
    optimizer = square()
    with pytest.raises(InputError, match="must be a number"):
        optimizer.tell(optimizer.ask(), value)
