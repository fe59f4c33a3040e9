"""HTML of a study: the report, and the templates that the web page shares with it."""

import base64
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs

from asktell_mads import Evaluation, Optimizer
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names
from asktell_mads.record.markers import Markers
from asktell_mads.record.trial import Noted, Released, Retracted, Trial, readings_of

from ..extras import needs
from ..files import values
from ..files.export import timestamp
from ..study.amendments import batch_size
from ..study.study import Study, store_of
from . import digits, settings
from .insights import wording
from .insights.findings import MOST_VARIABLES, Findings
from .insights.forecast import Forecaster
from .pictures import picture_names, svg

with needs("lab"):
    import jinja2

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
    counted=values.counted,
    shown_values=digits.shown_values,
    range_of=values.range_of,
    limits_text=settings.limits_text,
    sum_text=settings.sum_text,
    rule_text=settings.rule_text,
    allowed_text=settings.allowed_text,
)
_TEMPLATES.globals.update(say=wording, most_variables=MOST_VARIABLES)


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
        findings = Findings(optimizer, batch_size(study))
        names = [name for name in picture_names(findings) if name != "frame"]
        pictures = {
            name: "data:image/svg+xml;base64,"
            + base64.b64encode(svg(findings, name, mapped)).decode()
            for name in (names if optimizer.history else ())
        }
        return campaign("report.html", study, findings, pictures=pictures, now=time.time())


def campaign(template: str, study: Study, findings: Findings, **more: Any) -> str:
    """A page that shows the whole campaign."""
    with store_of(study).transaction(write=False):
        return of_study(
            template,
            study,
            findings=findings,
            shown=picture_names(findings),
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
            settings=partial(digits.shown_settings, problem),
            shown_readings=partial(digits.shown_readings, problem),
            entered=partial(settings.last_entered, optimizer),
            forecaster=Forecaster(optimizer),
            **more,
        )


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def entries_of(study: Study) -> list[Entry]:
    """Every result that was ever entered, and every cancelled run. The newest comes first."""
    entries, latest = list[Entry](), dict[int, Entry]()
    with store_of(study).transaction(write=False) as optimizer:
        history = machine_of(optimizer).history
        for seq, (when, event) in enumerate(store_of(study).timed_record()):
            if event.id in history.trials and history.trials[event.id].surrogate:
                continue
            if isinstance(event, Evaluation):
                latest[event.id] = Entry(seq, when, event, _status(optimizer, event), event.note)
                entries.append(latest[event.id])
            elif isinstance(event, Released):
                note = history.notes.get(event.id)
                status = "expired" if event.expired else "cancelled"
                entries.append(Entry(seq, when, history.trials[event.id], status, note))
            elif isinstance(event, Retracted):
                latest.pop(event.id).status = "taken back"
            elif isinstance(event, Noted) and (entry := latest.get(event.id)):
                entry.earlier_notes += [entry.note] if entry.note else []
                entry.note = event.note
    return entries[::-1]


def _status(optimizer: Optimizer, result: Evaluation) -> str:
    if result.failed:
        return "declined" if result.declined else "failed"
    history = machine_of(optimizer).history
    stands = history.results.get(result.id)
    if stands and history.derived(Markers).current().is_marked(stands[1]):
        return "a crash value"
    if not history.space.contains(result.x):
        return "out of bounds"
    return "ok" if result.feasible else "outside a limit"
