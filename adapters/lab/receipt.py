"""What became of each row, for the person who entered it."""

from collections import Counter
from typing import NamedTuple

import attrs

from asktell_mads import InputError

KINDS = ("answered", "added", "changed", "failed", "declined", "skipped", "already stored")
_MOST_FAULTS_SHOWN = 1000


class Line(NamedTuple):
    kind: str  # one of KINDS
    label: str  # as in "row 7"
    text: str
    is_notable: bool  # it needs a look, even after the fact

    def __str__(self) -> str:
        return f"{self.label}: {self.text}"


@attrs.define
class Receipt:
    lines: list[Line] = attrs.Factory(list)
    counts: Counter[str] = attrs.Factory(Counter)  # a failed run is also answered, or added
    remarks: list[str] = attrs.Factory(list)
    pending: int = 0
    strays: list[str] = attrs.Factory(list)  # what is out of bounds in the new results
    incomplete: bool = False  # a row has some readings, and waits for the rest

    def of_kind(self) -> dict[str, list[Line]]:
        groups = {kind: [line for line in self.lines if line.kind == kind] for kind in KINDS}
        return {kind: lines for kind, lines in groups.items() if lines}

    def headline(self) -> str:
        counts = self.counts
        changed = f"{counts['changed']} changed, " * bool(counts["changed"])
        return (
            f"{counts['answered']} answered, {counts['added']} added, {changed}"
            f"{counts['already stored']} already stored, {self.pending} still pending."
        )

    def text(self, every_row: bool = False) -> str:
        shown = [self.headline()]
        for kind, lines in self.of_kind().items():
            if listed := [f"  {line}" for line in lines if every_row or line.is_notable]:
                shown += [f"{kind.capitalize()}:", *listed]
        return "\n".join(shown + self.remarks)


def refusal(faults: list[str]) -> InputError:
    shown, hidden = faults[:_MOST_FAULTS_SHOWN], len(faults) - _MOST_FAULTS_SHOWN
    if hidden > 0:
        shown.append(f"and {hidden} more")
    return InputError("\n".join(["Nothing was stored.", *shown]))
