"""Lists and rules that are typed on one line."""

import re
from collections.abc import Mapping
from typing import Any

from asktell_mads import Cardinality, Choice, InputError, Linear
from asktell_mads.problem.errors import finite
from asktell_mads.problem.variables import Variable, is_quantity, level_numbers

from ...files import values
from ...files.text import fold
from .rows import differ_as_formulas
from .spellings import bare_number, typed_number, typed_setting

_RELATIONS = {  # of two that begin alike, the longer comes first
    **dict.fromkeys([" is not ", " not ", "!=", "≠", "<>"], "is not"),
    **dict.fromkeys([">=", "≥", " is at least ", " at least "], "at_least"),
    **dict.fromkeys(["<=", "≤", " is at most ", " at most "], "at_most"),
    **dict.fromkeys([">", " is above ", " above "], "above"),
    **dict.fromkeys(["<", " is below ", " below "], "below"),
    **dict.fromkeys(["==", "=", " is "], "is"),
}
_LOCANTS = r"(?:\d+'?|[NOS]'?)(?:,(?:\d+'?|[NOS]'?))*-[^\W\d]"  # the 4-d of 1,4-dioxane
_CONDITION = re.compile(f"(.+?)({'|'.join(_RELATIONS)})(.+)", re.IGNORECASE)
_COUNT = re.compile(
    r"(?i)(at most |at least |exactly |(\d{1,4}) to )?(\d{1,4}) of (.+?)(?:,? each at least (.+))?"
)


def items_in(text: str) -> list[str]:
    """Split at semicolons, or else at commas. So 1,4-dioxane and 0,5 can stay whole."""
    separator = ";" if ";" in text else ", " if ", " in text else rf"(?<![\d'NOS]),|,(?!{_LOCANTS})"
    return [item.strip() for item in re.split(separator, text) if item.strip()]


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
    for k, item in enumerate(items):
        if any(_is_the_same(str(item), str(earlier)) for earlier in items[:k]):
            raise InputError(f"{item!r} is listed twice")
    return items


def new_choices(variable: Choice, text: str) -> list[Any]:
    """Those between semicolons: as the variable has them, else as numbers if it has only those."""
    if not (items := [item.strip() for item in text.split(";") if item.strip()]):
        raise InputError(f"the new choice of {variable.name} is empty")
    if all(type(choice) in (int, float) for choice in variable.choices):
        numbers = (finite(typed_number(item, variable.unit, variable.name), item) for item in items)
        return [int(number) if number.is_integer() else number for number in numbers]
    return [
        next((c for c in variable.choices if _is_the_same(values.show(c), item)), item)
        for item in items
    ]


def mixture_in(text: str, by_name: Mapping[str, Variable]) -> Linear:
    """As in "oil + wax = 100", or "oil + wax <= 30"."""
    match = _CONDITION.fullmatch(text.strip())
    if not match or (relation := _RELATIONS[match[2].lower()]) not in ("is", "at_most", "at_least"):
        raise InputError(f'write {text!r} as "oil + wax = 100", or with <= or >=')
    total = finite(typed_number(match[3].strip(), None, "the total"), "the total")
    ends = {"lower": None if relation == "at_most" else total}
    ends |= {"upper": None if relation == "at_least" else total}
    return Linear(dict.fromkeys(parts_in(match[1], by_name), 1), **ends)


def count_in(text: str, by_name: Mapping[str, Variable]) -> Cardinality:
    """As in "at most 2 of oil; wax; talc", or "1 to 2 of oil; wax, each at least 5"."""
    if not (match := _COUNT.fullmatch(text.strip())):
        raise InputError(f'write {text!r} as "at most 2 of oil; wax; talc", or "1 to 2 of ..."')
    how, count = (match[1] or "").lower(), int(match[3])
    lower = 0 if how == "at most " else int(match[2] or count)
    names, upper = parts_in(match[4], by_name), None if how == "at least " else count
    unit = by_name[names[0]].unit
    least = typed_number(match[5], unit, "the least amount") if match[5] else None
    return Cardinality(names, lower, upper, least=least)


def parts_in(text: str, by_name: Mapping[str, Variable]) -> list[str]:
    numeric = [name for name, variable in by_name.items() if is_quantity(variable)]
    parts = items_in(text.replace(" + " if " + " in text else "+", "; "))
    names = [values.name_in(part, numeric, "number that you set:") for part in parts]
    if len(set(names)) < max(len(names), 2):
        raise InputError("name two or more different parts")
    return names


def rule_in(text: str, by_name: Mapping[str, Variable]) -> dict[str, Any]:
    """A forbidden combination, as in "solvent = water or ethanol and temperature > 100"."""
    rule: dict[str, Any] = {}
    for part in re.split(r"(?i) and |;|&|, (?=[^,]*[<>=≤≥])", re.sub(r"(?i)^never ", "", text)):
        if (match := _CONDITION.fullmatch(part.strip())) is None:
            raise InputError(f'write {part.strip()!r} as "solvent = water" or "temperature > 100"')
        variable = by_name[values.name_in(match[1].strip(), by_name, "setting")]
        relation, given = _RELATIONS[match[2].lower()], match[3].strip()
        earlier = rule.get(variable.name, {})
        if isinstance(earlier, list) or (earlier and relation in ("is", "is not", *earlier)):
            raise InputError(f'{variable.name} is named twice: join its values with "or"')
        if relation in ("is", "is not"):
            options = re.split(" n?or ", given, flags=re.IGNORECASE)
            named = [typed_setting(variable, option.strip(), values.TYPED) for option in options]
            rule[variable.name] = named if relation == "is" else _others(variable, named)
        else:
            rule[variable.name] = earlier | {relation: _limit(variable, given)}
    return rule


def _limit(variable: Variable, text: str) -> Any:
    if isinstance(variable, Choice) and not level_numbers(variable):
        return typed_setting(variable, text, values.TYPED)
    return typed_number(text, variable.unit, f"the limit of {variable.name}")


def _others(variable: Variable, named: list[Any]) -> list[Any]:
    if not isinstance(variable, Choice):
        raise InputError(
            f'"not" is for choices: for {variable.name}, give a rule with < and one with >'
        )
    return [choice for choice in variable.choices if choice not in named]


def _is_the_same(first: str, second: str) -> bool:
    return fold(first) == fold(second) and not differ_as_formulas(first, second)
