"""The web page. It is plain forms, with no scripts, and a repeated post changes nothing."""

import functools
import logging
import secrets
from typing import Any
from urllib.parse import quote

from asktell_mads import Evaluation, InputError
from asktell_mads.optimizer import machine_of

from ..extras import needs
from ..files import values
from ..files.tables import MOST_MEGABYTES
from ..study.study import Study, store_of
from . import pages, sheets
from .header import FAILED, ID, NOTE
from .rows import Row, store

with needs("lab"):
    import waitress
    from flask import Flask, Response, abort, flash, get_flashed_messages, redirect, request

    from .guards import guard, is_loopback

_MOST_BYTES = MOST_MEGABYTES * 2**20
_SHORTEST_TOKEN = 12


def serve(study: Study, host: str, port: int, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"others could reach {host}, so it needs a token: --token {secrets.token_hex(12)}"
        )
    if token is not None and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"the token must have at least {_SHORTEST_TOKEN} characters")
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        server: Any = waitress.create_server(
            create_app(study, host, token),
            host=host,
            port=port,
            max_request_body_size=4 * _MOST_BYTES,
        )
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"cannot listen on {host}, port {port} ({error}): see --port and --host"
        ) from None
    port = getattr(server, "effective_port", None) or server.effective_listen[0][1]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    print(
        f"Open {address}{f'?token={quote(token)}' if token else ''}  (Ctrl-C stops it)", flush=True
    )
    server.run()


def create_app(study: Study, host: str, token: str | None) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config.update(
        MAX_CONTENT_LENGTH=_MOST_BYTES,
        SECRET_KEY=secrets.token_bytes(),
        SESSION_COOKIE_NAME="asktell-mads",
        SESSION_COOKIE_SAMESITE="Lax",
    )
    guard(app, host, token)

    def page(error: str | None = None, typed: bool = False) -> str:
        form = request.form if typed else {}
        return pages.render(
            "bench.html", study, error=error, messages=get_flashed_messages(), form=form
        )

    def done(message: str) -> Any:
        flash(message)
        return redirect("/", 303)

    @functools.lru_cache(maxsize=1)
    def drawings(_revision: object) -> dict[str, bytes]:
        return pages.drawings(study)

    @app.get("/")
    def index() -> str:
        return page()

    @app.get("/plots/<name>.svg")
    def plot(name: str) -> Response:
        with store_of(study).transaction(write=False) as optimizer:
            revision = len(machine_of(optimizer).history.record)
        return Response(drawings(revision).get(name) or abort(404), mimetype="image/svg+xml")

    @app.get("/runs.<any(xlsx, csv):kind>")
    def download(kind: str) -> Response:
        content = sheets.sheet_bytes(study.problem, study.pending, f".{kind}")
        headers = {"Content-Disposition": f"attachment; filename=runs.{kind}"}
        return Response(content, mimetype="application/octet-stream", headers=headers)

    @app.post("/ask")
    def ask() -> Any:
        count = request.form.get("count", 0, type=int)
        if not 1 <= count <= 100:
            raise InputError("Ask for 1 to 100 runs.")
        with store_of(study).transaction() as optimizer:
            if request.form.get("next_id", type=int) != machine_of(optimizer).history.next_id:
                return done("The study has changed since that page, so no more runs were added.")
            added = len(study.ask_many(count))
            return done(f"{added} new." if added else study.stop_message or "Enter a result first.")

    @app.post("/tell")
    def tell() -> Any:
        rows = [_row(study, id) for id in request.form.getlist("run")]
        summary = store(study, rows, values.TYPED)
        pending = {str(trial.id) for trial in study.pending}
        if any(row.cells[ID] in pending and len(row.cells) > 1 for row in rows):
            flash(f"{summary} Notes and settings are saved only with a run's readings.")
            return page(typed=True)
        return done(summary)

    @app.post("/retract/<int:seq>")
    def retract(seq: int) -> Any:
        with store_of(study).transaction() as optimizer:
            record, results = (
                machine_of(optimizer).history.record,
                machine_of(optimizer).history.results,
            )
            entry = record[seq] if seq < len(record) else None
            # By its place in the record, so that a stale page cannot take back a newer result.
            if not isinstance(entry, Evaluation) or results.get(entry.id, [None])[0] is not entry:
                return done("That result was already taken back.")
            study.retract(entry.id)
        return done(f"Took back the result of run {entry.id}.")

    @app.post("/upload")
    def upload() -> Any:
        if not (file := request.files.get("sheet")):
            raise InputError("Choose a file first.")
        mark = values.MARKS.get(request.form.get("decimal", ""))
        return done(sheets.read_sheet(study, file.read(), mark))

    @app.errorhandler(InputError)
    def refused(error: InputError) -> tuple[str, int]:
        return page(str(error), typed=True), 422

    @app.errorhandler(413)
    def too_large(_: Exception) -> tuple[str, int]:
        return page(f"The upload is larger than the limit of {MOST_MEGABYTES} MB."), 413

    return app


def _row(study: Study, id: str) -> Row:
    """One run's fields, which are numbered like the columns of a sheet."""
    names = [*values.units(study.problem), NOTE, FAILED]
    fields = {name: request.form.get(f"{id}-{k}", "").strip() for k, name in enumerate(names)}
    cells = {name: text for name, text in fields.items() if text} | {ID: id}
    return Row(f"Run {id}", cells, {name: name.strip() for name in [*names, ID]})
