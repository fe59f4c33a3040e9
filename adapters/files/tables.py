"""The cells of a CSV file or workbook, as spreadsheets save them anywhere."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from asktell_mads import InputError

from ..extras import needs
from .text import decode
from .values import show

MOST_MEGABYTES = 5
_MOST_ROWS, _MOST_COLUMNS, _MOST_UNPACKED = 10_000, 2500, 50 * 2**20

Cell = str | float  # a workbook knows which cells are numbers; in a CSV file all are text


class Table(NamedTuple):
    rows: list[list[Cell]]
    separator: str | None = None  # None for a sheet of a workbook
    guessed_encoding: str | None = None


def read_tables(data: bytes, expected: Iterable[str], encoding: str | None = None) -> list[Table]:
    """Each sheet of a workbook, or a text file split by each likely separator."""
    if data.startswith(b"\xd0\xcf\x11\xe0") or b"opendocument" in data[:100]:
        raise InputError("this kind of workbook cannot be read: save it as .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data)
    text, guess = decode(data, expected, encoding)
    tables, fault = [], None
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            tables.append(
                Table(
                    _limited([[cell.strip() for cell in row] for row in islice(reader, 10**5)]),
                    separator,
                    guess,
                )
            )
        except csv.Error as error:
            fault = f"line {reader.line_num} cannot be read: {error}"
    if not tables:
        raise InputError(fault)
    return tables


def workbook_bytes(rows: Sequence[Sequence[Any]]) -> bytes:
    with needs("lab"):
        from openpyxl import Workbook
        from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
        from openpyxl.styles import Font
    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "runs", "B2"
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = sheet.cell(number, column)
            if value is None or isinstance(value, int | float):
                cell.value = value
            else:
                cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", show(value))
                cell.data_type, cell.number_format = "s", "@"  # text, even if it starts with =
            if number == 1:
                cell.font = Font(bold=True)
                sheet.column_dimensions[cell.column_letter].width = max(len(cell.value) + 3, 12)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _workbook(data: bytes) -> list[Table]:
    with needs("lab"):
        from openpyxl import load_workbook
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
                raise InputError("the workbook unpacks to more than the limit of 50 MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of features that we do not read
            books = [
                load_workbook(io.BytesIO(data), read_only=True, data_only=flag)
                for flag in (True, False)
            ]
            return [
                _sheet(*pair) for pair in zip(*(book.worksheets for book in books), strict=True)
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"the workbook is damaged, or is not an .xlsx file ({error})") from None


def _sheet(values: Any, formulas: Any) -> Table:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs declare them wrongly
    pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    return Table(_limited([list(map(_cell, row[:_MOST_COLUMNS], source)) for row, source in pairs]))


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:  # a formula that was never calculated is not a blank
        return str(source.value) if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return show(value).strip()
    percent = cell.number_format.endswith("%") and not cell.number_format.endswith("\\%")
    return f"{100 * value:.14e}%" if percent else float(value)


def _limited(rows: list[list[Cell]]) -> list[list[Cell]]:
    if sum(any(cell != "" for cell in row) for row in rows) > _MOST_ROWS or len(rows) == 10**5:
        raise InputError(f"the sheet has more than the limit of {_MOST_ROWS} rows")
    return rows
