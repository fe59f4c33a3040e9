"""What became of each row, for the person who entered it."""

from enum import StrEnum
from typing import NamedTuple

import attrs


class Kind(StrEnum):
    UNDECIDED = "to decide"
    ANSWERED = "answered"
    ADDED = "added"
    CHANGED = "changed"
    PARTLY = "partly stored"
    SKIPPED = "skipped"
    KNOWN = "already stored"


class Line(NamedTuple):
    kind: Kind
    label: str  # as in "row 7"
    text: str
    is_notable: bool  # it needs a look, even after the fact

    def __str__(self) -> str:
        return f"{self.label}: {self.text}" if self.label else self.text[:1].upper() + self.text[1:]


@attrs.define
class Receipt:
    """Each row has one line."""

    lines: list[Line] = attrs.Factory(list)
    remarks: list[str] = attrs.Factory(list)
    pending: int = 0
    has_strays: bool = False  # settings that are out of bounds

    @property
    def has_news(self) -> bool:
        return any(line.kind not in (Kind.SKIPPED, Kind.KNOWN) for line in self.lines)

    def of_kind(self) -> dict[Kind, list[Line]]:
        groups = {kind: [line for line in self.lines if line.kind is kind] for kind in Kind}
        return {kind: lines for kind, lines in groups.items() if lines}

    def headline(self) -> str:
        groups, always = self.of_kind(), (Kind.ANSWERED, Kind.ADDED, Kind.KNOWN)
        kinds = (k for k in Kind if k in always or (k in groups and k is not Kind.SKIPPED))
        counts = ", ".join(f"{len(groups.get(kind, []))} {kind}" for kind in kinds)
        return f"{counts}, {self.pending} still pending."

    def text(self, every_row: bool = False) -> str:
        shown = [self.headline()]
        for kind, lines in self.of_kind().items():
            if listed := [f"  {line}" for line in lines if every_row or line.is_notable]:
                shown += [f"{kind.capitalize()}:", *listed]
                if rest := len(lines) - len(listed):
                    shown.append(f"  and {rest} more, with nothing to remark")
        return "\n".join(shown + self.remarks)

    def in_short(self) -> str:
        """For one run, or a few."""
        return "\n".join([*map(str, self.lines), *self.remarks])
