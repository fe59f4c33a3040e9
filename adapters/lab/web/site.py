"""What the server holds between requests. None of it is anything that a user has typed."""

import hashlib
import re
import secrets
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import attrs
from flask import Response, current_app, g, redirect, request

from asktell_mads import Trial
from asktell_mads.optimizer import machine_of

from ...study.amendments import batch_size
from ...study.study import Study, store_of
from ..reading.sheets import Sheet
from ..showing.insights.findings import Findings

_COOKIE = "asktell-mads"
_MOST_VISITORS = 50
_MOST_UPLOADS = 8

Kept = TypeVar("Kept")


class Notice(NamedTuple):
    text: str
    saved: Sequence[str] = ()  # how the names begin of the drafts that the browser may now forget


@attrs.define
class Visitor:
    notices: list[Notice] = attrs.Factory(list)
    upload: Sheet | None = None  # the latest, for programs that do not name it

    def take_notices(self) -> list[Notice]:
        """Each is shown once."""
        notices, self.notices = self.notices, []
        return notices


class Site:
    def __init__(self, study: Study | Path) -> None:
        self._study = study if isinstance(study, Study) else None
        self.path = store_of(study).path if isinstance(study, Study) else study.resolve()
        self.place = digest(str(self.path))  # names the study that is to be, in the set-up form
        self._visitors: dict[str, Visitor] = {}
        self._uploads: dict[str, bytes] = {}
        self._findings: tuple[object, Findings] | None = None
        self.pictures: dict[object, bytes] = {}  # of the study as those findings saw it
        self._lock = threading.Lock()

    def exists(self) -> bool:
        return self._study is not None or self.path.is_file()

    @property
    def study(self) -> Study:
        with self._lock:
            self._study = self._study or Study.open(self.path)
            return self._study

    @property
    def identity(self) -> str:
        """Another for a copy of the study, and for a new one in its place."""
        return digest(self.place, store_of(self.study).setting("identity"))

    def findings(self) -> Findings:
        """Use them in the transaction that got them, since they read the study on demand."""
        with store_of(self.study).transaction(write=False) as optimizer:
            entries, batch = machine_of(optimizer).history.record, batch_size(self.study)
            revision = optimizer, sum(not isinstance(e, Trial) for e in entries), batch
            if self._findings is None or self._findings[0] != revision:
                self._findings, self.pictures = (revision, Findings(optimizer, batch)), {}
            return self._findings[1]

    def visitor(self, name: str) -> Visitor:
        with self._lock:
            return _used(self._visitors, name, Visitor(), _MOST_VISITORS)

    def keep_upload(self, data: bytes) -> str:
        with self._lock:
            _used(self._uploads, key := hashlib.sha256(data).hexdigest()[:16], data, _MOST_UPLOADS)
            return key

    def upload(self, key: str) -> bytes | None:
        return self._uploads.get(key)


def site() -> Site:
    current: Site = current_app.extensions["site"]
    return current


def visitor() -> Visitor:
    if "visitor" not in g:
        given = request.cookies.get(_COOKIE, "")
        g.visitor = given if re.fullmatch("[0-9a-f]{32}", given) else secrets.token_hex(16)
    return site().visitor(g.visitor)


def remember_visitor(response: Response) -> Response:
    if "visitor" in g:
        response.set_cookie(_COOKIE, g.visitor, httponly=True, samesite="Lax")
    return response


def done(message: str, saved: Sequence[str] = (), to: str = "/") -> Any:
    """On to a page that says so."""
    visitor().notices.append(Notice(message, saved))
    return redirect(to, 303)


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode("utf-8", "replace")).hexdigest()[:16]


def _used(recent: dict[str, Kept], key: str, new: Kept, most: int) -> Kept:
    """What it has under `key`, or else `new`. That which was used longest ago may have to go."""
    recent[key] = recent.pop(key, new)
    if len(recent) > most:
        del recent[next(iter(recent))]
    return recent[key]
