"""The fields of a form that describes variables and outputs. A mistake is noted by its field."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from asktell_mads import (
    Choice,
    Constraint,
    InputError,
    Integer,
    Objective,
    Real,
    Recorded,
    Setpoint,
)
from asktell_mads.problem.errors import finite, positive, whole

from ...files.values import as_given, show
from .spellings import typed_number
from .typed_lists import choices_in

ROLES = {
    "You set it": {
        "range": "a number in a range",
        "whole": "a whole number",
        "levels": "levels, in order",
        "choices": "choices, in no order",
    },
    "You measure it": {
        "maximize": "maximize it",
        "minimize": "minimize it",
        "setpoint": "bring it to a value",
        "limit": "keep it within limits",
        "record": "only record it",
    },
    "Neither": {
        "ignore": "leave it out",
        "note": "keep it as a note",
        "failed": "it marks failures",
    },
}
_LIKE_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2}\.\d\d0(?!\d)")


class Fields:
    """`doubts` are about what was read in one way, and may have been meant in another."""

    def __init__(self, form: Mapping[str, str]) -> None:
        self.form = form
        self.errors: dict[str, str] = {}
        self.doubts: list[str] = []
        self._names: set[str] = set()

    @contextmanager
    def beside(self, field: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.errors.setdefault(field, str(error)[:1].upper() + str(error)[1:])

    def number(self, field: str, what: str, unit: str | None = None) -> float:
        if not (text := self.form.get(field, "")):
            raise InputError(f"give {what}")
        self._doubt_its_points(text)
        return finite(typed_number(text, unit, what), what)

    def column(self, row: str) -> Any:
        """The variable or output whose fields begin with `row`. None if left out, or mistaken."""
        name, role, unit = (self.form.get(row + field, "") for field in ("name", "role", "unit"))
        typed = any(
            self.form.get(row + f) for f in ("name", "low", "high", "step", "values", "wanted")
        )
        if role in ROLES["Neither"] or not typed:
            return None
        before = len(self.errors)
        if not name or name in self._names:
            self.errors[f"{row}name"] = "That name is used twice" if name else "Give it a name"
        self._names.add(name)
        with self.beside(f"{row}name"):
            kind, arguments = self._arguments(row, role, unit or None)
            return None if len(self.errors) > before else kind(name, unit=unit or None, **arguments)
        return None

    def _arguments(self, row: str, role: str, unit: str | None) -> tuple[Any, dict[str, Any]]:
        if role in ("maximize", "minimize"):
            return Objective, {"maximize": role == "maximize"}
        if role == "setpoint":
            return Setpoint, self.wanted(f"{row}wanted", f"{row}scale", unit)
        if role == "record":
            return Recorded, {}
        if role in ("levels", "choices"):
            with self.beside(f"{row}values"):
                choices = choices_in(
                    text := self.form.get(f"{row}values", ""), unit, role == "levels"
                )
                self._doubt_its_list(text, choices)
                return Choice, {"choices": choices, "ordered": role == "levels"}
            return Choice, {}
        if role not in ("range", "whole", "limit"):
            raise InputError("Say what it is")
        numbers = self._range(row, role, unit)
        return {"range": Real, "whole": Integer, "limit": Constraint}[role], numbers

    def wanted(self, value_field: str, scale_field: str, unit: str | None) -> dict[str, float]:
        """The arguments of a setpoint, less any that is mistaken."""
        numbers = {}
        with self.beside(value_field):
            numbers["value"] = self.number(value_field, "the wanted value", unit)
        with self.beside(scale_field):
            what = "the miss that you would just accept"
            numbers["scale"] = positive(self.number(scale_field, what, unit), what)
        return numbers

    def _range(self, row: str, role: str, unit: str | None) -> dict[str, float]:
        numbers = {}
        fields = {"low": ("lower", "the lowest value"), "high": ("upper", "the highest value")}
        fields |= {} if role == "limit" else {"step": ("step", "the step")}
        for field, (argument, what) in fields.items():
            if self.form.get(row + field) or (role != "limit" and field != "step"):
                with self.beside(row + field):
                    number = self.number(row + field, what, unit)
                    number = positive(number, what) if field == "step" else number
                    numbers[argument] = whole(number, what) if role == "whole" else number
        span = numbers.get("upper", math.inf) - numbers.get("lower", -math.inf)
        if span < 0:
            self.errors[f"{row}high"] = "The highest value is below the lowest"
        elif 0 < span < numbers.get("step", 0) * (1 - 1e-9):
            self.errors[f"{row}step"] = "The step is larger than the range"
        elif role == "limit" and not any(self.form.get(row + field) for field in fields):
            self.errors[f"{row}high"] = "Give a lowest or a highest value"
        return numbers

    def _doubt_its_list(self, text: str, choices: list[Any]) -> None:
        self._doubt_its_points(text)
        if ";" not in text and ", " not in text and re.search(r"\d,\d", text):
            self.doubts.append(
                f"“{text}” was read as {'; '.join(map(as_given, choices))}. If you meant something "
                "else, put semicolons between the values."
            )

    def _doubt_its_points(self, text: str) -> None:
        for number in _LIKE_THOUSANDS.findall(text):
            self.doubts.append(
                f"{number} was read as {show(float(number))}. If you meant "
                f"{number.replace('.', '')}, leave out the point."
            )
