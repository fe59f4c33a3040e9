"""A run's note. After the user's words, it keeps each reading that was more than a number."""

from collections.abc import Collection, Mapping

from ...files.remarks import IN_WORDS, READ_AS
from .spellings import Reading, sign_in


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
        if name and (number := READ_AS.fullmatch(rest)):
            readings[name] = Reading(float(number[2]), number[1], sign_in(number[1]))
        elif name and (text := IN_WORDS.fullmatch(rest)):
            readings[name] = Reading(None, text[1])
        else:
            words.append(part)
    return "; ".join(words), readings
