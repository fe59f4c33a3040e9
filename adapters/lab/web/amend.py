"""The page that shows the set-up, and changes it."""

from typing import Any

from flask import Blueprint, request

from asktell_mads import InputError
from asktell_mads.optimizer import machine_of

from ...study.amendments import Amendment, batch_size
from ...study.study import store_of
from ..keeping import amending
from ..keeping.typed import Question, Questions
from ..reading.edits import NEW_OUTPUT, NEW_VARIABLE, FormEdits, role_of
from ..reading.fields import ROLES
from ..showing.insights.findings import USUAL_BATCH
from . import forms
from .confirming import once_confirmed
from .forms import Echo, Posted
from .site import site

routes = Blueprint("amend", __name__)


@routes.route("/amend", methods=["GET", "POST"])
def amend() -> Any:
    if request.method != "POST":
        return _page(None, None, [])
    return once_confirmed(_amend, _page, "amend", "/amend" if "study" in request.form else "/")


def _amend(posted: Posted) -> str:
    changed = posted.changed if posted.is_ours else {n: t for n, t in posted.fields.items() if t}

    def edit(amendment: Amendment) -> list[str]:
        amendment.batch_size = amendment.batch_size or USUAL_BATCH  # as the page shows it
        edits = FormEdits(amendment, posted.fields, changed, posted.later)
        if edits.errors:
            raise Questions([Question(field, text) for field, text in edits.errors.items()])
        return edits.doubts

    if not (report := amending.amend(site().study, edit)):
        raise InputError("Nothing differs from the study as it is.")
    return "\n".join(report)


def _page(posted: Posted | None, error: str | None, questions: list[Question]) -> str:
    echo = Echo(dict(posted.changed), dict(posted.shown)) if posted else Echo()
    for question in questions:
        echo.ask(question.name, question)
    if questions and posted and (posted.later or not posted.is_ours):  # the fields may be gone
        error = "\n".join(["Nothing is stored yet.", *(question.text for question in questions)])
    with store_of(study := site().study).transaction(write=False) as optimizer:
        return forms.page(
            "amend.html",
            echo,
            error=error,
            batch=batch_size(study) or USUAL_BATCH,
            targets=machine_of(optimizer).setup.targets,
            roles=ROLES,
            role_of=role_of,
            new_variable=NEW_VARIABLE,
            new_output=NEW_OUTPUT,
        )
