"""Units as people write them, in cells and in the titles of columns."""

import re

from ...files.text import fold

_MILLI_OR_MEGA = re.compile(r"([mM])(Pa|Hz|eV|Bq|Gy|[Oo]hm|[VWJNΩ])")
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
}
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_BRACKETS = str.maketrans(
    "\uff08\uff09\uff3b\uff3d\u3010\u3011\uff0f\uff0c", "()[][]/,"
)  # full-width
_IN_BRACKETS = re.compile(r"(.+?)( ?)(?:\(((?:[^()]|\([^()]*\))+)\)|\[([^]]+)])")
_AFTER_A_SIGN = re.compile(r"(.+?) ?(?:/|,| in ) ?(.+)")
_USUAL = re.compile(
    r".*[%°‰].*|(?:[kMGmµμunc]?(?:g|[lL]|m|s|M|mol|Pa|bar|Hz|W|J|N|A)|m?V|K|h|hr|min|d|rpm|pp[mb]"
    r"|eq\.?|equiv\.?|psi|atm|[$€£]|v)[23²³]?(?:/.+)?"
)


def same_unit(first: str, second: str) -> bool:
    """Letter case counts only where both milli and mega are in use."""
    one, other = (_MILLI_OR_MEGA.match(unit.strip()) for unit in (first, second))
    if one and other and one[1] != other[1]:
        return False
    spelt = (re.sub(r"[°o] ?(?=[cf]$)|deg(rees?)?|\s", "", fold(unit)) for unit in (first, second))
    return len({_seconds_in(unit) or unit for unit in spelt}) == 1


def fits(written: str, unit: str) -> bool:
    """A cell that is formatted as a percentage cannot show mol% or wt%."""
    return same_unit(written, unit) or (written == "%" and "%" in unit)


def time_factor(written: str, unit: str | None) -> float | None:
    """From one unit of time to another. No other kind is converted."""
    given, wanted = _seconds_in(written), _seconds_in(unit or "")
    return given / wanted if given and wanted else None


def clock_time(text: str, unit: str | None) -> float | None:
    """1:30 is an hour and a half or, in minutes and seconds, a minute and a half."""
    if not ((clock := _CLOCK.fullmatch(text)) and (seconds := _seconds_in(unit or ""))):
        return None
    first, second = int(clock[1]), int(clock[2])
    if clock[3] is None and seconds <= 60:
        return (60 * first + second) / seconds
    return (3600 * first + 60 * second + int(clock[3] or 0)) / seconds


def is_usual_unit(text: str) -> bool:
    return bool(_USUAL.fullmatch(text) or _seconds_in(text))


def names_and_units(title: str) -> list[tuple[str, str]]:
    """The ways in which a title such as "yield (%)" or "heat / °C" may hold both."""
    title = " ".join(title.translate(_BRACKETS).split())
    last, other = _IN_BRACKETS.fullmatch(title), _AFTER_A_SIGN.fullmatch(title)
    return [
        *([(last[1], last[3] or last[4])] if last else []),
        *([(other[1], other[2])] if other else []),
    ]


def split_title(title: str) -> tuple[str, str | None]:
    """The likeliest of those. Cu(I) and EtOH/H2O have no unit."""
    for name, unit in names_and_units(title):
        if is_usual_unit(unit) or title.endswith((f" ({unit})", f"[{unit}]")):
            return name, unit
    return " ".join(title.split()), None


def _seconds_in(unit: str) -> int | None:
    return _SECONDS.get(fold(unit).rstrip("."))
