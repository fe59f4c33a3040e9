"""A first draft of the set-up form, from a sheet of earlier results. The user checks it."""

import math
import re
from collections import Counter
from collections.abc import Mapping

from asktell_mads import InputError

from ...files import values
from ...files.cells import Cell, Unfilled, WithUnit
from ...files.text import fold
from .description import MOST_ROWS, numbered
from .earlier_sheet import Column, EarlierSheet
from .rows import differ_as_formulas, unescaped
from .spellings import bare_number, is_shorthand, quantity, unit_in
from .units import is_usual_unit, split_title

_MOST_CHOICES = 30  # more different words are remarks
_ENOUGH = 6  # rows, to tell that a column only counts or labels them
_NUMBERING = re.compile(
    r"#|no\.?|nr\.?|id|(trial|run|entry|exp(eriment|t?\.?)|sample|batch|std|standard)"
    r"[ _]?(id|no\.?|nr\.?|#|number|order)?"
)
_BOOKKEEPING = re.compile(r"date|datum|timestamp|operator|initials")
_OF_AN_EXPORT = {"feasible", "origin", "time", "on_front", "best", "declined", "units"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./](\d\d|\d{4})?( .*)?")
_GOALS = {
    "minimize": re.compile(r"\b(cost|price|error|loss|waste|impurit|defect)"),
    "maximize": re.compile(r"\b(yield|conversion|purity|selectivity|strength|score|efficiency)"),
}

Fields = dict[str, str]  # of one row of the form


def form_from_sheet(form: Mapping[str, str], sheet: EarlierSheet) -> dict[str, str]:
    """`form` with a row for each column. Of its own, those stay that the user has named."""
    titles = [column.title for column in sheet.columns]
    ours = titles.index("feasible") if {"feasible", "origin"} <= {*titles} else len(titles)
    columns = [
        _fields(column, sheet.cells_of(k), sheet.mark, k >= ours) | {"source": str(k)}
        for k, column in enumerate(sheet.columns)
    ]
    _tell_names_apart(columns)
    _guess_outputs(columns, sheet, is_export=ours < len(titles))
    rows = [f"column-{k}-" for k in numbered(form, "column")]
    own = [
        {key.removeprefix(row): text for key, text in form.items() if key.startswith(row)}
        for row in rows
        if form.get(f"{row}name") and not form.get(f"{row}source")
    ]
    by_name = {fold(column["name"]): column for column in columns}
    for fields in own:
        if (column := by_name.get(fold(fields["name"]))) is not None:
            column |= fields | {"source": column["source"]}
    columns += [fields for fields in own if fold(fields["name"]) not in by_name]
    if len(columns) > MOST_ROWS:
        raise InputError(f"the sheet has more than the limit of {MOST_ROWS} columns")
    kept = {n: text for n, text in form.items() if not n.startswith(("column-", "means-", "skip-"))}
    return kept | {
        f"column-{k}-{field}": text
        for k, column in enumerate(columns)
        for field, text in column.items()
    }


def _fields(column: Column, cells: list[Cell], mark: str | None, is_ours: bool) -> Fields:
    cells = [cell for cell in cells if not isinstance(cell, Unfilled)]
    texts = [unescaped(values.show(cell)) for cell in cells]
    name, unit = split_title(column.title or column.place)
    unit = unit or column.unit or _unit_of(texts)
    fields, plain = {"name": name, "unit": unit or "", "role": "ignore"}, fold(name).rstrip("_")
    if plain == "failed" or re.fullmatch("(note|comment|remark)s?|reason", plain):
        return fields | {"role": "failed" if plain == "failed" else "note"}
    is_dated = 2 * sum(bool(_DATE.fullmatch(text)) for text in texts) > len(texts)
    is_ours &= plain in _OF_AN_EXPORT or ": " in plain
    if (
        is_ours
        or is_dated
        or _BOOKKEEPING.fullmatch(plain)
        or (_NUMBERING.fullmatch(plain) and not unit)
    ):
        return fields
    numbers = [n for cell in cells if (n := _number(cell, unit, name, mark)) is not None]
    shorthands = sum(map(is_shorthand, texts))
    if numbers and 2 * (len(numbers) + shorthands) > len(texts):
        counts_rows = (
            sorted(numbers) == list(range(1, len(numbers) + 1)) and len(numbers) >= _ENOUGH
        )
        return fields if counts_rows and not unit else fields | _range_of(numbers)
    words = _distinct(texts)
    if 2 <= len(words) <= _MOST_CHOICES and not len(words) == len(texts) >= 2 * _ENOUGH:
        return fields | {"role": "choices", "values": "; ".join(words)}
    return fields


