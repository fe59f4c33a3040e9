"""Excel workbooks. A cell is read as its user sees it: 50.3%, and not 0.503."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from asktell_mads import InputError

from ..extras import needs
from .cells import MOST_COLUMNS, Cell, Table, check_row_count, filled_rows
from .formulas import Formulas
from .values import readings, show

_MOST_UNPACKED = 50 * 2**20
_FILLED = re.compile(rb"<(?:\w+:)?(?:v>[^<]|is>|f[ >])")
_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)(?<!/)>")  # but for those that have no cells
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_DECORATION = re.compile(r'"[^"]*"|\\.|[_*].|\[[^]]*]')  # the parts of a format that scale nothing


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


def read_workbook(data: bytes) -> list[Table]:
    try:
        last_row, has_formulas = _survey(data)
        with needs("lab"):
            from openpyxl import load_workbook
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of features that we do not read
            results = _tabs(load_workbook(io.BytesIO(data), True, data_only=True), last_row)
            sources = _tabs(load_workbook(io.BytesIO(data), True), last_row) if has_formulas else {}
        formulas = Formulas(results, sources)
        return [
            Table(
                filled_rows(
                    [formulas.in_place_of(tab, r, c) or _cell(cell) for c, cell in enumerate(row)]
                    for r, row in enumerate(rows)
                ),
                tab=tab,
            )
            for tab, rows in results.items()
        ]
    except (InputError, ImportError):
        raise
    except Exception as error:  # openpyxl has no error class of its own
        raise InputError(f"the workbook is damaged, or is not an .xlsx file ({error})") from None


def _survey(data: bytes) -> tuple[int, bool]:
    """The last row that holds anything, and whether there are formulas.

    Parsing takes seconds for each ten thousand rows, even if they are only formatted. This refuses
    a workbook that is too large at once, and tells where parsing may stop.
    """
    last_row, has_formulas = 1, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise InputError("the workbook unpacks to more than the limit of 50 MB")
        for name in (n for n in archive.namelist() if re.search(r"worksheets/[^/]*xml$", n)):
            text, count, end = archive.read(name), 0, 0
            while found := _FILLED.search(text, end):
                check_row_count(count := count + 1)
                start, end = end, text.find(b"row>", found.end()) % (len(text) + 1)
                number = re.search(rb"\br=.(\d+)", _ROW.findall(text, start, found.start())[-1])
                last_row = max(last_row, int(number[1]) if number else text.count(b"row>"))
            has_formulas |= bool(_FORMULA.search(text))
    return last_row, has_formulas


def _tabs(book: Any, last_row: int) -> dict[str, list[Sequence[Any]]]:
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare them wrongly
    return {
        sheet.title: [row and row[:MOST_COLUMNS] for row in sheet.iter_rows(max_row=last_row)]
        for sheet in book.worksheets
    }


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if (
        isinstance(value, str)
        and readings(value)
        and "%" in _DECORATION.sub("", cell.number_format)
    ):
        return f"{value} as text, in a cell formatted as a percentage"  # which could mean either
    if isinstance(value, bool) or not isinstance(value, int | float):
        return show(value).strip()
    # A format has parts for positive and negative numbers and for zero, and any may be a percent.
    parts = _DECORATION.sub("", cell.number_format).split(";")
    part = parts[1] if value < 0 and len(parts) > 1 else parts[0]
    return f"{100 * value:.14e}%" if "%" in part else float(value)
