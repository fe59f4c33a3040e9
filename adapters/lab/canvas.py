"""Figures of labelled panels, for a wide screen or a phone. Users' names stay plain text."""

import math
from typing import Any

from asktell_mads import Choice, Problem
from asktell_mads.problem.variables import Variable

from ..extras import needs
from ..files.values import as_given, units

with needs("lab"):
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

BLUE, GREEN, INK = "#1f63a8", "#0b7a55", "#222"
BEST: dict[str, Any] = {"marker": "*", "color": INK, "ms": 13, "ls": "", "label": "best"}
_MOST_PANELS = 24
_MOST_NAMED_CHOICES = 20
_LONGEST_LABEL = 32  # letters; more would squeeze the panel away


class Canvas:
    def __init__(self, problem: Problem, count: int, narrow: bool, height: float = 2.6) -> None:
        count, self._units, self._narrow = min(count, _MOST_PANELS), units(problem), narrow
        columns = 1 if narrow else min(count, 2)
        rows = math.ceil(count / columns)
        size = 4 if narrow else 8, 0.4 + height * rows
        self._figure = Figure(figsize=size, layout="constrained")
        self.panels: list[Any] = [
            self._figure.add_subplot(rows, columns, k + 1) for k in range(count)
        ]

    def titled(self, name: str) -> str:
        return _shortened(f"{name} ({unit})" if (unit := self._units.get(name)) else name)

    def label(
        self, panel: Any, across: str | None, up: str, prefixes: tuple[str, str] = ("", "")
    ) -> None:
        """`across` is None for the runs' numbers."""
        panel.set_xlabel(prefixes[0] + self.titled(across or "run"), parse_math=False)
        panel.set_ylabel(prefixes[1] + self.titled(up), parse_math=False)
        if across is None:
            panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.grid(alpha=0.25)

    def finished(self) -> Figure:
        """With one legend for all panels."""
        lines = (line for panel in self.panels for line in panel.get_lines())
        marks = {str(line.get_label()): line for line in lines}
        if marks := {label: line for label, line in marks.items() if not label.startswith("_")}:
            options: dict[str, Any] = {"ncols": 3 if self._narrow else 5, "frameon": False}
            self._figure.legend(marks.values(), marks, loc="outside upper center", **options)
        return self._figure


def scale_for(panel: Any, variable: Variable, axis: str = "x") -> None:
    if not isinstance(variable, Choice):
        panel.set(**{f"{axis}scale": "log" if variable.log else "linear"})
        return
    count = len(variable.choices)
    shown = range(0, count, math.ceil(count / _MOST_NAMED_CHOICES))
    labels = [_shortened(as_given(variable.choices[index])) for index in shown]
    crowded = axis == "x" and sum(map(len, labels)) > _LONGEST_LABEL
    slant = {"rotation": 35, "ha": "right"} if crowded else {}
    getattr(panel, f"set_{axis}ticks")(shown, labels, parse_math=False, **slant)
    panel.set(**{f"{axis}lim": (-0.5, count - 0.5)})


def _shortened(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return printable if len(text) <= _LONGEST_LABEL else f"{printable[: _LONGEST_LABEL - 1]}…"
