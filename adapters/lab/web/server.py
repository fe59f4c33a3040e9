"""The application and its server."""

import logging
import os
import secrets
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import waitress
from flask import Flask, Request, Response, abort, redirect, request

from asktell_mads import InputError

from ...files.cells import MOST_MEGABYTES
from ...study.database import StudyError
from ...study.study import Study
from . import amend, bench, downloads, findings, forms, runs, setup, uploads
from .guards import guard, is_loopback
from .site import Site, done, remember_visitor, site

_MOST_BYTES = MOST_MEGABYTES * 2**20
_LARGEST_FORM = 3 * _MOST_BYTES  # the set-up form may carry one sheet as text, and bring another
_SHORTEST_TOKEN = 12


class _LargeForms(Request):
    max_form_memory_size, max_form_parts = _LARGEST_FORM, 100_000  # a plate of runs has many fields


def serve(path: Path, host: str, port: int, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"others could reach {host}, so it needs a token: --token {secrets.token_hex(12)}"
        )
    if token is not None and len(token) < _SHORTEST_TOKEN:
        raise InputError(f"the token must have at least {_SHORTEST_TOKEN} characters")
    if not path.absolute().parent.is_dir():
        raise InputError(f"cannot create {path}: there is no folder {path.parent}")
    if path.suffix.lower() == ".toml":
        raise InputError(f"serve takes a study. To make one: asktell-mads init my.study {path}")
    app = create_app(Study.open(path) if os.path.lexists(path) else path, host, token)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    try:
        sockets = _listening(host, port)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"cannot listen on {host}, port {port} ({error}): see --port and --host"
        ) from None
    server = waitress.create_server(app, sockets=sockets, max_request_body_size=4 * _MOST_BYTES)
    port = sockets[0].getsockname()[1]
    address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
    print(
        f"Open {address}{f'?token={quote(token)}' if token else ''}  (Ctrl-C stops it)", flush=True
    )
    if not path.exists():
        print(f"There is no study at {path} yet: the page sets one up.", flush=True)
    server.run()


def _listening(host: str, port: int) -> list[socket.socket]:
    """Waitress's own sockets would let a second server share the port, on Windows."""
    if not 0 <= port < 2**16:
        raise ValueError("a port is from 0 to 65535")
    found = socket.getaddrinfo(
        None if host == "*" else host.strip("[]"),
        port,
        type=socket.SOCK_STREAM,
        flags=socket.AI_PASSIVE,
    )
    addresses = dict.fromkeys((family, address) for family, *_, address in found)
    return [socket.create_server(address, family=family) for family, address in addresses]


def create_app(study: Study | Path, host: str, token: str | None) -> Flask:
    """Given a path, it first sets up a study there."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"], app.request_class = _LARGEST_FORM, _LargeForms
    app.extensions["site"] = Site(study)
    guard(app, host, token)
    for pages in (bench, uploads, runs, amend, findings, downloads, setup):
        app.register_blueprint(pages.routes)
    app.after_request(remember_visitor)
    app.before_request(_first_things_first)
    app.get("/drafts.js")(_script)
    for kind, handler in {
        InputError: _refused,
        StudyError: _unusable,
        404: _not_found,
        405: _reloaded,
        413: _too_large,
        500: _broken,
    }.items():
        app.register_error_handler(kind, handler)  # type: ignore[arg-type]
    return app


def _script() -> Response:
    return Response(Path(__file__).with_name("drafts.js").read_bytes(), mimetype="text/javascript")


def _first_things_first() -> Any:
    if (request.content_length or 0) > _MOST_BYTES and request.endpoint != "setup.submit":
        abort(413)
    if request.endpoint == "_script":
        return None
    form, exists = request.form, site().exists()
    is_of_another = "study" in form and not (exists and form["study"] == site().identity)
    if is_of_another or form.get("place", site().place) != site().place:
        return forms.bare_page("stranger.html", typed=forms.all_typed()), 409
    if request.endpoint == "setup.submit":
        return done("The study is set up already, and is as it was.") if exists else None
    return None if exists else setup.front_page()


def _refused(error: InputError) -> tuple[str, int]:
    try:
        return bench.page(str(error)), 422
    except StudyError as damage:
        return _cannot_go_on(str(damage)), 503


def _unusable(error: StudyError) -> tuple[str, int]:
    with suppress(StudyError):
        return bench.page(str(error)), 422
    return _cannot_go_on(str(error)), 503


def _broken(error: Any) -> tuple[str, int]:
    """Damage to the file may show as any kind of error."""
    try:
        Study.open(site().path).close()
    except StudyError as damage:
        return _cannot_go_on(str(damage)), 503
    return _cannot_go_on(f"The program has a fault ({error.original_exception!r:.200})"), 500


def _cannot_go_on(cause: str) -> str:
    kept = "What you have typed and not saved is kept in this browser."
    return forms.bare_page("base.html", error=f"{cause}.\n{kept}")


def _not_found(_: Exception) -> tuple[str, int]:
    return forms.bare_page("base.html", error="There is no such page."), 404


def _reloaded(_: Exception) -> Any:
    return redirect("/", 303)


def _too_large(_: Exception) -> tuple[str, int]:
    error = f"The upload is larger than the limit of {MOST_MEGABYTES} MB. Go back to try again."
    return forms.bare_page("base.html", error=error), 413
