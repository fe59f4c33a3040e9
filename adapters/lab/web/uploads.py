"""Filled-in sheets. The user sees what one will store before it does."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, abort, redirect, request

from asktell_mads import InputError
from asktell_mads.optimizer import machine_of

from ...files import values
from ...files.cells import MOST_MEGABYTES
from ...study.study import store_of
from ..keeping.merging import read_sheet
from ..keeping.receipt import Receipt
from ..keeping.three_way import Cause, Clash
from ..reading.sheets import Sheet
from . import forms
from .forms import Posted
from .site import digest, done, site, visitor

routes = Blueprint("uploads", __name__)
_SHEET_ALONE = Cause.ADDITION, Cause.CORRECTION  # has changed, so the preview is question enough
_OPTIONS = "upload", "decimal", "encoding", "earlier"


@routes.post("/preview")
def preview() -> Any:
    visitor().upload = sheet = _with_options(_uploaded(), request.form)
    if "study" not in request.form:
        return redirect("/sheet", 303)
    return redirect(f"/sheet?upload={site().keep_upload(sheet.data)}", 303)


@routes.get("/sheet")
def sheet() -> Any:
    if (upload := _held(request.args)) is None:
        return _gone() if request.args else redirect("/", 303)
    return _preview_of(upload, request.args)


@routes.post("/sheet")
def confirm_sheet() -> Any:
    """It stores what the page has shown, and nothing else."""
    study, form = site().study, request.form
    with store_of(study).transaction(write=False):
        if Posted().was_acted_on():
            return done("That sheet was stored already.")
    if (upload := _held(form)) is None:
        return _gone()
    if "again" in form:
        visitor().upload = _with_options(upload.data, form)
        query = urlencode({name: form[name] for name in _OPTIONS if name in form})
        return redirect(f"/sheet?{query}" if "upload" in form else "/sheet", 303)
    if "discard" in form:
        visitor().upload = None
        return done("The sheet was not stored.")
    try:
        receipt = _stored(upload)
    except InputError as error:
        return _preview_of(upload, form, str(error))
    visitor().upload = None
    return done(receipt.text())


@routes.post("/upload")
def upload() -> Any:
    """With no preview, for programs."""
    return done(read_sheet(site().study, _with_options(_uploaded(), request.form)).text())


def _stored(upload: Sheet) -> Receipt:
    study, form = site().study, request.form

    def decide(clash: Clash) -> bool | None:
        if clash.cause in _SHEET_ALONE or "study" not in form:
            return True
        return {"sheet": True, "study": False}.get(form.get(f"choice-{clash.run}", ""))

    with store_of(study).transaction(write=False) as optimizer:
        entries = len(machine_of(optimizer).history.record)
    shown = _fingerprint(_rehearsed(upload)[0])
    with store_of(study).transaction() as optimizer:
        if (posted := Posted()).was_acted_on():  # by a second click, at the same moment
            abort(done("That sheet was stored already."))
        if shown != form.get("shown") or entries != len(machine_of(optimizer).history.record):
            raise InputError("The study or the sheet has changed meanwhile. Please look again.")
        posted.note_as_acted_on()
        return read_sheet(study, upload, decide)


def _rehearsed(upload: Sheet) -> tuple[Receipt, list[Clash]]:
    """And the rows that the user must decide on."""
    clashes = []

    def decide(clash: Clash) -> bool | None:
        if clash.cause in _SHEET_ALONE:
            return True
        clashes.append(clash)
        return None

    return read_sheet(site().study, upload, decide, dry_run=True), clashes


def _preview_of(
    upload: Sheet, given: Mapping[str, str], error: str | None = None
) -> tuple[str, int]:
    receipt, clashes = None, list[Clash]()
    try:
        receipt, clashes = _rehearsed(upload)
    except InputError as refusal:
        error = str(refusal)
    options = {name: given[name] for name in _OPTIONS if name in given}
    details = {"receipt": receipt, "clashes": clashes, "upload": upload, "options": options}
    shown = receipt and _fingerprint(receipt)
    return forms.page("preview.html", error=error, shown=shown, **details), 422 if error else 200


def _fingerprint(receipt: Receipt) -> str:
    return digest(receipt.lines)


def _held(given: Mapping[str, str]) -> Sheet | None:
    if "upload" not in given:
        return visitor().upload
    data = site().upload(given["upload"])
    return None if data is None else _with_options(data, given)


def _gone() -> Any:
    return done("That sheet is no longer here. If it was not stored, upload it again.")


def _uploaded() -> bytes:
    if not (file := request.files.get("sheet")):
        raise InputError("Choose a file first.")
    return limited(file.read())


def limited(data: bytes) -> bytes:
    if len(data) > MOST_MEGABYTES * 2**20:
        abort(413)
    return data


def _with_options(data: bytes, given: Mapping[str, str]) -> Sheet:
    encoding = given.get("encoding", "").strip() or None
    return Sheet(data, values.MARKS.get(given.get("decimal", "")), encoding, "earlier" in given)
