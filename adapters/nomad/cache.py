"""NOMAD 4's cache file: a line for each point, such as `( 1 2 ) BB_EVAL_OK ( 5 -1 )`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from asktell_mads import InputError

from ..files.text import decode, read_bytes
from ..files.values import program_number
from .statements import number

_MOST_MEGABYTES = 50
_TELLTALE = re.compile(r"^\s*(CACHE_HITS|BB_OUTPUT_TYPE)\b|\)\s*(BB_)?EVAL_[A-Z]", re.MULTILINE)
_POINT = re.compile(r"(?:#\d+\s*)?\(([^()]*)\)(.*)")
_TRUE_EVALUATION = re.compile(r"\b(?:BB_)?EVAL_(\w+)\s*(?:\(([^()]*)\)|$)?")  # not the surrogate's
_FAILED = ("FAILED", "ERROR")


class Cache(NamedTuple):
    results: list[tuple[list[float], dict[str, float]]]  # a failure has no outputs
    unevaluated: list[list[float]]


def is_cache(path: Path) -> bool:
    with suppress(OSError, InputError), path.open("rb") as file:
        return bool(_TELLTALE.search(decode(file.read(2**16))[0]))
    return False


def read_cache(path: Path, n: int, kinds: Mapping[str, str], required: list[str]) -> Cache:
    """`kinds` has the type of each output, by name and in order."""
    text, cache = decode(read_bytes(path, _MOST_MEGABYTES))[0], Cache([], [])
    if "\0" in text:
        raise InputError(f"{path.name} is not text; only NOMAD 4's cache files can be read")
    for place, line in enumerate(map(str.strip, text.split("\n")), 1):
        try:
            if point := _POINT.fullmatch(line):
                _read_point(point[1], point[2], n, list(kinds), required, cache)
            elif line.upper().startswith("BB_OUTPUT_TYPE"):
                _check_types(line.upper().split()[1:], list(kinds.values()))
            elif line and not line.upper().startswith(("#", "CACHE_HITS")):
                raise InputError("it is not a point of a cache")
        except InputError as error:
            raise InputError(f"{path.name}, line {place}: {error}") from None
    return cache


def _read_point(
    setting: str, rest: str, n: int, names: list[str], required: list[str], cache: Cache
) -> None:
    if len(x := [number(word) + 0.0 for word in setting.split()]) != n:
        raise InputError(f"it has {len(x)} values, and DIMENSION is {n}")
    found = _TRUE_EVALUATION.search(rest)
    status, words = (found[1], (found[2] or "").split()) if found else ("", [])
    if status == "OK":
        if len(words) != len(names):
            raise InputError(f"it has {len(words)} outputs, and BB_OUTPUT_TYPE has {len(names)}")
        read = zip(names, map(program_number, words), strict=True)
        outputs = {name: value for name, value in read if value is not None}
        cache.results.append((x, outputs if outputs.keys() >= set(required) else {}))
    elif status in _FAILED:
        cache.results.append((x, {}))
    else:
        cache.unevaluated.append(x)


def _check_types(theirs: list[str], ours: list[str]) -> None:
    """A constraint may have changed its kind."""
    if [kind == "OBJ" for kind in theirs] != [kind == "OBJ" for kind in ours]:
        raise InputError(f"its outputs are {' '.join(theirs):.80}, and not those of this problem")
