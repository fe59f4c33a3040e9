"""A program's residuals: as it writes them, or from its simulated values and a file of data."""

import os
from collections.abc import Mapping
from hashlib import blake2b
from pathlib import Path
from typing import IO, Any

import numpy as np

from asktell_mads import InputError, Problem
from asktell_mads.arrays import Floats

from ..files.series import MOST_MEGABYTES, Column, Series
from ..files.text import read_bytes

_SAME_ROW = 1e-3  # of the gap between rows, or of a value that was printed with few digits


class Data:
    """The measured values in `column`, with their standard deviations in `error_column`."""

    def __init__(self, path: Path, column: Column, error_column: Column) -> None:
        content = read_bytes(path, MOST_MEGABYTES)
        try:
            series = Series(content, [column, error_column])
            if column is None and series.has_several_columns:
                raise InputError("it has several columns: say which is measured, with column")
            self.values, self.abscissas = series.values(column), series.abscissas()
            self.errors = np.ones(1) if error_column is None else series.values(error_column)
            for row in map(series.row_number, np.flatnonzero(~np.isfinite(self.values)).tolist()):
                raise InputError(f"row {row} has a value that is not finite: delete that row")
            is_bad = ~((self.errors > 0) & (self.errors < np.inf))
            for row in map(series.row_number, np.flatnonzero(is_bad).tolist()):
                raise InputError(f"the error in row {row} must be a number above 0")
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        if self.abscissas is not None and np.array_equal(self.abscissas, self.values):
            self.abscissas = None


def data_digest(blackbox: Mapping[str, Any] | None, folder: Path) -> str | None:
    """It changes with the numbers that a program's values are compared with, if there are any."""
    if not blackbox or "data" not in blackbox:
        return None
    data = Data(folder / blackbox["data"], blackbox.get("column"), blackbox.get("error_column"))
    return blake2b(repr([data.values.tolist(), data.errors.tolist()]).encode()).hexdigest()[:16]


class Residuals:
    def __init__(self, count: int, column: Column, data: Data | None = None) -> None:
        self._count, self._column, self._data = count, column, data
        if data and len(data.values) != count:
            raise InputError(
                f"the data have {len(data.values)} rows, and the problem {count} residuals"
            )

    def read_from(self, file: IO[bytes], name: str) -> Floats:
        file.seek(0)
        try:
            if len(content := file.read(MOST_MEGABYTES * 2**20 + 1)) > MOST_MEGABYTES * 2**20:
                raise InputError(f"it is larger than the limit of {MOST_MEGABYTES} MB")
            residuals = self.read(content)
            for index in np.flatnonzero(~np.isfinite(residuals)):  # as a fault, it can stop a run
                raise InputError(f"value {index + 1} is {residuals[index]}")
            return residuals
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def read(self, content: bytes) -> Floats:
        """The column of the data is taken from a program's file too, if that has it."""
        series, data = Series(content, [self._column]), self._data
        has_column = series.has(self._column) and isinstance(self._column, str)
        values = series.values(self._column if has_column or not data else None, self._count)
        if len(values) != self._count:
            raise InputError(f"it has {len(values)} values, not {self._count}")
        if data is None:
            return values
        _require_the_same_rows(series.abscissas(), data.abscissas)
        with np.errstate(all="ignore"):
            residuals: Floats = (values - data.values) / data.errors
        return residuals


def residuals_reader(
    problem: Problem,
    folder: Path,
    data: str | os.PathLike[str] | None,
    column: Column,
    error_column: Column,
) -> Residuals | None:
    if error_column is not None and data is None:
        raise InputError("error_column is a column of the data, and there are none")
    if problem.residuals:
        measured = None if data is None else Data(folder / data, column, error_column)
        return Residuals(problem.residuals, column, measured)
    if data is not None or column is not None:
        raise InputError("data and column are for a problem with residuals")
    return None


def _require_the_same_rows(ours: Floats | None, theirs: Floats | None) -> None:
    """Otherwise each value would be compared with one for another time, in silence."""
    if ours is None or theirs is None or len(ours) != len(theirs):
        return
    slack = _SAME_ROW * (np.abs(theirs) + np.ptp(theirs) / len(theirs))
    # Years and timestamps are large beside their gaps.
    slack = np.minimum(slack, np.diff(np.unique(theirs)).min(initial=np.inf) / 2)
    for row in np.flatnonzero(np.abs(ours - theirs) > slack):
        raise InputError(
            f"its first column has {ours[row]:.12g} where that of the data has {theirs[row]:.12g}: "
            "write the same rows in the same order"
        )
