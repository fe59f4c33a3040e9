"""Pictures of a run."""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import Any

import numpy as np

from asktell_mads import Choice, Evaluation, Optimizer, Problem
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import has_several_objectives, recorded_outputs
from asktell_mads.record.trial import frame_size_of

from ..extras import needs
from ..files.values import show, units
from ..study.study import Study, store_of

with needs("lab"):
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

_MOST_PANELS = 24
_MOST_LABELS = 25
_BEST: dict[str, Any] = {
    "marker": "*",
    "color": "#222",
    "markersize": 13,
    "ls": "",
    "label": "best",
}
_STYLES: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "color": "#1f63a8"},
    "infeasible": {"marker": "^", "color": "#c96a00", "markerfacecolor": "none"},
    "failed": {"marker": "x", "color": "#b3261e"},
}


def plots(optimizer: Optimizer | Study) -> dict[str, Figure]:
    """Matplotlib figures: "progress", "variables" and "frame".

    There are also "front", "constraints" and "recorded", if the problem has what they show. Runs
    with no value are marked along the bottom. A figure has at most 24 panels.
    """
    if isinstance(optimizer, Study):
        with store_of(optimizer).transaction(write=False) as inner:
            return plots(inner)
    return {name: _FIGURES[name](optimizer) for name in figure_names(optimizer.problem)}


def figure_names(problem: Problem) -> list[str]:
    has = {
        "front": has_several_objectives(problem),
        "constraints": problem.constraints,
        "recorded": problem.recorded,
    }
    return [name for name in _FIGURES if has.get(name, True)]


def _front(optimizer: Optimizer) -> Figure:
    """Each pair of objectives. Points of the front bear their ids, which the table explains."""
    history, front, best = optimizer.history, optimizer.front, optimizer.best
    pairs = list(combinations([o.name for o in optimizer.problem.objectives], 2))
    figure, panels = _panels(len(pairs), height=4.5 if len(pairs) == 1 else 3.4)
    valued = [e for e in history if None not in e.values.values()]
    for (across, up), panel in zip(pairs, panels, strict=True):
        _runs(panel, valued, [e.values[across] for e in valued], [e.values[up] for e in valued])
        for line in panel.get_lines():
            line.set_alpha(0.35)
        xs, ys = ([e.values[name] for e in front] for name in (across, up))
        if front and best:
            panel.plot(xs, ys, "D", color="#0b7a55", markersize=6, label="front")
            panel.plot(best.values[across], best.values[up], **_BEST | {"label": "best balance"})
        for e in front[:: math.ceil(len(front) / _MOST_LABELS) or 1]:
            place = e.values[across], e.values[up]
            panel.annotate(e.id, place, xytext=(5, 5), textcoords="offset points", fontsize=9)
        _label(optimizer, panel, across, up)
    return _with_legend(figure)


def _progress(optimizer: Optimizer) -> Figure:
    objectives, history = optimizer.problem.objectives, optimizer.history
    figure, panels = _panels(len(objectives))
    eligible = {point.id for point in machine_of(optimizer).history.points if point.feasible}
    for objective, panel in zip(objectives, panels, strict=True):
        readings = [e.values[objective.name] for e in history]
        _runs(panel, history, range(1, len(history) + 1), readings)
        counted = np.where([e.id in eligible for e in history], np.array(readings, float), np.nan)
        trace = (np.fmax if objective.maximize else np.fmin).accumulate(counted)
        panel.step(range(1, len(history) + 1), trace, "#222", where="post", label="best reading")
        _label(optimizer, panel, None, objective.name)
    return _with_legend(figure)


