"""HTML of a study: the report, and the templates that the web page shares with it."""

import base64
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from asktell_mads import Optimizer
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names, reported_names

from ...extras import needs
from ...files import phrases, values
from ...files.export import timestamp
from ...study.amendments import batch_size
from ...study.draft import Draft
from ...study.study import Study, store_of
from ..keeping.notebook import Notebook
from ..reading.oddities import oddities
from ..reading.rows import FAILED, NOTE
from . import digits
from .cards import pending_cards
from .history import ResultsTable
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
    show=values.show,
    as_given=values.as_given,
    timestamp=timestamp,
    counted=values.counted,
    shown_values=digits.shown_values,
    range_of=values.range_of,
    rule_text=phrases.rule_text,
    conditions_text=phrases.conditions_text,
    role_text=phrases.role_text,
    allowed_text=phrases.allowed_text,
    oddities=oddities,
    as_draft=partial(Draft, targets={}),
)
_TEMPLATES.globals.update(say=wording, most_variables=MOST_VARIABLES, NOTE=NOTE, FAILED=FAILED)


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
        table, cards = ResultsTable(study), pending_cards(Notebook.of(store_of(study)))
        details = {"findings": findings, "shown": names, "table": table, "entries": table.entries}
        return of_study(
            "report.html", study, pictures=pictures, cards=cards, now=time.time(), **details
        )


def of_study(template: str, study: Study, /, **more: Any) -> str:
    store = store_of(study)
    with store.transaction(write=False) as optimizer:
        known = {"name": store.path.stem, "changes": store.changes(), **_of_optimizer(optimizer)}
        return render(template, **known | more)


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(**values)


def _of_optimizer(optimizer: Optimizer) -> dict[str, Any]:
    problem = optimizer.problem
    return {
        "run": optimizer,
        "problem": problem,
        "history": machine_of(optimizer).history,
        "units": values.units(problem),
        "outputs": output_names(problem),
        "reported": reported_names(problem),
        "settings": partial(digits.shown_settings, problem),
        "shown_readings": partial(digits.shown_readings, problem),
        "forecaster": Forecaster(optimizer),
    }
