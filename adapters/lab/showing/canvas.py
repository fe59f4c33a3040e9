"""Figures of labelled panels, for a wide screen or a phone. Users' names stay plain text."""

import math
import textwrap
from itertools import takewhile
from typing import Any

import numpy as np

from asktell_mads import Choice, Evaluation, Integer, Problem
from asktell_mads.arrays import Floats, Mask
from asktell_mads.problem.variables import Variable
from asktell_mads.record.trial import is_incomplete

from ...extras import needs
from ...files.values import as_given, units

with needs("lab"):
    from matplotlib.figure import Figure
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from matplotlib.ticker import MaxNLocator

BLUE, GREEN, INK = "#1f63a8", "#0b7a55", "#222"
BEST: dict[str, Any] = {"marker": "*", "color": INK, "ms": 13, "ls": "", "label": "best"}
MARKS: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "color": BLUE},
    "infeasible": {"marker": "^", "color": "#c96a00", "markerfacecolor": "none"},
    "incomplete": {"marker": "o", "color": BLUE, "markerfacecolor": "none"},
    "failed": {"marker": "x", "color": "#b3261e"},
    "declined": {"marker": "s", "color": "#556070", "markerfacecolor": "none"},
}
_MOST_PANELS = 24
_MOST_NAMED_CHOICES = 16
_LINE = 26  # letters of a label, which may have two lines; more would squeeze the panel away
_TICK = 20  # likewise, of a choice's


class Canvas:
    def __init__(
        self, problem: Problem, count: int, narrow: bool, height: float = 2.6, most_abreast: int = 2
    ) -> None:
        self._problem, self._units, self._narrow = problem, units(problem), narrow
        self._names = dict(
            zip(self._units, _told_apart([*self._units], 2 * _LINE - 10), strict=True)
        )
        count = min(count, _MOST_PANELS)
        columns = 1 if narrow else min(count, most_abreast)
        rows = math.ceil(count / columns)
        size = 4 if narrow else 8, 0.4 + height * rows
        self._figure = Figure(figsize=size, layout="constrained")
        self.panels: list[Any] = [
            self._figure.add_subplot(rows, columns, k + 1) for k in range(count)
        ]

    def titled(self, name: str, prefix: str = "") -> str:
        unit = f" ({_told_apart([unit], _TICK)[0]})" if (unit := self._units.get(name)) else ""
        return textwrap.fill(prefix + self._names.get(name, name) + unit, _LINE)

    def label(
        self, panel: Any, across: str | None, up: str, prefixes: tuple[str, str] = ("", "")
    ) -> None:
        """`across` is None for the runs' numbers."""
        panel.set_xlabel(self.titled(across or "run", prefixes[0]), parse_math=False)
        panel.set_ylabel(self.titled(up, prefixes[1]), parse_math=False)
        if across is None:
            panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.grid(alpha=0.25)

    def scale(self, panel: Any, variable: Variable, axis: str = "x") -> None:
        if not isinstance(variable, Choice):
            panel.set(**{f"{axis}scale": "log" if variable.log else "linear"})
            if not variable.log:
                is_whole = isinstance(variable, Integer)
                getattr(panel, f"{axis}axis").set_major_locator(MaxNLocator(5, integer=is_whole))
            return
        count, names = len(variable.choices), _told_apart([*map(as_given, variable.choices)], _TICK)
        shown = range(0, count, math.ceil(count / _MOST_NAMED_CHOICES))
        labels = [names[index] for index in shown]
        is_crowded = axis == "x" and len(labels) * (max(map(len, labels)) + 1) > _LINE
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        getattr(panel, f"set_{axis}ticks")(shown, labels, parse_math=False, **slant)
        panel.set(**{f"{axis}lim": (-0.5, count - 0.5)})

    def draw_limits(self, panel: Any, name: str) -> None:
        """Of the output that is on the upright axis, if it has any."""
        for limit in (limit for limit in self._problem.constraints if limit.name == name):
            for end in {limit.lower, limit.upper} - {None}:
                panel.axhline(end, color=INK, linestyle="--", label="limit")

    def shade(self, panel: Any, edges: list[Floats], cells: Mask, style: dict[str, Any]) -> None:
        """The `cells` between these edges, by row and column, as one shape."""
        (xs, ys), corners = edges, np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
        if len(squares := np.argwhere(cells)[:, None] + corners):
            polygons = np.stack([xs[squares[..., 1]], ys[squares[..., 0]]], axis=-1)
            panel.add_patch(PathPatch(Path.make_compound_path_from_polys(polygons), lw=0, **style))
            panel.autoscale_view()

    def marks(self) -> list[Any]:
        return [mark for panel in self.panels for mark in (*panel.get_lines(), *panel.patches)]

    def finished(self) -> Figure:
        """With one legend for all panels."""
        marks = {str(mark.get_label()): mark for mark in self.marks()}
        if marks := {label: mark for label, mark in marks.items() if label[:1] not in ("_", "")}:
            options: dict[str, Any] = {"ncols": 2 if self._narrow else 4, "frameon": False}
            self._figure.legend(marks.values(), marks, loc="outside upper center", **options)
        return self._figure


def kind_of(run: Evaluation) -> str:
    """Its key in `MARKS`."""
    if run.failed:
        return "declined" if run.declined else "failed"
    return "feasible" if run.feasible else "incomplete" if is_incomplete(run) else "infeasible"


def _told_apart(texts: list[str], most: int) -> list[str]:
    """Each cut to `most` letters. Those that would then be the same keep the part that differs."""
    texts = ["".join(c if c.isprintable() else " " for c in text) for text in texts]
    labels = []
    for text in texts:
        twins = [
            other for other in texts if other != text and other[: most - 1] == text[: most - 1]
        ]
        shared = max((_letters_in_common(text, other) for other in twins), default=0)
        if twins and len(text) > most:
            word = text.rfind(" ", max(shared - most // 3, 0), shared) + 1 or shared
            text = f"{text[: most // 3]}…{text[min(word, len(text) - most // 2) :]}"
        labels.append(text if len(text) <= most else f"{text[: most - 1]}…")
    return labels


def _letters_in_common(first: str, second: str) -> int:
    """At their start."""
    return sum(takewhile(bool, (a == b for a, b in zip(first, second, strict=False))))
