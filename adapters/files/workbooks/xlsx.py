"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from ...extras import needs
from ..cells import MOST_COLUMNS, check_row_count
from ..values import show
from .tabs import Merged, Stored, Tab, require_small

_FILLED = re.compile(rb"<(?:\w+:)?(?:v>[^<]|is>|f[ >])")
_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)(?<!/)>")  # but for those that have no cells
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_MERGED = re.compile(rb"mergeCell ref=.([A-Z]+\d+:[A-Z]+\d+)")
_HIDDEN = re.compile(rb"\bhidden=.(1|true)")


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


def read_xlsx(data: bytes) -> dict[str, Tab]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_small(archive)
        names = (name for name in archive.namelist() if re.search(r"worksheets/[^/]*xml$", name))
        texts = {name: archive.read(name) for name in names}
    last_row = max(map(_last_row, texts.values()), default=1)
    with needs("lab"):
        from openpyxl import load_workbook
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of features that we do not read
        results = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        has_formulas = any(map(_FORMULA.search, texts.values()))
        sources = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        return {
            sheet.title: Tab(
                _stored_rows(sheet, sources and sources[sheet.title], last_row),
                *_layout(texts.get(sheet._worksheet_path, b"")),
            )
            for sheet in results.worksheets
        }


def _last_row(text: bytes) -> int:
    """That holds anything.

    Parsing takes seconds for each ten thousand rows, even if they are only formatted. This refuses
    a tab that is too large at once, and tells where parsing may stop.
    """
    last_row, count, end = 1, 0, 0
    while found := _FILLED.search(text, end):
        check_row_count(count := count + 1)
        start, end = end, text.find(b"row>", found.end()) % (len(text) + 1)
        number = re.search(rb"\br=.(\d+)", _ROW.findall(text, start, found.start())[-1])
        last_row = max(last_row, int(number[1]) if number else text.count(b"row>"))
    return last_row


def _layout(text: bytes) -> tuple[list[Merged], set[int]]:
    """The merged cells and the hidden rows, which openpyxl's quick reader leaves out."""
    from openpyxl.utils import range_boundaries

    areas = (range_boundaries(area.decode()) for area in _MERGED.findall(text))
    hidden = (re.search(rb"\br=.(\d+)", row) for row in _ROW.findall(text) if _HIDDEN.search(row))
    return (
        [Merged(range(top - 1, bottom), left - 1) for left, top, _, bottom in areas],
        {int(number[1]) - 1 for number in hidden if number},
    )


def _stored_rows(results: Any, sources: Any, last_row: int) -> list[list[Stored]]:
    def rows(sheet: Any) -> list[Sequence[Any]]:
        sheet.reset_dimensions()  # some programs declare them wrongly
        return [row and row[:MOST_COLUMNS] for row in sheet.iter_rows(max_row=last_row)]

    shown = rows(results)
    pairs = zip(shown, shown if sources is None else rows(sources), strict=True)
    return [list(map(_stored, *pair)) for pair in pairs]


def _stored(result: Any, source: Any) -> Stored:
    formula = str(getattr(source.value, "text", source.value)) if source.data_type == "f" else None
    if result.value is None:  # a formula whose result is empty text has been run
        return Stored("" if formula and result.data_type != "n" else None, "", formula)
    return Stored(result.value, result.number_format, formula, bool(result.font.strike))
