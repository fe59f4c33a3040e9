"""What the server keeps between requests: the study, and what each browser has in hand."""

import re
import secrets
import threading
from pathlib import Path
from typing import Any

import attrs
from flask import Response, current_app, g, redirect, request

from asktell_mads import Trial
from asktell_mads.optimizer import machine_of

from ...study.amendments import batch_size
from ...study.study import Study, store_of
from ..insights.findings import Findings
from ..sheets import Sheet

_COOKIE = "asktell-mads"
_MOST_VISITORS = 50


@attrs.define
class Visitor:
    """With no scripts, every button posts all that has been typed, and it is kept here."""

    typed: dict[str, str] = attrs.Factory(dict)
    notices: list[str] = attrs.Factory(list)
    upload: Sheet | None = None  # one that awaits confirmation

    def take_notices(self) -> list[str]:
        """Each is shown once."""
        notices, self.notices = self.notices, []
        return notices


class Site:
    def __init__(self, study: Study | Path) -> None:
        self._study = study if isinstance(study, Study) else None
        self.path = store_of(study).path if isinstance(study, Study) else study.absolute()
        self._visitors: dict[str, Visitor] = {}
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
            self._visitors[name] = self._visitors.pop(name, Visitor())
            if len(self._visitors) > _MOST_VISITORS:  # first those who have nothing to lose
                older = list(self._visitors)[:-1]
                del self._visitors[min(older, key=lambda n: bool(self._visitors[n].typed))]
            return self._visitors[name]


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


def keep_typed() -> None:
    visitor().typed = {name: text for name, text in request.form.items() if text.strip()}


def done(message: str) -> Any:
    """Back to the front page, which says so."""
    visitor().notices.append(message)
    return redirect("/", 303)
