"""Workbooks of LibreOffice, in the OpenDocument format."""

import io
import re
import zipfile
from typing import Any

from ...extras import needs
from ..cells import MOST_COLUMNS, check_row_count
from .tabs import Merged, Stored, Tab, require_small

_LAST_ROW = 2**20
_FILLED_ROW = re.compile(rb"<text:p.*?</table:table-row>", re.DOTALL)
_REFERENCE = re.compile(r"\[\$?([^.\]]*)\.([^:\]]*)(?::[^.\]]*\.([^\]]*))?]")  # [$Tab.A1:.B2]


def read_ods(data: bytes) -> dict[str, Tab]:
    with needs("lab"):
        from defusedxml.ElementTree import fromstring
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_small(archive)
        content = archive.read("content.xml")
    for tab in content.split(b"</table:table>"):
        check_row_count(sum(1 for _ in _FILLED_ROW.finditer(tab)))
    root = fromstring(content)
    struck = {
        _attributes(style)["name"]
        for style in root.iterfind(".//{*}style")
        if any(_attributes(part).get("text-line-through-style", "none") != "none" for part in style)
    }
    return {_attributes(tab)["name"]: _tab(tab, struck) for tab in root.iterfind(".//{*}table")}


def _tab(table: Any, struck: set[str]) -> Tab:
    styles: list[str] = []  # of each column's cells, unless they have their own
    for alike in map(_attributes, table.iterfind(".//{*}table-column")):
        styles += [alike.get("default-cell-style-name", "")] * _count(alike, MOST_COLUMNS)
    rows, merged, hidden = list[list[Stored]](), list[Merged](), set[int]()
    number = filled = 0
    for row in table.iterfind(".//{*}table-row"):
        cells, details = list[Stored](), _attributes(row)
        for cell in row:
            given, column = _attributes(cell), len(cells)
            style = given.get("style-name") or "".join(styles[column : column + 1])
            if (height := int(given.get("number-rows-spanned", 1))) > 1:
                merged.append(Merged(range(number, number + height), column))
            cells += [_stored(cell, style in struck)] * _count(given, MOST_COLUMNS - column)
        while cells and cells[-1] == Stored():
            cells.pop()
        count = min(int(details.get("number-rows-repeated", 1)), _LAST_ROW - number)
        if cells:
            check_row_count(filled := filled + count)
            rows += [[]] * (number - len(rows)) + [cells] * count
            hidden |= {*range(number, number + count)} if "visibility" in details else set()
        number += count
    return Tab(rows, merged, hidden)


def _stored(cell: Any, is_struck: bool) -> Stored:
    given = _attributes(cell)
    shown = "\n".join(map(_text, cell.iterfind("{*}p")))
    formula = given.get("formula") and _in_excels_notation(given["formula"])
    if not (shown or formula):
        return Stored()
    kind = given.get("value-type")
    if kind in ("float", "currency", "percentage"):
        unit = re.sub(r"^\D*\d(?:[\d.,'\s]|[eE][-+]\d)*", "", shown).replace('"', "")
        number_format = "0%" if kind == "percentage" else f'0"{unit}"' * (kind == "float")
        return Stored(float(given["value"]), number_format, formula, is_struck)
    truth = {"true": True, "false": False}.get(given.get("boolean-value", ""))
    return Stored(
        given.get("date-value", shown) if truth is None else truth, "", formula, is_struck
    )


def _text(element: Any) -> str:
    inner = ("".join([_text(child) or " ", child.tail or ""]) for child in element)
    return "".join([element.text or "", *inner])


def _in_excels_notation(formula: str) -> str:
    def reference(match: re.Match[str]) -> str:
        tab, first, last = match.groups()
        return f"{tab}!" * bool(tab) + first + f":{last}" * bool(last)

    return _REFERENCE.sub(reference, formula[formula.find("=") :]).replace(";", ",")


def _attributes(element: Any) -> dict[str, str]:
    """Without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _count(attributes: dict[str, str], most: int) -> int:
    return min(int(attributes.get("number-columns-repeated", 1)), most)
