"""Pictures of what was learnt about one output."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from asktell_mads import Choice, Evaluation
from asktell_mads.arrays import Floats, Mask

from ..canvas import BEST, BLUE, INK, MARKS, Canvas, kind_of
from .effects import Verdict
from .failures import with_crashes_as_failures
from .findings import Findings, Lesson

_POINTS_OF_A_MAP = 25  # along each side
_SHORT_LABEL = 10  # letters; longer ones leave no room for two maps abreast
_LIKELY_BROKEN = 0.35  # below even odds, so that nothing is shaded on a toss-up
_ZONES: dict[str, dict[str, Any]] = {
    "likely to break a limit": {"facecolor": "#fbe3c4", "edgecolor": "#c96a00", "hatch": "//"},
    "likely to fail": {"facecolor": "#f6d5d2", "edgecolor": "#b3261e", "hatch": "xx"},
    "not allowed": {"facecolor": "#eceef1", "edgecolor": "#8a93a0", "hatch": ".."},
}


def effects(findings: Findings, lesson: Lesson, best: Evaluation, narrow: bool) -> Canvas:
    """On one scale, so that an idle variable looks flat."""
    problem, surface, name = findings.problem, findings.surface, lesson.output.name
    canvas = Canvas(problem, len(lesson.curves), narrow)
    for (index, _, values, curve, _), panel in zip(lesson.curves, canvas.panels, strict=False):
        assert curve is not None
        variable, zones = problem.variables[index], _zones(findings, best, {index: values})
        for zone, inside in zones.items():
            for start, end in _stretches(_edges(values), inside):
                panel.axvspan(start, end, **_ZONES[zone], linewidth=0, alpha=0.6, label=zone)
        means, _, low, high = curve
        if isinstance(variable, Choice):
            bars = np.abs([low - means, high - means])
            panel.errorbar(values, means, bars, fmt="o", color=BLUE, capsize=4)
        else:
            panel.fill_between(values, low, high, color=BLUE, alpha=0.25, linewidth=0)
            panel.plot(values, means, color=BLUE, label="expected")
        at_best = surface.at(best.x[None], lesson.output).values
        panel.plot(best.x[index], at_best, **_mark_of(best), clip_on=False)
        canvas.draw_limits(panel, name)
        canvas.scale(panel, variable)
        canvas.label(panel, variable.name, name)
        if panel is not canvas.panels[0]:
            panel.sharey(canvas.panels[0])
    canvas.panels[0].autoscale(axis="y")
    return canvas


def left_out(findings: Findings, lesson: Lesson, narrow: bool) -> Canvas:
    trust, name = lesson.trust, lesson.output.name
    canvas = Canvas(findings.problem, 1, narrow, height=3.0)
    (panel,), ends = canvas.panels, [trust.measured.min(), trust.measured.max()]
    panel.plot(ends, ends, "--", color=INK, label="a perfect prediction")
    style: dict[str, Any] = {"fmt": "o", "color": BLUE, "ecolor": "#b9cfe6", "markersize": 5}
    panel.errorbar(trust.measured, trust.predicted, 2 * trust.errors, **style)
    canvas.label(panel, name, name, ("measured ", "predicted "))
    return canvas


def maps(
    findings: Findings,
    lesson: Lesson,
    best: Evaluation,
    pairs: Sequence[Sequence[int]],
    narrow: bool,
) -> Canvas:
    """The other variables are as in the best run. Only settings that should work get a colour."""
    surface, variables, output = findings.surface, findings.problem.variables, lesson.output
    height = 4.4 if len(pairs) == 1 and not narrow else 3
    items = (getattr(variables[up], "choices", ()) for _, up in pairs)
    is_wordy = any(len(str(item)) > _SHORT_LABEL for item in chain(*items))
    canvas = Canvas(findings.problem, len(pairs), narrow, height, most_abreast=1 if is_wordy else 2)
    for (across, up), panel in zip(pairs, canvas.panels, strict=True):
        sides = [surface.along(index, _POINTS_OF_A_MAP) for index in (across, up)]
        xs, ys = np.meshgrid(*sides)
        changes = {across: xs.ravel(), up: ys.ravel()}
        values = surface.at(surface.with_values(best.x, changes), output).values
        zones, edges = _zones(findings, best, changes), [_edges(side) for side in sides]
        if (is_open := ~np.any([*zones.values()], axis=0)).any():
            colours = "viridis" if output.sign < 0 else "viridis_r"  # better is brighter
            shown = np.where(is_open, values, np.nan).reshape(xs.shape)
            mesh = panel.pcolormesh(*edges, shown, cmap=colours, rasterized=True)
            bar = panel.figure.colorbar(mesh, ax=panel)
            bar.set_label(canvas.titled(output.name, "expected "), parse_math=False)
        for zone, inside in zones.items():
            canvas.shade(panel, edges, inside.reshape(xs.shape), _ZONES[zone] | {"label": zone})
        _mark_runs(panel, findings, across, up)
        panel.plot(best.x[across], best.x[up], **_mark_of(best), mec="w", clip_on=False)
        panel.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        canvas.scale(panel, variables[across])
        canvas.scale(panel, variables[up], "y")
        canvas.label(panel, variables[across].name, variables[up].name)
        panel.grid(False)
    return canvas


def _mark_of(best: Evaluation) -> dict[str, Any]:
    return BEST if best.feasible else BEST | {"label": "nearest"}


def _mark_runs(panel: Any, findings: Findings, across: int, up: int) -> None:
    runs = [*with_crashes_as_failures(findings.optimizer), *findings.optimizer.declined]
    for kind, style in MARKS.items():
        if points := {(run.x[across], run.x[up]) for run in runs if kind_of(run) == kind}:
            hollow = {"mfc": "w", "mec": INK, "ms": 4} if kind == "feasible" else {"ms": 6}
            panel.plot(*zip(*sorted(points), strict=True), **style, **hollow, ls="", label=kind)


def _zones(findings: Findings, best: Evaluation, changes: dict[int, Floats]) -> dict[str, Mask]:
    """Each setting is in one at most."""
    surface, chances = findings.surface, findings.chances
    allowed = surface.allows(x := surface.with_values(best.x, changes))
    fails = allowed & chances.likely_fails(x)
    # An equality is met only on a line, which a picture cannot show.
    limits = {c.name for c in findings.problem.constraints if c.lower != c.upper}
    for lesson in findings.lessons if best.feasible else ():  # an idle variable breaks none
        if all(e.verdict is Verdict.IDLE for e in lesson.effects if e.variable in changes):
            limits.discard(lesson.output.name)
    each = [chance for name, chance in chances.of_each_limit(x).items() if name in limits]
    breaks = allowed & ~fails & (np.min([np.ones(len(x)), *each], axis=0) < _LIKELY_BROKEN)
    return dict(zip(_ZONES, (breaks, fails, ~allowed), strict=True))


def _edges(values: Floats) -> Floats:
    """Of the cells around these values. A positive variable's stay positive, for a log scale."""
    if len(values) == 1:
        return np.array([values[0] - 0.5, values[0] + 0.5])
    middles = values[:-1] / 2 + values[1:] / 2
    first = max(2 * values[0] - middles[0], values[0] / 2 if values[0] > 0 else -np.inf)
    return np.concatenate([[first], middles, [2 * values[-1] - middles[-1]]])


def _stretches(edges: Floats, inside: Mask) -> Iterator[Floats]:
    """From where to where `inside` holds."""
    yield from edges[np.flatnonzero(np.diff(inside, prepend=False, append=False))].reshape(-1, 2)
