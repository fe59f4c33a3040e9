"""The page that sets a study up."""

from collections.abc import Mapping
from typing import Any

from flask import Blueprint, redirect, request

from asktell_mads import InputError

from ...files.problem_writer import problem_text
from ...study.setting_up import create
from .. import pages
from ..description import ROLES, Description, blank_form, numbered, with_another
from ..earlier_columns import form_from_sheet
from ..sheets import Sheet
from .downloads import attachment
from .site import done, site, visitor

routes = Blueprint("setup", __name__)


def page(form: Mapping[str, str], errors: Mapping[str, str], focus: str = "") -> str:
    form, guest = form or blank_form(), visitor()
    return pages.render(
        "setup.html",
        name=site().path.stem,
        form=form,
        errors=errors,
        focus=focus or next(iter(errors), ""),
        notices=guest.take_notices(),
        roles=ROLES,
        rows={kind: numbered(form, kind) for kind in ("column", "mixture", "rule")},
        has_sheet=guest.upload is not None,
    )


def front_page() -> Any:
    """In place of every other, until there is a study."""
    return page(visitor().typed, {}) if request.path == "/" else redirect("/", 303)


@routes.post("/setup")
def submit() -> Any:
    guest, action = visitor(), request.form.get("do", "create")
    form = guest.typed = {name: text.strip() for name, text in request.form.items()}
    if action in ("variable", "output", "mixture", "rule"):
        guest.typed, field = with_another(form, action)
        return page(guest.typed, {}, field)
    if action == "columns":
        return _take_columns(form)
    description = Description(form, site().path.parent)
    if description.file is None:
        return page(form, description.errors), 422
    if action == "keep":
        return page(form, {})
    if action == "download":
        return attachment("problem.toml", problem_text(description.file))
    try:
        create(site().path, description.file).close()
    except InputError as error:
        return page(form, {"": str(error)}), 422
    guest.typed = {}
    if guest.upload is None:
        return done("The study is set up. Get your first runs.")
    guest.notices.append("The study is set up. These are your earlier results.")
    return redirect("/sheet", 303)


def _take_columns(form: dict[str, str]) -> Any:
    guest = visitor()
    try:
        if not (file := request.files.get("sheet")):
            raise InputError("Choose a file first")
        data = file.read()
        guest.typed = form_from_sheet(form, data)
    except InputError as error:
        return page(form, {"sheet": str(error)}), 422
    guest.upload = Sheet(data, earlier=True)
    guest.notices.append(
        "The columns are below, with the ranges that the sheet covers. What each one is has been "
        "guessed: check that, and widen the ranges if you can."
    )
    return redirect("/", 303)
