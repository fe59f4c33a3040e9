"""HTML of a study: the report, and the templates that the web page shares with it."""

import base64
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs

from asktell_mads import Evaluation, Optimizer, Problem, Real
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names
from asktell_mads.record.trial import Noted, Released, Retracted, Trial, readings_of

from ..extras import needs
from ..files import values
from ..files.export import timestamp
from ..study.study import Study, store_of
from . import digits, settings
from .insights import advice
from .insights.lessons import MOST_VARIABLES, Lessons, lessons_of
from .pictures import picture_names, svg

with needs("lab"):
    import jinja2

_SETTING_DIGITS = 5  # of a variable with no step: nobody can make more
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    rounded=values.rounded,
    show=values.show,
    as_given=values.as_given,
    timestamp=timestamp,
    readings=readings_of,
    shown_readings=digits.shown_readings,
    shown_values=digits.shown_values,
    range_of=values.range_of,
    limits_text=settings.limits_text,
)
_TEMPLATES.globals.update(with_error=digits.with_error, most_variables=MOST_VARIABLES)


@attrs.define
class Entry:
    """A line of the history."""

    seq: int  # its place in the record
    time: float
    run: Evaluation | Trial
    status: str
    note: str | None = None
    earlier_notes: list[str] = attrs.Factory(list)


def report(study: Study, mapped: Sequence[int] = ()) -> str:
    """One page that needs no other file."""
    with store_of(study).transaction(write=False) as optimizer:
        lessons = lessons_of(optimizer)
        names = [name for name in picture_names(optimizer, lessons) if name != "frame"]
        pictures = {
            name: "data:image/svg+xml;base64,"
            + base64.b64encode(svg(optimizer, lessons, name, mapped)).decode()
            for name in (names if optimizer.history else ())
        }
        return campaign("report.html", study, lessons, pictures=pictures)


def campaign(template: str, study: Study, lessons: Lessons, **more: Any) -> str:
    """A page that shows the whole campaign."""
    with store_of(study).transaction(write=False) as optimizer:
        return of_study(
            template,
            study,
            lessons=lessons,
            shown=picture_names(optimizer, lessons),
            entries=entries_of(study),
            changes=store_of(study).changes(),
            **more,
        )


def of_study(template: str, study: Study, **more: Any) -> str:
    with store_of(study).transaction(write=False) as optimizer:
        problem = optimizer.problem
        return render(
            template,
            name=store_of(study).path.stem,
            run=optimizer,
            problem=problem,
            history=machine_of(optimizer).history,
            units=values.units(problem),
            outputs=output_names(problem),
            settings=partial(_shown_settings, problem),
            entered=partial(settings.last_entered, optimizer),
            expectation=partial(advice.expectation, optimizer),
            reason_for=partial(advice.reason_for, optimizer),
            **more,
        )


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def entries_of(study: Study) -> list[Entry]:
    """Every result that was ever entered, and every cancelled run. The newest comes first."""
    entries, latest = list[Entry](), dict[int, Entry]()
    with store_of(study).transaction(write=False) as optimizer:
        history = machine_of(optimizer).history
        for seq, (time, event) in enumerate(store_of(study).timed_record()):
            if event.id in history.trials and history.trials[event.id].surrogate:
                continue
            if isinstance(event, Evaluation):
                latest[event.id] = Entry(seq, time, event, _status(optimizer, event), event.note)
                entries.append(latest[event.id])
            elif isinstance(event, Released):
                note = history.notes.get(event.id)
                status = "expired" if event.expired else "cancelled"
                entries.append(Entry(seq, time, history.trials[event.id], status, note))
            elif isinstance(event, Retracted):
                latest.pop(event.id).status = "taken back"
            elif isinstance(event, Noted) and (entry := latest.get(event.id)):
                entry.earlier_notes += [entry.note] if entry.note else []
                entry.note = event.note
    return entries[::-1]


def _status(optimizer: Optimizer, result: Evaluation) -> str:
    if result.failed:
        return "declined" if result.declined else "failed"
    if not machine_of(optimizer).history.space.contains(result.x):
        return "out of bounds"
    return "ok" if result.feasible else "outside a limit"


def _shown_settings(problem: Problem, params: dict[str, Any]) -> dict[str, str]:
    marked = values.with_choices_as_given(problem, params)
    shown = {name: values.rounded(value) for name, value in marked.items()}
    for v in (v for v in problem.variables if isinstance(v, Real) and v.step is None):
        span = math.inf if v.lower is None or v.upper is None else v.upper - v.lower
        more = math.ceil(math.log10(max(abs(params[v.name]) / (span or 1), 1)))
        shown[v.name] = values.rounded(float(f"{params[v.name]:.{_SETTING_DIGITS + more}g}"))
    return shown
