"""The sections of a problem file: keys in any letter case, each with the type that it must have."""

from collections.abc import Mapping
from typing import Any

from asktell_mads import InputError

from .text import fold
from .values import name_in

NUMBER, TEXTS, COLUMN = (int, float), (list, str), (str, int)
SECTIONS, TARGET, TIME = (list, dict), (int, float, dict), (int, float, str)
ROWS, TABLE = (str, list), (str, dict)
LIMITS = {"lower": NUMBER, "upper": NUMBER}
OPTIONS = {"budget": int, "seed": int, "strategy": str, "target": TARGET, "min_size": NUMBER}
OPTIONS |= {"patience": int, "initial_size": NUMBER, "starts": list}
_ABOVE = (*OPTIONS, "time_limit", "recorded", "batch", "residuals", "candidates", "same")
_KINDS = {
    int: "a whole number",
    NUMBER: "a number",
    str: "text in quotes",
    bool: "true or false",
    dict: "a [section]",
    list: "a list in square brackets",
    TEXTS: "a list of texts",
    SECTIONS: "a [section], or a list",
    TARGET: "a number, or one for each of the names",
    TIME: 'a number of seconds, or text such as "2h"',
    COLUMN: "a title, or a number",
    ROWS: "the name of a sheet, or a list of rows",
    TABLE: "the name of a sheet, or a [section]",
}


def section(table: object, keys: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table with its keys in lower case, each known and of the right type."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a section with keys, not {table!r:.40}")
    fields = {}
    for given, value in table.items():
        if fold(given) not in keys and fold(given) in _ABOVE:
            raise InputError(f"{given} is in {where}, but belongs above the first section")
        try:
            key = name_in(given, keys, "key")
        except InputError as error:
            raise InputError(f"in {where}: {error}") from None
        kind = keys[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind not in (bool, object)):
            raise InputError(f"{key} in {where} must be {_KINDS[kind]}, not {value!r:.40}")
        if key in fields:
            raise InputError(f"{key} is given twice in {where}")
        fields[key] = value
    return fields


def as_list(tables: Any) -> list[Any]:
    return tables if isinstance(tables, list) else [tables]
