"""Lists and rules that are typed on one line."""

import re
from collections.abc import Mapping
from typing import Any

from asktell_mads import Choice, InputError
from asktell_mads.problem.errors import finite
from asktell_mads.problem.variables import Variable, level_numbers

from ..files import values
from ..files.text import fold
from .spellings import bare_number, typed_setting, without_unit

_RELATIONS = {">=": "at_least", "≥": "at_least", "<=": "at_most", "≤": "at_most", "=": None}
_RELATIONS |= {">": "above", "<": "below", " above ": "above", " below ": "below", " is ": None}
_RELATIONS = {" is above ": "above", " is below ": "below"} | _RELATIONS
_CONDITION = re.compile(f"(.+?)({'|'.join(_RELATIONS)})(.+)", re.IGNORECASE)


def items_in(text: str) -> list[str]:
    """Split at semicolons, or else at commas. So 1,4-dioxane and 0,5 can stay whole."""
    separator = ";" if ";" in text else ", " if ", " in text else ","
    return [item.strip() for item in text.split(separator) if item.strip()]


def choices_in(text: str, unit: str | None, ordered: bool) -> list[Any]:
    """Numbers if all are, and then in rising order if they are `ordered`."""
    items: list[Any] = items_in(text)
    if len(items) < 2:
        raise InputError("list two or more values, with semicolons between them")
    bare = [bare_number(item, unit) if item[0] not in "<>≤≥~" else item for item in items]
    if all(values.readings(item) and not re.match(r"0\d|[a-zA-Z]", item) for item in bare):
        numbers = [finite(values.number(item, "a level", values.TYPED), "a level") for item in bare]
        items = [int(number) if number.is_integer() else number for number in numbers]
        items = sorted(items) if ordered else items
    spelt = [fold(str(item)) for item in items]
    for item in (item for item, plain in zip(items, spelt, strict=True) if spelt.count(plain) > 1):
        raise InputError(f"{item!r} is listed twice")
    return items


def rule_in(text: str, by_name: Mapping[str, Variable]) -> dict[str, Any]:
    """A forbidden combination, as in "solvent = water or ethanol and temperature > 100"."""
    rule: dict[str, Any] = {}
    for part in re.split(r" and |;|&|, (?=[^,]*[<>=≤≥])", text, flags=re.IGNORECASE):
        if (match := _CONDITION.fullmatch(part.strip())) is None:
            raise InputError(f'write {part.strip()!r} as "solvent = water" or "temperature > 100"')
        variable = by_name[values.name_in(match[1].strip(), by_name, "setting")]
        relation, given = _RELATIONS[match[2].lower()], match[3].strip()
        earlier = rule.get(variable.name, {})
        if isinstance(earlier, list) or (earlier and relation in (None, *earlier)):
            raise InputError(f'{variable.name} is named twice: join its values with "or"')
        if relation is None:
            options = re.split(" or ", given, flags=re.IGNORECASE)
            rule[variable.name] = [
                typed_setting(variable, o.strip(), values.TYPED) for o in options
            ]
        else:
            rule[variable.name] = earlier | {relation: _limit(variable, given)}
    return rule


def _limit(variable: Variable, text: str) -> Any:
    if isinstance(variable, Choice) and not level_numbers(variable):
        return typed_setting(variable, text, values.TYPED)
    number = without_unit(text, variable.unit, variable.name)
    return values.number(number, f"the limit of {variable.name}", values.TYPED)
