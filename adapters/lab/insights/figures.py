"""Pictures of what was learnt about one objective."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell_mads import Choice, Evaluation

from ..canvas import BEST, BLUE, INK, Canvas, scale_for
from .lessons import Lesson

_POINTS_OF_A_MAP = 25  # along each side


def effects(lesson: Lesson, best: Evaluation, narrow: bool) -> Canvas:
    """On one scale, so that an idle variable looks flat."""
    problem, name = lesson.surface.space.problem, lesson.surface.objective.name
    canvas = Canvas(problem, len(lesson.effects), narrow)
    for effect, panel in zip(lesson.effects, canvas.panels, strict=False):
        variable, values = problem.variables[effect.variable], effect.curve.values
        band = lesson.surface.band(
            lesson.surface.with_values(best.x, {effect.variable: effect.values})
        )
        if isinstance(variable, Choice):
            bars = np.abs(band - values)
            panel.errorbar(effect.values, values, bars, fmt="o", color=BLUE, capsize=4)
        else:
            panel.fill_between(effect.values, *band, color=BLUE, alpha=0.18, linewidth=0)
            panel.plot(effect.values, values, color=BLUE, label="expected")
        panel.plot(best.x[effect.variable], lesson.surface.at(best.x[None]).values, **BEST)
        scale_for(panel, variable)
        canvas.label(panel, variable.name, name)
        if panel is not canvas.panels[0]:
            panel.sharey(canvas.panels[0])
    canvas.panels[0].autoscale(axis="y")
    return canvas


def left_out(lesson: Lesson, narrow: bool) -> Canvas:
    trust, name = lesson.trust, lesson.surface.objective.name
    canvas = Canvas(lesson.surface.space.problem, 1, narrow, height=3.4)
    (panel,), ends = canvas.panels, [trust.measured.min(), trust.measured.max()]
    panel.plot(ends, ends, "--", color=INK, label="a perfect prediction")
    style: dict[str, Any] = {"fmt": "o", "color": BLUE, "ecolor": "#b9cfe6", "markersize": 5}
    panel.errorbar(trust.measured, trust.predicted, 2 * trust.errors, **style)
    canvas.label(panel, name, name, ("measured ", "predicted "))
    return canvas


def maps(lesson: Lesson, best: Evaluation, pairs: Sequence[Sequence[int]], narrow: bool) -> Canvas:
    """The other variables are as in the best run. What is not allowed stays white."""
    surface, variables = lesson.surface, lesson.surface.space.problem.variables
    canvas = Canvas(
        surface.space.problem, len(pairs), narrow, 4.4 if len(pairs) == 1 and not narrow else 3
    )
    tried = np.array([point.x for point in surface.estimate.table.points])
    for (across, up), panel in zip(pairs, canvas.panels, strict=True):
        xs, ys = np.meshgrid(*(surface.along(index, _POINTS_OF_A_MAP) for index in (across, up)))
        settings = surface.with_values(best.x, {across: xs.ravel(), up: ys.ravel()})
        values = surface.at(settings).values.reshape(xs.shape)
        colours = "viridis" if surface.objective.maximize else "viridis_r"  # better is brighter
        mesh = panel.pcolormesh(xs, ys, values, cmap=colours, shading="nearest", rasterized=True)
        bar = panel.figure.colorbar(mesh, ax=panel)
        bar.set_label(f"expected {canvas.titled(surface.objective.name)}", parse_math=False)
        panel.plot(tried[:, across], tried[:, up], "o", ms=4, mfc="w", mec=INK, label="runs")
        panel.plot(best.x[across], best.x[up], **BEST, mec="w", clip_on=False)
        scale_for(panel, variables[across])
        scale_for(panel, variables[up], "y")
        canvas.label(panel, variables[across].name, variables[up].name)
        panel.grid(False)
    return canvas
