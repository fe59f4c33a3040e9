"""The page that predicts a typed setting. It changes nothing."""

from flask import Blueprint, request

from asktell_mads import InputError

from ...study.study import store_of
from .. import pages
from ..corrections import typed_settings
from ..insights.forecast import Forecaster
from .site import site

routes = Blueprint("what_if", __name__)


@routes.get("/what-if")
def what_if() -> tuple[str, int]:
    study, forecast, error = site().study, None, None
    with store_of(study).transaction(write=False) as optimizer:
        variables = enumerate(optimizer.problem.variables)
        texts = {variable.name: request.args.get(str(k), "").strip() for k, variable in variables}
        try:
            if request.args:
                forecast = Forecaster(optimizer).at_changes(
                    typed_settings(optimizer.problem, texts)
                )
        except InputError as refusal:
            error = str(refusal)
        details = {"error": error, "form": request.args, "predicted": forecast}
        return pages.of_study("what_if.html", study, **details), 422 if error else 200
