"""Working state to JSON data and back, by walking attributes.

No part needs saving code of its own. Reading calls no constructor, and builds only the listed
classes of this package, and those of the parts that the caller passes again.
"""

import base64
import math
from collections import Counter, OrderedDict, deque
from enum import Enum
from typing import Any

import attrs
import numpy as np

from ..geometry.space import Site
from ..problem.errors import InputError
from ..record.context import Context
from ..record.point import Point
from .classes import STATE

_SEQUENCES: dict[str, Any] = {kind.__name__: kind for kind in (tuple, set, frozenset)}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, Counter, OrderedDict)}


class MissingPartError(InputError):
    """The state mentions a class or function of the user's that was not passed again."""


class Writer:
    """`foreign` collects the user's classes and functions, under the names they are saved by."""

    def __init__(self) -> None:
        self.foreign: dict[str, Any] = {}

    def write(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, str) or (kind is int and abs(value) < 2**53):
            return value
        if kind is float and math.isfinite(value):
            return value
        if kind is list:
            return [self.write(item) for item in value]
        tag, content = self._tagged(value, kind)
        return {tag: content}

    def _tagged(self, value: Any, kind: type) -> tuple[str, Any]:
        if kind in (int, float):
            return kind.__name__, repr(value)
        if kind is bytes:
            return "bytes", base64.b64encode(value).decode()
        if kind is Site:
            return "site", base64.b64encode(value.key + value.x).decode()
        if kind is Point:
            return ("point", value.id) if value.id >= 0 else ("unknown", self.write(value.site))
        if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf":
            packed = base64.b64encode(value.tobytes()).decode()
            return "array", [value.dtype.str, list(value.shape), packed]
        if isinstance(value, np.random.Generator):
            return "rng", self.write(value.bit_generator.state)
        if kind is deque:
            return "deque", [self.write(list(value)), value.maxlen]
        if kind in _SEQUENCES.values():
            return kind.__name__, self.write(list(value))
        if kind in _MAPPINGS.values():
            return kind.__name__, [[self.write(k), self.write(v)] for k, v in value.items()]
        if callable(value) and (hasattr(value, "__name__") or kind.__module__ == "functools"):
            return "function", self._name(value)
        if isinstance(value, Enum):
            return "enum", [self._name(kind), value.name]
        if isinstance(value, tuple):
            return "named", [self._name(kind), self.write(list(value))]
        fields = {name: self.write(item) for name, item in _attributes(value).items()}
        return "object", [self._name(kind), fields]

    def _name(self, thing: Any) -> str:
        if isinstance(thing, type) and STATE.get(thing.__name__) is thing:
            return f"{thing.__module__}:{thing.__name__}"
        # By name alone, since a script's module is `__main__` one day and imported the next.
        name = getattr(thing, "__name__", "function")
        while name in self.foreign and not _same(self.foreign[name], thing):
            name += "'"
        self.foreign.setdefault(name, thing)
        return name


@attrs.frozen
class Reader:
    foreign: dict[str, Any]
    context: Context | None = None

    def read(self, data: Any) -> Any:
        if isinstance(data, list):
            return [self.read(item) for item in data]
        if not isinstance(data, dict):
            return data
        ((tag, content),) = data.items()
        if tag in _SEQUENCES:
            return _SEQUENCES[tag](self.read(content))
        if tag in _MAPPINGS:
            return _MAPPINGS[tag](dict(self.read(content)))
        return self._untagged(tag, content)

    def _untagged(self, tag: str, content: Any) -> Any:
        match tag:
            case "int":
                return int(content)
            case "float":
                return float(content)
            case "bytes":
                return base64.b64decode(content)
            case "site":
                packed = base64.b64decode(content)
                return Site(packed[16:], packed[:16])
            case "point" if self.context:
                return self.context.history.results[content][1]
            case "unknown" if self.context:
                return Point(self.context.space, self.read(content))
            case "array":
                dtype, shape, text = content
                return np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()[()]
            case "rng":
                rng = np.random.default_rng(0)
                rng.bit_generator.state = self.read(content)
                return rng
            case "deque":
                return deque(self.read(content[0]), content[1])
            case "function":
                return self.find(content)
            case "enum":
                return self.find(content[0])[content[1]]
            case "named":
                return tuple.__new__(self.find(content[0]), self.read(content[1]))
            case "object":
                return self.build(content[0], content[1])
        raise ValueError(f"unknown tag {tag!r}")

    def build(self, name: str, fields: dict[str, Any]) -> Any:
        kind = self.find(name)
        if attrs.has(kind) and not fields.keys() >= attrs.fields_dict(kind).keys():
            raise ValueError(f"the fields of {kind.__name__} have changed")
        instance: Any = object.__new__(kind)
        for field, item in fields.items():
            object.__setattr__(instance, field, self.read(item))
        return instance

    def find(self, name: str) -> Any:
        module, ours, member = name.partition(":")
        if ours and (member not in STATE or not module.startswith("asktell_mads.")):
            raise ValueError(f"{name} is not a class that saved state may hold")
        if not ours and name not in self.foreign:
            raise MissingPartError(
                f"this state was saved with {name}, a part of your own: "
                "pass the same strategy again as strategy="
            )
        return STATE[member] if ours else self.foreign[name]


def _same(first: Any, second: Any) -> bool:
    """Whether two classes or functions are one. Copying a part makes new partials and methods."""

    def core(thing: Any) -> Any:
        return getattr(thing, "__func__", None) or getattr(thing, "func", thing)

    return core(first) is core(second)


def _attributes(value: Any) -> dict[str, Any]:
    kind: Any = type(value)
    slots = [name for cls in kind.__mro__ for name in vars(cls).get("__slots__", ())]
    names = [*slots, *getattr(value, "__dict__", ())]
    if kind.__new__ is not object.__new__ or not (slots or hasattr(value, "__dict__")):
        raise InputError(
            f"a {kind.__name__} in a part's attributes cannot be saved: keep its state in "
            "numbers, text, arrays, lists, tuples, sets, dicts and plain objects"
        )
    return {n: getattr(value, n) for n in names if not n.startswith("__") and hasattr(value, n)}
