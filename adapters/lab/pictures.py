"""Each picture of the page and the report, by name, as SVG."""

import io
import threading
import warnings
from collections.abc import Sequence
from itertools import combinations

from asktell_mads import Optimizer

from ..extras import needs
from .canvas import Canvas
from .insights import figures
from .insights.lessons import Lesson, Lessons
from .plots import plot, plot_names

with needs("lab"):
    import matplotlib

_MAPPED = 3  # variables, whose pairs get a map unless the user chooses two
_LAB_WORDS = {"feasible": "a result", "infeasible": "outside a limit"}
_DRAWING = threading.Lock()  # Matplotlib is not safe in threads


def picture_names(optimizer: Optimizer, lessons: Lessons) -> list[str]:
    """Those of a lesson end in the number of its objective."""
    names = plot_names(optimizer.problem)
    for k, lesson in enumerate(lessons.by_objective):
        names += [f"left-out-{k}"] * bool(len(lesson.trust.measured))
        names += [f"effects-{k}", f"map-{k}"][: len(lesson.effects)]
    return names


def mapped_pairs(lesson: Lesson, chosen: Sequence[int]) -> list[Sequence[int]]:
    weightiest = [effect.variable for effect in lesson.effects]
    if len(set(chosen) & set(weightiest)) == 2:
        return [chosen]
    return list(combinations(weightiest[:_MAPPED], 2))


def svg(
    optimizer: Optimizer, lessons: Lessons, name: str, mapped: Sequence[int], narrow: bool = False
) -> bytes:
    with _DRAWING, warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.simplefilter("ignore")  # of missing glyphs: the browser draws the text
        canvas = _drawn(optimizer, lessons, name, mapped, narrow)
        for line in (line for panel in canvas.panels for line in panel.get_lines()):
            line.set_label(_LAB_WORDS.get(str(line.get_label()), line.get_label()))
        blank = dict.fromkeys(["Creator", "Type", "Date", "Format"])
        canvas.finished().savefig(buffer := io.BytesIO(), format="svg", metadata=blank)
        return buffer.getvalue()


def _drawn(
    optimizer: Optimizer, lessons: Lessons, name: str, mapped: Sequence[int], narrow: bool
) -> Canvas:
    kind, _, number = name.rpartition("-")
    if not kind or (best := optimizer.best) is None:
        return plot(optimizer, name, narrow)
    lesson = lessons.by_objective[int(number)]
    if kind == "map":
        return figures.maps(lesson, best, mapped_pairs(lesson, mapped), narrow)
    return (
        figures.effects(lesson, best, narrow)
        if kind == "effects"
        else figures.left_out(lesson, narrow)
    )
