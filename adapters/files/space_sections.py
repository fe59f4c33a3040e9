"""The part of a problem file that says which settings there are: the variables, and their rules."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell_mads import Cardinality, Choice, InputError, Integer, Linear, Real
from asktell_mads.problem.conditions import COMPARISONS
from asktell_mads.problem.errors import label
from asktell_mads.problem.variables import Variable

from .catalogues import Catalogue, candidates_in, descriptors_in
from .sections import LIMITS, NUMBER, TABLE, TARGET, as_list, section
from .values import as_given, name_in, setting, show

_NUMERIC = LIMITS | {"start": NUMBER, "step": NUMBER, "log": bool, "integer": bool}
_CHOICE = {"choices": list, "start": object, "ordered": bool, "descriptors": TABLE}
_ANY = {"unit": str, "when": dict}
_LINEAR = LIMITS | {"coefficients": dict}
_CARDINALITY = {"names": list, "lower": int, "upper": int, "least": TARGET}


def space_in(top: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """As arguments of `Problem`. Sheets are sought in `folder`."""
    if not top.get("variables"):
        raise InputError("there are no variables: add a section such as [variables.temperature]")
    tables = {
        name: section(table, _NUMERIC | _CHOICE | _ANY, f"[variables.{name}]")
        for name, table in top["variables"].items()
    }
    candidates, catalogue = top.get("candidates"), None
    if isinstance(candidates, str):
        words = [show(choice) for fields in tables.values() for choice in fields.get("choices", ())]
        catalogue = Catalogue(folder / candidates, list(tables), words)
    conditions = [fields.pop("when", None) for fields in tables.values()]
    plain = [_variable(name, fields, folder, catalogue) for name, fields in tables.items()]
    variables = [
        v
        if when is None
        else attrs.evolve(v, when=_rule(when, plain, f"when of [variables.{v.name}]"))
        for v, when in zip(plain, conditions, strict=True)
    ]
    linear = [section(table, _LINEAR, "[[linear]]") for table in as_list(top.get("linear", []))]
    return {
        "variables": variables,
        "linear": [Linear(fields.pop("coefficients", {}), **fields) for fields in linear],
        "forbidden": [_rule(t, plain, "[[forbidden]]") for t in as_list(top.get("forbidden", []))],
        "cardinality": [_cardinality(t, list(tables)) for t in as_list(top.get("cardinality", []))],
        "candidates": candidates_in(catalogue, variables) if catalogue else candidates,
    }


def names_in(given: Any, names: Sequence[str], key: str) -> list[str]:
    """Of variables, spelt as those are."""
    texts = (label(text, f"each name in {key}") for text in as_list(given))
    return [name_in(text, names, f"variable in {key}") for text in texts]


def _variable(
    name: str, fields: dict[str, Any], folder: Path, catalogue: Catalogue | None
) -> Variable:
    where = f"[variables.{name}]"
    if not all(isinstance(choice, str | int | float) for choice in fields.get("choices", ())):
        raise InputError(f"choices in {where} must be text, numbers, true or false")
    may_be_words = catalogue and not fields.keys() & {"choices", *_NUMERIC.keys() - {"start"}}
    if (
        catalogue
        and may_be_words
        and catalogue.has_words(column := catalogue.column_of(name, fields.get("unit")))
    ):
        fields["choices"] = catalogue.items(column)
    if "descriptors" in fields:
        fields["descriptors"] = _descriptors(name, fields, folder)
        fields.setdefault("choices", list(fields["descriptors"]))
    if "choices" not in fields and "ordered" in fields:
        raise InputError(f"{where} has ordered, so it needs choices")
    if "choices" not in fields:
        return (Integer if fields.pop("integer", False) else Real)(name, **fields)
    if extra := sorted(fields.keys() - _CHOICE.keys() - _ANY.keys()):
        raise InputError(f"{where} has choices, so it cannot have {extra[0]}")
    return Choice(name, **fields)


def _descriptors(name: str, fields: Mapping[str, Any], folder: Path) -> dict[Any, Any]:
    given, choices = fields["descriptors"], fields.get("choices", ())
    if isinstance(given, str):
        return descriptors_in(folder / given, name, choices)
    by_text = {as_given(choice): choice for choice in choices}  # a key of TOML is always text
    return {by_text.get(text, text): row for text, row in given.items()}


def _rule(table: object, variables: Sequence[Variable], where: str) -> dict[str, Any]:
    """With its names and choices spelt as the variables have them."""
    by_name = {variable.name: variable for variable in variables}
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a section with keys, not {table!r:.40}")

    def spelt(variable: Variable, value: Any) -> Any:
        is_text = isinstance(variable, Choice) and isinstance(value, str)
        return setting(variable, show(value)) if is_text else value

    rule: dict[str, Any] = {}
    for given, condition in table.items():
        variable = by_name[name_in(given, by_name, f"variable in {where}")]
        if variable.name in rule:
            raise InputError(f"{variable.name} is given twice in {where}")
        if isinstance(condition, dict):
            limits = section(condition, dict.fromkeys(COMPARISONS, object), where)
            rule[variable.name] = {key: spelt(variable, limit) for key, limit in limits.items()}
        else:
            rule[variable.name] = [spelt(variable, value) for value in as_list(condition)]
    return rule


def _cardinality(table: object, names: Sequence[str]) -> Cardinality:
    fields = section(table, _CARDINALITY, where := "[[cardinality]]")
    if "names" not in fields:
        raise InputError(f'{where} needs its ingredients, as in names = ["oil", "wax"]')
    return Cardinality(names_in(fields.pop("names"), names, where), **fields)
