"""Workbooks of Excel 2003 and before. They do not give away their formulas."""

import io
from typing import Any

from ...extras import needs
from ..cells import check_row_count
from .tabs import Merged, Stored, Tab


def read_xls(data: bytes) -> dict[str, Tab]:
    with needs("lab"):
        import xlrd
    options = {"formatting_info": True, "ragged_rows": True, "logfile": io.StringIO()}
    book = xlrd.open_workbook(file_contents=data, **options)
    return {sheet.name: _tab(book, sheet) for sheet in book.sheets()}


def _tab(book: Any, sheet: Any) -> Tab:
    check_row_count(sum(any(v != "" for v in sheet.row_values(r)) for r in range(sheet.nrows)))
    return Tab(
        [[_stored(book, cell) for cell in row] for row in sheet.get_rows()],
        [Merged(range(top, end), left) for top, end, left, _ in sheet.merged_cells],
        {row for row, info in sheet.rowinfo_map.items() if info.hidden},
    )


def _stored(book: Any, cell: Any) -> Stored:
    import xlrd

    if (value := cell.value) == "":
        return Stored()
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(value, book.datemode)
        value = moment.time() if value < 1 else moment
    elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
        value = bool(value)
    elif cell.ctype == xlrd.XL_CELL_ERROR:
        value = xlrd.error_text_from_code[value]
    style = book.xf_list[cell.xf_index]
    is_struck = bool(book.font_list[style.font_index].struck_out)
    return Stored(value, book.format_map[style.format_key].format_str or "", None, is_struck)