def _unit_of(texts: list[str]) -> str | None:
    """That which most of the cells give."""
    units = Counter(unit for text in texts if (unit := unit_in(text)) and is_usual_unit(unit))
    return units.most_common(1)[0][0] if 2 * units.total() > len(texts) else None


def _number(cell: Cell, unit: str | None, name: str, mark: str | None) -> float | None:
    if isinstance(cell, float):
        return cell
    text = bare_number(unescaped(cell), unit)
    if (
        len(set(map(repr, values.readings(text).values()))) > 1
        and mark is None
        and not isinstance(cell, WithUnit)
    ):
        raise InputError(f"is the mark in {text} ({name}) a decimal one? Choose the decimal mark")
    try:
        number = quantity(text, unit, name, "." if isinstance(cell, WithUnit) else mark)
    except InputError:
        return None
    return number if number is not None and math.isfinite(number) else None


def _range_of(numbers: list[float]) -> Fields:
    places = next((k for k in range(4) if all(round(n, k) == n for n in numbers)), None)
    step = "" if places is None else values.show(10.0**-places)
    ends = {"low": values.show(min(numbers)), "high": values.show(max(numbers))}
    return ends | {"role": "range", "step": step}


def _distinct(texts: list[str]) -> list[str]:
    """Letter case makes no difference, unless it may tell one formula from another."""
    alike: dict[str, list[str]] = {}
    for text in dict.fromkeys(texts):
        others = alike.setdefault(fold(text), [])
        others += [text] * all(differ_as_formulas(text, other) for other in others)
    return [text for group in alike.values() for text in group]


def _tell_names_apart(columns: list[Fields]) -> None:
    taken = set[str]()
    for k, column in enumerate(columns, 1):
        name, unit = column["name"], column["unit"]
        options = [name, *[f"{name} in {unit}"] * bool(unit), f"{name} {k}"]
        column["name"] = next(option for option in options if option not in taken)
        taken.add(column["name"])


def _guess_outputs(columns: list[Fields], sheet: EarlierSheet, is_export: bool) -> None:
    """Readings come after settings. The first of them is the objective, and the rest are recorded.

    It has a telling name, or else gaps. Failing both, it is the last.
    """
    numeric = [column for column in columns if column["role"] == "range"]
    goals = [next((g for g in _GOALS if _GOALS[g].search(fold(c["name"]))), None) for c in numeric]
    runs = sum(not line.is_no_run for line in sheet.lines)
    cells = [sheet.cells_of(int(column["source"])) for column in numeric]
    has_gaps = [len(c) < runs or any(is_shorthand(str(cell)) for cell in c) for c in cells]
    last_choice = max(
        (int(c["source"]) for c in columns if c["role"] == "choices"), default=math.inf
    )
    guesses = [k for k, goal in enumerate(goals) if goal]
    guesses += [k for k in range(1, len(numeric)) if all(has_gaps[k:])]
    guesses += [k for k, c in enumerate(numeric) if is_export and int(c["source"]) > last_choice]
    first = next(iter(guesses), max(len(numeric) - 1, 0))
    outputs = list(range(first, len(numeric)))
    if first == 0 and any(goals):  # this sheet begins with its readings
        outputs = sorted((k for k in outputs if goals[k]), key=lambda k: goals[k] != "maximize")
    for k in outputs:
        role = (goals[k] or "maximize") if k == outputs[0] else "record"
        numeric[k] |= {"role": role, "low": "", "high": "", "step": ""}
