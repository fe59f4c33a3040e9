"""The page that sets a study up. Its form carries everything, even a sheet of earlier results."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

from flask import Blueprint, redirect, request

from asktell_mads import InputError

from ...files.cells import MOST_MEGABYTES
from ...files.problem_writer import problem_text
from ...files.values import MARKS
from ...study.setting_up import create
from ..keeping.starting import Start
from ..reading.description import Description, blank_form, numbered, with_another
from ..reading.earlier_columns import form_from_sheet
from ..reading.earlier_sheet import EarlierSheet
from ..reading.fields import ROLES
from ..reading.sheets import Sheet
from . import forms
from .downloads import attachment
from .forms import Echo
from .site import done, site, visitor
from .uploads import limited

routes = Blueprint("setup", __name__)
_SHEET = "sheet-data"


def page(
    form: Mapping[str, str], errors: Mapping[str, str], focus: str = "", **more: Any
) -> tuple[str, int]:
    is_blank, form = not form, form or blank_form()
    echo = Echo(dict(form), focus=focus).with_errors({f: text for f, text in errors.items() if f})
    rows = {kind: numbered(form, kind) for kind in ("column", "mixture", "count", "rule")}
    error = errors.get("") or (
        "Nothing is created yet. Each mistake is shown beside its field." if errors else None
    )
    details = {"sheet": None, "start": None, "description": None, "is_blank": is_blank} | more
    html = forms.bare_page("setup.html", form=echo, error=error, roles=ROLES, rows=rows, **details)
    return html, 422 if errors else 200


def front_page() -> Any:
    """In place of every other, until there is a study."""
    return page({}, {}) if request.path == "/" else redirect("/", 303)


@routes.post("/setup")
def submit() -> Any:
    action = request.form.get("do", "create")
    form = {name: text.strip() for name, text in request.form.items()}
    try:
        if action == "columns":
            return _take_columns(form)
        sheet = _sheet_in(form)
    except InputError as error:
        return page(form, {"sheet": str(error)})
    if action in ("variable", "output", "mixture", "count", "rule"):
        form, field = with_another(form, action)
        return page(form, {}, field, sheet=sheet)
    if action == "keep":
        return page(form, {}, sheet=sheet)
    description = Description(form, site().path.parent)
    if description.file and action == "download":
        return attachment("problem.toml", problem_text(description.file))
    start = Start(description, description.file, sheet) if sheet and description.file else None
    if description.errors:
        return page(form, description.errors, sheet=sheet)
    if start and start.conflicts:
        unfit = "Nothing is created yet: some rows of the sheet do not fit. They are listed below."
        return page(form, {"": unfit}, start.conflicts[0].skip_field, sheet=sheet, start=start)
    if action == "review":
        return page(form, {}, sheet=sheet, start=start, description=description)
    return _create(form, description, start)


def _create(form: Mapping[str, str], description: Description, start: Start | None) -> Any:
    try:
        if start:
            start.make(site().path)
            return done(f"The study is set up, with your earlier results: {start.receipt.text()}")
        if description.file:
            create(site().path, description.file).close()
    except InputError as error:
        return (
            done("The study is set up already.")
            if site().exists()
            else page(form, {"": str(error)})
        )
    if "place" not in form and visitor().upload:  # a program, which has not sent the sheet back
        return done("The study is set up. These are your earlier results.", to="/sheet")
    return done("The study is set up. Get your first runs.")


def _take_columns(form: dict[str, str]) -> Any:
    if file := request.files.get("sheet"):
        data = limited(file.read())
        form |= {
            _SHEET: base64.b64encode(zlib.compress(data)).decode(),
            "sheet-name": file.filename or "",
        }
        if "place" not in form:
            visitor().upload = Sheet(data, earlier=True)
    if (sheet := _sheet_in(form)) is None:
        raise InputError("choose a file first")
    return page(form_from_sheet(form, sheet), {}, sheet=sheet)


def _sheet_in(form: Mapping[str, str]) -> EarlierSheet | None:
    if not form.get(_SHEET):
        return None
    try:
        data = zlib.decompressobj().decompress(
            base64.b64decode(form[_SHEET]), MOST_MEGABYTES * 2**20
        )
    except (ValueError, zlib.error):
        raise InputError("the sheet was damaged on its way: choose it again") from None
    return EarlierSheet(
        Sheet(data, MARKS.get(form.get("decimal", "")), form.get("encoding") or None)
    )
