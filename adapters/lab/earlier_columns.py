"""A first draft of the set-up form, from a sheet of earlier results. The user checks it."""

import math
import re
from collections.abc import Mapping
from itertools import islice

from asktell_mads import InputError

from ..files import values
from ..files.cells import Cell, Table, Unfilled
from ..files.tables import read_tables
from ..files.text import fold
from .description import MOST_ROWS, numbered
from .header import split_title, unescaped
from .spellings import bare_number

_SEARCHED_ROWS = 30
_MOST_CHOICES = 30  # more different words are remarks
_BOOKKEEPING = re.compile(
    r"#|no\.?|id|(trial|run|entry|exp(eriment)?|sample)( ?(id|no\.?|#|number))?|date|operator"
    r"|(note|comment|remark)s?|feasible|failed|reason|origin|on_front"
)
_GOALS = {
    "minimize": re.compile(r"\b(cost|price|error|loss|waste|impurit|defect)"),
    "maximize": re.compile(r"\b(yield|conversion|purity|selectivity|strength|score|efficiency)"),
}


def form_from_sheet(form: Mapping[str, str], data: bytes) -> dict[str, str]:
    """`form` with the sheet's columns. Of its own, those stay that have a name."""
    table, header = _likeliest_header(read_tables(data, []))
    body = [row for number, row in table.rows.items() if number > header]
    columns = []
    for index, title in enumerate(table.rows[header]):
        cells = [row[index] for row in body if index < len(row) and row[index] != ""]
        if title != "":
            columns.append(_column(unescaped(values.show(title)), cells, table.separator))
    _guess_outputs(columns)
    own = [k for k in numbered(form, "column") if form.get(f"column-{k}-name")]
    taken = {fold(form[f"column-{k}-name"]) for k in own}
    new = [column for column in columns if fold(column["name"]) not in taken]
    if (first := max(own, default=-1) + 1) + len(new) > MOST_ROWS:
        raise InputError(f"the sheet has more than the limit of {MOST_ROWS} columns")
    keys = tuple(f"column-{k}-" for k in own)
    kept = {
        n: text for n, text in form.items() if not n.startswith("column-") or n.startswith(keys)
    }
    return kept | {
        f"column-{k}-{field}": text
        for k, column in enumerate(new, first)
        for field, text in column.items()
    }


def _likeliest_header(tables: list[Table]) -> tuple[Table, int]:
    """The first row with the most words, in a table that goes on below it."""
    rows = [
        (
            sum(isinstance(cell, str) and cell != "" and not values.readings(cell) for cell in row),
            t,
            n,
        )
        for t in tables
        for n, row in islice(t.rows.items(), min(_SEARCHED_ROWS, max(len(t.rows) - 1, 1)))
    ]
    count, table, number = max(rows, key=lambda entry: entry[0], default=(0, Table({}), 0))
    if count < 2:
        raise InputError("no row with the columns' names was found in that file")
    return table, number


def _column(title: str, cells: list[Cell], separator: str | None) -> dict[str, str]:
    name, unit = split_title(title) if title.endswith((")", "]", "\uff09")) else (title, None)
    texts = [unescaped(values.show(cell)) for cell in cells if not isinstance(cell, Unfilled)]
    if unit is None and texts and all(text.endswith("%") for text in texts):
        unit = "%"
    column = {"name": name, "unit": unit or "", "role": "ignore"}
    found = [found for text in texts if (found := values.readings(bare_number(text, unit)))]
    usual = "," if separator == ";" else "."
    numbers = [read.get(usual, next(iter(read.values()))) for read in found]
    if _BOOKKEEPING.fullmatch(fold(name)):
        return column
    if 2 * len(numbers := list(filter(math.isfinite, numbers))) > len(texts):
        ends = {"low": values.show(min(numbers)), "high": values.show(max(numbers))}
        places = next((k for k in range(4) if all(round(n, k) == n for n in numbers)), None)
        step = "" if places is None else values.show(10.0**-places)
        return column | ends | {"role": "range", "step": step}
    words = list({fold(text): text for text in reversed(texts)}.values())[::-1]
    if 2 <= len(words) <= _MOST_CHOICES:
        return column | {"role": "choices", "values": "; ".join(words)}
    return column


def _guess_outputs(columns: list[dict[str, str]]) -> None:
    """The first numbers with a telling name are the objective, else the last. Others follow it."""
    numeric = [column for column in columns if column["role"] == "range"]
    goals = [next((g for g in _GOALS if _GOALS[g].search(fold(c["name"]))), None) for c in numeric]
    first = next((k for k, goal in enumerate(goals) if goal), max(len(numeric) - 1, 0))
    for k, column in enumerate(numeric[first:], first):
        role = (goals[k] or "maximize") if k == first else "record"
        column |= {"role": role, "low": "", "high": "", "step": ""}
