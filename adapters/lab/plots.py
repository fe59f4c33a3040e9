"""Pictures of a run."""

import math
from collections.abc import Sequence
from typing import Any

from asktell_mads import Choice, Evaluation, Optimizer
from asktell_mads.optimizer import machine_of
from asktell_mads.record.comparison import as_minimized, is_better
from asktell_mads.record.trial import frame_size_of

from ..extras import needs
from ..files.values import show, units
from ..study.study import Study, store_of

with needs("lab"):
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

_MOST_PANELS = 24
_STYLES: dict[str, dict[str, Any]] = {
    "feasible": {"marker": "o", "color": "#1f63a8"},
    "infeasible": {"marker": "^", "color": "#c96a00", "markerfacecolor": "none"},
    "failed": {"marker": "x", "color": "#b3261e"},
}


def plots(optimizer: Optimizer | Study) -> dict[str, Figure]:
    """Matplotlib figures: "progress", "variables", "constraints" if there are any, and "frame".

    Runs with no value are marked along the bottom. At most 24 variables or constraints are shown.
    """
    if isinstance(optimizer, Study):
        with store_of(optimizer).transaction(write=False) as inner:
            return plots(inner)
    figures = {"progress": _progress(optimizer), "variables": _variables(optimizer)}
    if optimizer.problem.constraints:
        figures["constraints"] = _constraints(optimizer)
    return figures | {"frame": _frame(optimizer)}


def _progress(optimizer: Optimizer) -> Figure:
    problem, history = optimizer.problem, optimizer.history
    figure, (panel,) = _panels(1, 8)
    _runs(panel, history, range(1, len(history) + 1), [e.value for e in history])
    eligible = {point.id: point for point in machine_of(optimizer).history.points if point.feasible}
    best, trace = None, []
    for evaluation in history:
        if (point := eligible.get(evaluation.id)) and is_better(point, best):
            best = point
        trace.append(math.nan if best is None else as_minimized(problem, best.f))
    panel.step(range(1, len(history) + 1), trace, where="post", color="#222", label="best reading")
    _label(optimizer, panel, None, problem.objective)
    return _with_legend(figure)


def _variables(optimizer: Optimizer) -> Figure:
    problem, history, best = optimizer.problem, optimizer.history, optimizer.best
    figure, panels = _panels(len(problem.variables))
    for index, (variable, panel) in enumerate(zip(problem.variables, panels, strict=False)):
        _runs(panel, history, [e.x[index] for e in history], [e.value for e in history])
        if best is not None and best.feasible:
            panel.plot(best.x[index], best.value, "*", color="#222", markersize=13, label="best")
        if isinstance(variable, Choice):
            panel.set_xticks(
                range(len(variable.choices)), map(show, variable.choices), parse_math=False
            )
            panel.set_xlim(-0.5, len(variable.choices) - 0.5)
        elif variable.log and history:
            panel.set_xscale("log")
        _label(optimizer, panel, variable.name, problem.objective)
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
    figure, (panel,) = _panels(1, 8)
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


def _panels(count: int, width: float = 4) -> tuple[Figure, list[Any]]:
    count = min(count, _MOST_PANELS)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(width * columns, 8), 0.4 + 2.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _runs(
    panel: Any, history: Sequence[Evaluation], xs: Sequence[float], ys: Sequence[float | None]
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
