"""The application and its server."""

import logging
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import waitress
from flask import Flask, Request, redirect, request

from asktell_mads import InputError

from ...files.cells import MOST_MEGABYTES
from ...study.database import StudyError
from ...study.study import Study
from ..pages import render
from . import bench, changes, downloads, setup, what_if
from .guards import guard, is_loopback
from .site import Site, remember_visitor, visitor

_MOST_BYTES = MOST_MEGABYTES * 2**20
_SHORTEST_TOKEN = 12


class _LargeForms(Request):
    max_form_memory_size, max_form_parts = _MOST_BYTES, 100_000  # a plate of runs has many fields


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
        server: Any = waitress.create_server(
            app,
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
    if not path.exists():
        print(f"There is no study at {path} yet: the page sets one up.", flush=True)
    server.run()


def create_app(study: Study | Path, host: str, token: str | None) -> Flask:
    """Given a path, it first sets up a study there."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"], app.request_class = _MOST_BYTES, _LargeForms
    app.extensions["site"] = site = Site(study)
    guard(app, host, token)
    for pages in (bench, changes, downloads, setup, what_if):
        app.register_blueprint(pages.routes)
    app.after_request(remember_visitor)

    @app.before_request
    def first_things_first() -> Any:
        if site.exists():
            return redirect("/", 303) if request.endpoint == "setup.submit" else None
        return None if request.endpoint == "setup.submit" else setup.front_page()

    @app.errorhandler(InputError)
    def refused(error: InputError) -> tuple[str, int]:
        return bench.page(str(error)), 422

    @app.errorhandler(StudyError)
    def unusable(error: StudyError) -> tuple[str, int]:
        with suppress(StudyError):
            return bench.page(str(error)), 422
        return render("base.html", name=site.path.stem, error=str(error)), 503

    @app.errorhandler(405)
    def reloaded(_: Exception) -> Any:
        return redirect("/", 303)

    @app.errorhandler(413)
    def too_large(_: Exception) -> tuple[str, int]:
        error = f"The upload is larger than the limit of {MOST_MEGABYTES} MB. Go back to try again."
        return bench.page(error) if site.exists() else setup.page(visitor().typed, {"": error}), 413

    return app
