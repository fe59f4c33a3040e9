"""The front page: new runs, their readings, and sheets."""

import hashlib
import re
from typing import Any

from flask import Blueprint, redirect, request

from asktell_mads import InputError
from asktell_mads.optimizer import machine_of

from ...files import values
from ...files.problem_file import MOST_IN_A_BATCH
from ...study.amendments import batch_size
from ...study.study import Study, store_of
from .. import pages, sheets
from ..corrections import typed_row
from ..header import FAILED, ID, NOTE
from ..insights.findings import USUAL_BATCH
from ..keeper import Batch, store
from ..receipt import Receipt
from .site import done, keep_typed, site, visitor

routes = Blueprint("bench", __name__)


def page(error: str | None = None, doubtful: bool = False) -> str:
    study, guest = site().study, visitor()
    with store_of(study).transaction(write=False):
        return pages.campaign(
            "bench.html",
            study,
            site().findings(),
            error=error,
            doubtful=doubtful,
            notices=guest.take_notices(),
            form=guest.typed,
            batch=batch_size(study) or USUAL_BATCH,
            most_in_a_batch=MOST_IN_A_BATCH,
        )


def typed_texts(study: Study, prefix: str = "") -> dict[str, str]:
    """One run's fields, which are numbered like the columns of a sheet."""
    names = [*values.units(study.problem), NOTE, FAILED]
    return {name: request.form.get(f"{prefix}{k}", "").strip() for k, name in enumerate(names)}


@routes.get("/")
def index() -> str:
    return page()


@routes.post("/go")
def go() -> Any:
    """A link that keeps what has been typed."""
    keep_typed()
    to = request.form.get("to", "")
    return redirect(to if re.fullmatch(r"/(runs/\d+|add|amend|what-if|#map-\d)", to) else "/", 303)


@routes.post("/ask")
def ask() -> Any:
    keep_typed()
    study, count = site().study, request.form.get("count", 0, type=int)
    if not 1 <= count <= MOST_IN_A_BATCH:
        raise InputError(f"Ask for 1 to {MOST_IN_A_BATCH} runs.")
    with store_of(study).transaction() as optimizer:
        if request.form.get("next_id", type=int) != machine_of(optimizer).history.next_id:
            return done("The study has changed since that page, so no more runs were added.")
        added = len(study.ask_many(count))
        return done(f"{added} new." if added else study.stop_message or "Enter a result first.")


@routes.post("/tell")
def tell() -> Any:
    keep_typed()
    study = site().study
    with store_of(study).transaction(write=False):
        runs = {id: typed_texts(study, f"{id}-") for id in request.form.getlist("run")}
    rows = [typed_row(f"Run {id}", t | {ID: id}) for id, t in runs.items() if any(t.values())]
    if "careful" in request.form and "sure" not in request.form:
        with store_of(study).rehearsal():
            strays = store(study, [Batch(rows, values.TYPED)]).strays
        if strays:
            return page("\n".join(["Nothing was stored. Is this right?", *strays]), True), 422
    receipt = store(study, [Batch(rows, values.TYPED)])
    waiting = tuple(f"{trial.id}-" for trial in study.pending)
    visitor().typed = {
        name: text
        for name, text in visitor().typed.items()
        if name.startswith(waiting) or name in ("count", "across", "up")
    }
    return done(receipt.text())


@routes.post("/preview")
def preview() -> Any:
    keep_typed()
    visitor().upload = _uploaded()
    return redirect("/sheet", 303)


@routes.get("/sheet")
def sheet() -> Any:
    if (upload := visitor().upload) is None:
        return redirect("/", 303)
    return _preview_of(upload)


@routes.post("/sheet")
def confirm_sheet() -> Any:
    """It stores what the page has shown, and nothing else."""
    study, guest = site().study, visitor()
    if (upload := guest.upload) is None:
        return done("That sheet has been dealt with. If it was not stored, upload it again.")
    if "again" in request.form:
        guest.upload = _with_options(upload.data)
        return redirect("/sheet", 303)
    if "discard" in request.form:
        guest.upload = None
        return done("The sheet was not stored.")
    try:
        with store_of(study).transaction():
            receipt = sheets.read_sheet(study, upload, correct=True)
            if _fingerprint(receipt) != request.form.get("shown"):
                raise InputError("The study or the sheet has changed meanwhile. Please look again.")
    except InputError as error:
        return _preview_of(upload, str(error))
    guest.upload = None
    return done(receipt.text())


@routes.post("/upload")
def upload() -> Any:
    """With no preview, for programs."""
    return done(sheets.read_sheet(site().study, _uploaded()).text())


def _preview_of(upload: sheets.Sheet, error: str | None = None) -> tuple[str, int]:
    receipt, study = None, site().study
    try:
        receipt = sheets.read_sheet(study, upload, correct=True, dry_run=True)
    except InputError as refusal:
        error = str(refusal)
    shown = receipt and _fingerprint(receipt)
    notices = visitor().take_notices()
    details = {"receipt": receipt, "shown": shown, "upload": upload, "notices": notices}
    return pages.of_study("preview.html", study, error=error, **details), 422 if error else 200


def _fingerprint(receipt: Receipt) -> str:
    return hashlib.sha256(receipt.text(every_row=True).encode("utf-8", "replace")).hexdigest()


def _uploaded() -> sheets.Sheet:
    if not (file := request.files.get("sheet")):
        raise InputError("Choose a file first.")
    return _with_options(file.read())


def _with_options(data: bytes) -> sheets.Sheet:
    form = request.form
    encoding = form.get("encoding", "").strip() or None
    return sheets.Sheet(
        data, values.MARKS.get(form.get("decimal", "")), encoding, "earlier" in form
    )
