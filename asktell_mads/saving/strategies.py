"""A saved strategy, which is among the facts.

It is written as the working state is, but read through the parts' constructors. So its values are
checked, and the parts' private attributes may change from release to release.
"""

from typing import Any

import attrs

from ..barriers import Barrier
from ..directions import Directions
from ..searches import Search
from ..strategy import Strategy
from .classes import PARTS
from .codec import Reader, Writer

_SEARCH_SETTINGS = ("name", "limit", "repeat", "asynchronous")  # may be set on any search


class _PartReader(Reader):
    def build(self, name: str, fields: dict[str, Any]) -> Any:
        kind = self.find(name)
        if kind not in PARTS.values():
            raise ValueError(f"{name} is not a part of a strategy")
        arguments = [field.name for field in attrs.fields(kind) if field.init]
        if missing := [argument for argument in arguments if argument not in fields]:
            raise ValueError(f"its {kind.__name__} lacks {', '.join(missing)}")
        values = {argument: self.read(fields[argument]) for argument in arguments}
        for field in attrs.fields(kind):
            if field.type is bool and field.init and isinstance(values[field.name], str | list):
                raise ValueError(f"{field.name} of its {kind.__name__} is not true or false")
        part = kind(**values)
        for setting in fields.keys() & _SEARCH_SETTINGS:
            setattr(part, setting, self.read(fields[setting]))
        return part


class _OutlineWriter(Writer):
    def write(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, Directions | Barrier | Search) and kind not in PARTS.values():
            return kind.__name__
        return super().write(value)


def read_strategy(data: Any) -> Strategy:
    strategy = _PartReader({}).read(data)
    if not isinstance(strategy, Strategy):
        raise ValueError(f"its strategy is {data!r:.60}")
    return strategy


def outline(strategy: Strategy) -> Any:
    """What tells one strategy from another.

    The user's parts count by name alone: their attributes come back with the working state.
    """
    return _OutlineWriter().write(strategy)
