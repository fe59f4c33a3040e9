"""A run's note. After the user's words, it keeps each reading that was more than a number."""

import re
from collections.abc import Collection, Mapping

from .spellings import Reading

_READ_AS = re.compile(r"(.+) read as (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def joined_note(words: str, readings: Mapping[str, Reading]) -> str | None:
    remarks = (remark_on(name, reading) for name, reading in readings.items() if reading.spelt)
    return "; ".join(filter(None, [words, *remarks])) or None


def remark_on(name: str, reading: Reading) -> str:
    spelt = reading.spelt.replace(";", ",")
    if reading.value is None:
        return f"{name} = “{spelt}”"
    return f"{name} {spelt} read as {reading.value:.8g}"


def split_note(note: str | None, names: Collection[str]) -> tuple[str, dict[str, Reading]]:
    """The user's words, and the readings of these outputs that it remarks on."""
    words, readings = [], {}
    for part in (note or "").split("; "):
        name = max((n for n in names if part.startswith(f"{n} ")), key=len, default="")
        rest = part[len(name) + 1 :]
        if name and (number := _READ_AS.fullmatch(rest)):
            readings[name] = Reading(float(number[2]), number[1])
        elif name and rest.startswith("= “") and rest.endswith("”"):
            readings[name] = Reading(None, rest[3:-1])
        else:
            words.append(part)
    return "; ".join(words), readings
