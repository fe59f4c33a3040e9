"""HTML of a study: the report, which is also the body of the web page."""

import base64
import io
import threading
import warnings
from typing import Any

from asktell_mads import Evaluation
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names
from asktell_mads.record.trial import Retracted, readings_of

from ..extras import needs
from ..files import values
from ..files.export import timestamp
from ..study.study import Study, store_of
from .plots import figure_names, plots

with needs("lab"):
    import jinja2
    import matplotlib

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(rounded=values.rounded, show=values.show)
_CAPTIONS = {
    "front": "The front: the runs that no other beats in every objective",
    "progress": "Progress",
    "variables": "The results against each variable",
    "recorded": "Recorded outputs",
    "constraints": "Constraints",
    "frame": "Frame size: how far the poll reaches",
}
_DRAWING = threading.Lock()  # Matplotlib is not safe in threads


def report(study: Study) -> str:
    """One page that needs no other file."""
    pictures = {
        name: "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
        for name, svg in drawings(study).items()
    }
    return render("report.html", study, pictures=pictures)


def drawings(study: Study) -> dict[str, bytes]:
    """Each plot as SVG."""
    with _DRAWING, warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"}):
        warnings.simplefilter("ignore")  # of missing glyphs: the browser draws the text
        drawn = {}
        for name, figure in plots(study).items():
            figure.savefig(
                buffer := io.BytesIO(),
                format="svg",
                metadata={"Creator": None, "Type": None, "Date": None, "Format": None},
            )
            drawn[name] = buffer.getvalue()
        return drawn


def render(template: str, study: Study, **more: Any) -> str:
    with store_of(study).transaction(write=False) as optimizer:
        problem = study.problem
        return _TEMPLATES.get_template(template).render(
            name=store_of(study).path.stem,
            run=optimizer,
            spent=machine_of(optimizer).history.spent,
            next_id=machine_of(optimizer).history.next_id,
            units=values.units(problem),
            outputs=output_names(problem),
            results=_results(study),
            captions={name: _CAPTIONS[name] for name in figure_names(problem)},
            readings=readings_of,
            **more,
        )


def _results(study: Study) -> list[dict[str, Any]]:
    """Every result ever entered, newest first. `seq` is its place in the record."""
    results, latest, trials = [], {}, machine_of(store_of(study).optimizer).history.trials
    for seq, (time, entry) in enumerate(store_of(study).timed_record()):
        if isinstance(entry, Evaluation):
            latest[entry.id] = {"seq": seq, "time": timestamp(time), "e": entry, "retracted": False}
            if not (entry.id in trials and trials[entry.id].surrogate):
                results.append(latest[entry.id])
        elif isinstance(entry, Retracted):
            latest[entry.id]["retracted"] = True
    return results[::-1]