def _variables(optimizer: Optimizer) -> Figure:
    problem, history, best = optimizer.problem, optimizer.history, optimizer.best
    pairs = list(product(enumerate(problem.variables), [o.name for o in problem.objectives]))
    figure, panels = _panels(len(pairs))
    for ((index, variable), name), panel in zip(pairs, panels, strict=False):
        _runs(panel, history, [e.x[index] for e in history], [e.values[name] for e in history])
        if best is not None and best.feasible:
            panel.plot(best.x[index], best.values[name], **_BEST)
        if isinstance(variable, Choice):
            panel.set_xticks(
                range(len(variable.choices)), map(show, variable.choices), parse_math=False
            )
            panel.set_xlim(-0.5, len(variable.choices) - 0.5)
        elif variable.log and history:
            panel.set_xscale("log")
        _label(optimizer, panel, variable.name, name)
    return _with_legend(figure)


def _recorded(optimizer: Optimizer) -> Figure:
    names, history = [o.name for o in recorded_outputs(optimizer.problem)], optimizer.history
    figure, panels = _panels(len(names))
    for name, panel in zip(names, panels, strict=False):
        read = {n: e for n, e in enumerate(history, 1) if e.recorded[name] is not None}
        _runs(panel, list(read.values()), list(read), [e.recorded[name] for e in read.values()])
        _label(optimizer, panel, None, name)
    return _with_legend(figure)


def _constraints(optimizer: Optimizer) -> Figure:
    constraints, history = optimizer.problem.constraints, optimizer.history
    figure, panels = _panels(len(constraints))
    for constraint, panel in zip(constraints, panels, strict=False):
        outputs = [e.constraints.get(constraint.name) for e in history]
        _runs(panel, history, range(1, len(history) + 1), outputs)
        for limit in {constraint.lower, constraint.upper} - {None}:
            panel.axhline(limit, color="#222", linestyle="--", label="limit")
        _label(optimizer, panel, None, constraint.name)
    return _with_legend(figure)


def _frame(optimizer: Optimizer) -> Figure:
    figure, (panel,) = _panels(1)
    trials = machine_of(optimizer).history.trials
    asked = [
        (n, frame_size_of(trials[e.id]))
        for n, e in enumerate(optimizer.history, 1)
        if e.id in trials
    ]
    if asked:
        panel.semilogy(*zip(*asked, strict=True), ".-", drawstyle="steps-post", color="#1f63a8")
    _label(optimizer, panel, None, "frame size (share of the range)")
    return figure


_FIGURES = {
    "front": _front,
    "progress": _progress,
    "variables": _variables,
    "constraints": _constraints,
    "recorded": _recorded,
    "frame": _frame,
}


def _panels(count: int, height: float = 2.6) -> tuple[Figure, list[Any]]:
    count = min(count, _MOST_PANELS)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(8, 0.4 + height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _runs(
    panel: Any, history: Sequence[Evaluation], xs: Sequence[Any], ys: Sequence[float | None]
) -> None:
    kinds = ["failed" if e.failed else "feasible" if e.feasible else "infeasible" for e in history]
    for kind, style in _STYLES.items():
        points = [(x, y) for x, y, k in zip(xs, ys, kinds, strict=True) if k == kind]
        options = style | {"linestyle": "", "markersize": 6, "label": kind}
        if shown := [(x, y) for x, y in points if y is not None and abs(y) < 1e300]:
            panel.plot(*zip(*shown, strict=True), **options)
        if blank := [x for x, y in points if y is None or abs(y) >= 1e300]:
            panel.plot(blank, [0.03] * len(blank), transform=panel.get_xaxis_transform(), **options)


def _label(optimizer: Optimizer, panel: Any, across: str | None, up: str) -> None:
    unit = units(optimizer.problem)
    for name, put in ((across or "evaluation", panel.set_xlabel), (up, panel.set_ylabel)):
        put(f"{name} ({unit[name]})" if unit.get(name) else name, parse_math=False)
    if across is None:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.grid(alpha=0.25)


def _with_legend(figure: Figure) -> Figure:
    marks = {line.get_label(): line for panel in figure.axes for line in panel.get_lines()}
    if marks:
        figure.legend(
            marks.values(), map(str, marks), loc="outside upper center", ncols=5, frameon=False
        )
    return figure
