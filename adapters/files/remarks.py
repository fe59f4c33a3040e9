"""The remarks in a note that keep how a reading was written. Each begins with its output's name."""

import re

READ_AS = re.compile(r"(.+) read as (-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")  # yield <5 read as 5
IN_WORDS = re.compile(r"= “(.*)”", re.DOTALL)  # look = “creamy”


def with_output_renamed(note: str, old: str, new: str, names: list[str]) -> str:
    """`names` are those of other outputs, which may begin as `old` does."""
    longer = tuple(f"{name} " for name in names if name.startswith(f"{old} ") and name != new)

    def renamed(part: str) -> str:
        rest = part.removeprefix(f"{old} ")
        is_remark = rest != part and (READ_AS.fullmatch(rest) or IN_WORDS.fullmatch(rest))
        return f"{new} {rest}" if is_remark and not part.startswith(longer) else part

    return "; ".join(map(renamed, note.split("; ")))
