"""Pictures of a run's results."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell_mads import Choice, Evaluation, Optimizer, Problem
from asktell_mads.arrays import Floats
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import has_several_objectives, recorded_outputs
from asktell_mads.record.trial import frame_size_of

from ...study.study import Study, up_to_date
from .canvas import BEST, BLUE, GREEN, INK, MARKS, Canvas, kind_of
from .insights.failures import with_crashes_as_failures
from .insights.limits import broken_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_APART = 0.06  # of a panel, between the points of the front that bear their ids
_MOST_DOTS = 1000


def plots(optimizer: Optimizer | Study) -> "dict[str, Figure]":
    """Matplotlib figures: "progress", "variables" and "frame".

    There are also "front", "residuals", "setpoints", "constraints" and "recorded", if the problem
    has what they show. Runs with no value are marked along the bottom. A figure has at most 24
    panels.
    """
    with up_to_date(optimizer) as inner:
        return {name: plot(inner, name).finished() for name in plot_names(inner.problem)}


def plot_names(problem: Problem) -> list[str]:
    has = {
        "front": has_several_objectives(problem),
        "residuals": problem.residuals,
        "setpoints": problem.setpoints,
        "constraints": problem.constraints,
        "recorded": problem.recorded,
    }
    return [name for name in _PLOTS if has.get(name, True)]


def plot(optimizer: Optimizer, name: str, narrow: bool = False) -> Canvas:
    runs = sorted(with_crashes_as_failures(optimizer), key=lambda run: run.id)
    return _PLOTS[name](optimizer, runs, narrow)


def _front(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    """Each pair of objectives. Points of the front bear their ids, which a table explains."""
    front, best = optimizer.front, optimizer.best
    pairs = list(combinations([o.name for o in optimizer.problem.objectives], 2))
    canvas = Canvas(optimizer.problem, len(pairs), narrow, height=4.2 if len(pairs) == 1 else 3.4)
    valued, front = (
        [e for e in some if all(map(_fits, e.values.values()))] for some in (runs, front)
    )
    useful = [
        limit for limit in optimizer.problem.constraints if any(limit.name in p for p in pairs)
    ]
    if front:  # runs that are of no use may lie so far off that the front would be one dot
        valued = [e for e in valued if not broken_by(e, useful)]
    for (across, up), panel in zip(pairs, canvas.panels, strict=True):
        _mark(panel, valued, [e.values[across] for e in valued], [e.values[up] for e in valued])
        for line in panel.get_lines():
            line.set_alpha(0.35)
        xs, ys = (np.array([e.values[name] for e in front]) for name in (across, up))
        if best in front and best:
            panel.plot(xs, ys, "D", color=GREEN, markersize=6, label="front")
            balanced = np.array([best.values[across], best.values[up]])
            panel.plot(*balanced, **BEST | {"label": "best balance"})
        for k in _with_room_for_a_label(panel, xs, ys):
            panel.annotate(str(front[k].id), (xs[k], ys[k]), (5, 5), textcoords="offset points")
        canvas.label(panel, across, up)
    return canvas


def _with_room_for_a_label(panel: Any, xs: Floats, ys: Floats) -> list[int]:
    places = np.transpose([xs / np.ptp(panel.get_xlim()), ys / np.ptp(panel.get_ylim())])
    kept: list[int] = []
    for k, place in enumerate(places):
        if (np.abs(places[kept] - place).max(axis=1, initial=0) > _APART).all():
            kept.append(k)
    return kept


def _progress(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    objectives, ids = optimizer.problem.objectives, [e.id for e in runs]
    canvas = Canvas(optimizer.problem, len(objectives), narrow)
    eligible = [point.id for point in machine_of(optimizer).history.points if point.feasible]
    for objective, panel in zip(objectives, canvas.panels, strict=True):
        readings = [e.values[objective.name] for e in runs]
        _mark(panel, runs, ids, readings)
        shown = np.array([value if _fits(value) else None for value in readings], float)
        counted = np.where(np.isin(ids, eligible), shown, np.nan)
        trace = (np.fmax if objective.maximize else np.fmin).accumulate(counted)
        panel.step(ids, trace, INK, where="post", label="best reading")
        canvas.label(panel, None, objective.name)
    return canvas


def _variables(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    problem, best = optimizer.problem, optimizer.best
    pairs = list(product(enumerate(problem.variables), [o.name for o in problem.objectives]))
    canvas = Canvas(problem, len(pairs), narrow)
    for ((index, variable), name), panel in zip(pairs, canvas.panels, strict=False):
        _mark(panel, runs, [e.x[index] for e in runs], [e.values[name] for e in runs])
        if best is not None and best.feasible and _fits(best.values[name]):
            panel.plot(best.x[index], np.array(best.values[name]), **BEST)
        if runs or isinstance(variable, Choice):
            canvas.scale(panel, variable)
        canvas.label(panel, variable.name, name)
    return canvas


def _residuals(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    canvas, best = Canvas(optimizer.problem, 1, narrow), optimizer.best
    (panel,) = canvas.panels
    if best is not None and (residuals := best.residuals) is not None:
        is_long = len(residuals) > _MOST_DOTS  # then a line, which Matplotlib thins out
        style = {"lw": 0.5} if is_long else {"ls": "", "marker": "o", "ms": 3}
        panel.plot(
            np.arange(len(residuals)) + 1, residuals, color=BLUE, label=f"run {best.id}", **style
        )
    panel.axhline(0, color=INK, lw=1)
    canvas.label(panel, "row of the data", "residual")
    return canvas


def _setpoints(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    setpoints, best = optimizer.problem.setpoints, optimizer.best
    canvas = Canvas(optimizer.problem, len(setpoints), narrow)
    for setpoint, panel in zip(setpoints, canvas.panels, strict=False):
        name, wanted, scale = setpoint.name, setpoint.value, setpoint.scale
        _mark(panel, runs, [e.id for e in runs], [e.setpoints[name] for e in runs])
        panel.axhline(wanted, color=GREEN, label="wanted")
        panel.axhspan(wanted - scale, wanted + scale, color=GREEN, alpha=0.15, lw=0)
        if best is not None and best.feasible:
            panel.plot(best.id, np.array(best.setpoints[name]), **BEST)
        canvas.label(panel, None, name)
    return canvas


def _constraints(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    constraints = optimizer.problem.constraints
    canvas = Canvas(optimizer.problem, len(constraints), narrow)
    for constraint, panel in zip(constraints, canvas.panels, strict=False):
        _mark(panel, runs, [e.id for e in runs], [e.constraints.get(constraint.name) for e in runs])
        canvas.draw_limits(panel, constraint.name)
        canvas.label(panel, None, constraint.name)
    return canvas


def _recorded(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    names = [output.name for output in recorded_outputs(optimizer.problem)]
    names = [name for name in names if any(e.recorded[name] is not None for e in runs)] or names
    canvas = Canvas(optimizer.problem, len(names), narrow)
    for name, panel in zip(names, canvas.panels, strict=False):
        read = [e for e in runs if e.recorded[name] is not None]
        _mark(panel, read, [e.id for e in read], [e.recorded[name] for e in read])
        canvas.label(panel, None, name)
    return canvas


def _frame(optimizer: Optimizer, runs: list[Evaluation], narrow: bool) -> Canvas:
    canvas, trials = Canvas(optimizer.problem, 1, narrow), machine_of(optimizer).history.trials
    if asked := [(e.id, frame_size_of(trials[e.id])) for e in runs if e.id in trials]:
        ids, sizes = zip(*asked, strict=True)
        canvas.panels[0].semilogy(ids, sizes, ".-", drawstyle="steps-post", color=BLUE)
    canvas.label(canvas.panels[0], None, "frame size (share of the range)")
    return canvas


_PLOTS = {
    "front": _front,
    "residuals": _residuals,
    "setpoints": _setpoints,
    "progress": _progress,
    "variables": _variables,
    "constraints": _constraints,
    "recorded": _recorded,
    "frame": _frame,
}


def _fits(value: float | None) -> bool:
    """Matplotlib overflows near the largest numbers, which programs use to mark a crash."""
    return value is not None and abs(value) < 1e300


def _mark(
    panel: Any, runs: Sequence[Evaluation], xs: Sequence[Any], ys: Sequence[float | None]
) -> None:
    kinds = [kind_of(run) for run in runs]
    for kind, style in MARKS.items():
        points = [(x, y) for x, y, k in zip(xs, ys, kinds, strict=True) if k == kind]
        options = style | {"linestyle": "", "markersize": 6, "label": kind}
        if shown := [(x, y) for x, y in points if _fits(y)]:
            panel.plot(*zip(*shown, strict=True), **options)
        if blank := [x for x, y in points if not _fits(y) and kind != "incomplete"]:
            panel.plot(blank, [0.03] * len(blank), transform=panel.get_xaxis_transform(), **options)
