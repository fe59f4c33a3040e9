"""The pages that only show: the results, what was learnt, and what a setting would give."""

import math

from flask import Blueprint, request

from asktell_mads import InputError

from ...files.values import units
from ...study.study import store_of
from ..reading.spellings import typed_settings
from ..showing.history import ResultsTable
from ..showing.insights.forecast import Forecaster
from ..showing.pictures import picture_names
from ..showing.plots import plot_names
from . import forms
from .forms import Echo
from .site import site

routes = Blueprint("findings", __name__)
_ROWS_A_PAGE = 100


@routes.get("/results")
def results() -> str:
    with store_of(study := site().study).transaction(write=False):
        table, column = ResultsTable(study), request.args.get("sort", "")
        is_falling = request.args.get("order") != "up"
        column = column if column in (" run", " status", *units(study.problem)) else ""
        entries = table.sorted_by(column, is_falling) if column else table.entries
        count = max(math.ceil(len(entries) / _ROWS_A_PAGE), 1)
        number = min(max(request.args.get("page", 1, type=int), 1), count)
        return forms.page(
            "results.html",
            findings=site().findings(),
            shown=plot_names(study.problem),
            table=table,
            entries=entries[(number - 1) * _ROWS_A_PAGE : number * _ROWS_A_PAGE],
            order={"sort": column, "order": "down" if is_falling else "up"},
            page=number,
            pages=count,
        )


@routes.get("/learnt")
def learnt() -> str:
    with store_of(site().study).transaction(write=False):
        findings, chosen = site().findings(), Echo(request.args.to_dict())
        return forms.page("learnt.html", chosen, findings=findings, shown=picture_names(findings))


@routes.get("/what-if")
def what_if() -> tuple[str, int]:
    forecast, error = None, None
    with store_of(site().study).transaction(write=False) as optimizer:
        variables = enumerate(optimizer.problem.variables)
        texts = {variable.name: request.args.get(str(k), "").strip() for k, variable in variables}
        try:
            if request.args:
                changes = typed_settings(optimizer.problem, texts)
                forecast = Forecaster(optimizer).at_changes(changes)
        except InputError as refusal:
            error = str(refusal)
        echo = Echo(request.args.to_dict())
        return forms.page(
            "what_if.html", echo, error=error, predicted=forecast
        ), 422 if error else 200
