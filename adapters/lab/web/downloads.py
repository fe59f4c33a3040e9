"""Pictures and files."""

import codecs

from flask import Blueprint, Response, abort, request

from ...files.export import export_bytes
from ...files.problem_writer import problem_text
from ...study.setting_up import problem_file_of
from ...study.study import store_of
from ..showing import pages
from ..showing.pictures import picture_names, svg
from ..showing.plots import plot_names
from ..showing.run_sheets import sheet_bytes
from .site import site

routes = Blueprint("downloads", __name__)


def attachment(name: str, content: bytes | str) -> Response:
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    headers = {"Content-Disposition": f"attachment; filename={name}"}
    return Response(data, mimetype="application/octet-stream", headers=headers)


@routes.get("/plots/<name>.svg")
def plot(name: str) -> Response:
    with store_of(site().study).transaction(write=False):
        findings, narrow = site().findings(), "narrow" in request.args
        if name not in plot_names(findings.problem) and name not in picture_names(findings):
            abort(404)
        mapped = _mapped() if name.startswith("map") else ()
        if (key := (name, mapped, narrow)) not in site().pictures:
            site().pictures[key] = svg(findings, name, mapped, narrow)
        return Response(site().pictures[key], mimetype="image/svg+xml")


@routes.get("/runs.<any(xlsx, csv):kind>")
def runs(kind: str) -> Response:
    study = site().study
    return attachment(f"runs.{kind}", sheet_bytes(study, study.pending, f".{kind}"))


@routes.get("/results.<any(csv, json):kind>")
def results(kind: str) -> Response:
    mark = codecs.BOM_UTF8 if kind == "csv" else b""  # by which Excel knows the encoding
    return attachment(f"results.{kind}", mark + export_bytes(site().study, f".{kind}", True))


@routes.get("/results.xlsx")
def workbook() -> Response:
    return attachment("results.xlsx", export_bytes(site().study, ".xlsx", in_full=True))


@routes.get("/report.html")
def report() -> Response:
    return attachment("report.html", pages.report(site().study, _mapped()))


@routes.get("/problem.toml")
def problem() -> Response:
    return attachment("problem.toml", problem_text(problem_file_of(site().study)))


def _mapped() -> tuple[int, ...]:
    """The variables that the user has chosen for the map, if any."""
    chosen = (request.args.get(axis, -1, type=int) for axis in ("across", "up"))
    return tuple(k for k in chosen if 0 <= k < len(site().study.problem.variables))
