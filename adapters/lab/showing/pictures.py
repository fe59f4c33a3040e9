"""Each picture of the page and the report, by name, as SVG."""

import io
import threading
import warnings
from collections.abc import Sequence
from itertools import combinations

from asktell_mads.one_thread import on_one_thread

from ...extras import needs
from .canvas import Canvas
from .insights import figures
from .insights.findings import Findings, Lesson
from .plots import plot, plot_names

with needs("lab"):
    import matplotlib

_MAPPED = 3  # variables, whose pairs get a map unless the user chooses
_LAB_WORDS = {"feasible": "a result", "infeasible": "outside a limit"}
_DRAWING = threading.Lock()  # Matplotlib is not safe in threads


def picture_names(findings: Findings) -> list[str]:
    """Those of a lesson end in the number of its output. Only objectives have maps."""
    readings = (value for run in findings.optimizer.history for value in run.recorded.values())
    has_recorded = any(value is not None for value in readings)
    names = [name for name in plot_names(findings.problem) if name != "recorded" or has_recorded]
    for k, lesson in enumerate(findings.lessons):
        is_objective = k < len(findings.problem.objectives)
        names += [f"left-out-{k}"] * (is_objective and bool(len(lesson.trust.measured)))
        names += [f"effects-{k}", f"map-{k}"][: min(len(lesson.curves), 1 + is_objective)]
    return names


def mapped_pairs(lesson: Lesson, chosen: Sequence[int]) -> Sequence[Sequence[int]]:
    """A variable that is chosen alone is mapped against the weightiest others."""
    weightiest = [effect.variable for effect in lesson.curves]
    chosen = [index for index in dict.fromkeys(chosen) if index in weightiest]
    if len(chosen) == 1:
        return [(*chosen, other) for other in weightiest if other not in chosen][: _MAPPED - 1]
    return [chosen] if chosen else list(combinations(weightiest[:_MAPPED], 2))


@on_one_thread
def svg(findings: Findings, name: str, mapped: Sequence[int], narrow: bool = False) -> bytes:
    with _DRAWING, warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.simplefilter("ignore")  # of missing glyphs: the browser draws the text
        canvas = _drawn(findings, name, mapped, narrow)
        for mark in canvas.marks():
            mark.set_label(_LAB_WORDS.get(str(mark.get_label()), mark.get_label()))
        blank = dict.fromkeys(["Creator", "Type", "Date", "Format"])
        canvas.finished().savefig(buffer := io.BytesIO(), format="svg", metadata=blank)
        return buffer.getvalue()


def _drawn(findings: Findings, name: str, mapped: Sequence[int], narrow: bool) -> Canvas:
    kind, _, number = name.rpartition("-")
    if not kind:
        return plot(findings.optimizer, name, narrow)
    lesson, best = findings.lessons[int(number)], findings.best
    if kind == "left-out" or best is None:
        return figures.left_out(findings, lesson, narrow)
    if kind == "map":
        return figures.maps(findings, lesson, best, mapped_pairs(lesson, mapped), narrow)
    return figures.effects(findings, lesson, best, narrow)
