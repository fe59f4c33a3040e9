"""The page's forms, going out and coming back.

Each names its study, the revision of the set-up that it was made for, and itself. Beside each field
it holds what that showed, so that only what the user has changed is acted on. A form that names no
study is from a program: see `positional`.
"""

import re
import secrets
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import attrs
from flask import request

from asktell_mads import InputError

from ...files.values import units
from ...study.changes import Change, name_after
from ...study.study import store_of
from ..keeping.memory import vocabulary_of
from ..keeping.typed import Form, Question
from ..reading.rows import FAILED, NOTE
from ..reading.vocabulary import Vocabulary
from ..showing import pages
from .site import digest, site, visitor

WAS = "was:"  # before the name of a field
_MOST_REMEMBERED = 2000  # forms that were acted on


@attrs.define
class Echo:
    """What was typed and is not stored, for the page to show again. All are by field."""

    texts: dict[str, str] = attrs.Factory(dict)
    shown: dict[str, str] = attrs.Factory(dict)
    questions: dict[str, list[Question]] = attrs.Factory(dict)
    agreed: Collection[str] = ()
    focus: str = ""

    def ask(self, field: str, question: Question) -> None:
        self.questions.setdefault(field, []).append(question)
        self.focus = self.focus or field

    def with_errors(self, errors: Mapping[str, str]) -> "Echo":
        for field, text in errors.items():
            self.ask(field, Question(field, text))
        return self


class Posted:
    """Make it inside the transaction that acts on it."""

    def __init__(self) -> None:
        self._store = store_of(site().study)
        self.fields = {name: text.strip() for name, text in request.form.items()}
        self.is_ours, self.agreed = "study" in self.fields, request.form.getlist("agreed")
        changes = self._store.changes()
        self.later: list[Change] = changes[request.form.get("revision", len(changes), int) :]
        shown = {n.removeprefix(WAS): t for n, t in self.fields.items() if n.startswith(WAS)}
        self.shown = {
            name: text for name, text in shown.items() if self.fields.get(name, "") != text
        }
        self.changed = {name: self.fields.get(name, "") for name in self.shown}

    def of_run(self, prefix: str, was_pending: bool = True) -> tuple[dict[str, str], Form]:
        """The changed fields that begin so, by the names that their columns have today."""
        known, texts, shown = {*units(self._store.optimizer.problem), NOTE, FAILED}, {}, {}
        for field in (field for field in self.changed if field.startswith(prefix)):
            if (name := name_after(self.later, field.removeprefix(prefix))) not in known:
                raise InputError(f"The study has no column {name!r}.")
            texts[name], shown[name] = self.changed[field], self.shown[field]
        return texts, Form(shown, self.agreed, self._vocabulary, was_pending)

    def echo_run(self, echo: Echo, prefix: str, questions: Collection[Question] = ()) -> Echo:
        texts, form = self.of_run(prefix)
        echo.texts |= {prefix + name: text for name, text in texts.items()}
        echo.shown |= {prefix + name: text for name, text in form.shown.items()}
        echo.agreed = self.agreed
        for question in questions:
            echo.ask(prefix + question.name, question)
        return echo

    def was_acted_on(self, prefix: str = "") -> bool:
        """Whether these very fields of this very form were, however long ago."""
        return self.is_ours and self._key(prefix) in (self._store.setting("forms") or [])

    def note_as_acted_on(self, prefix: str = "") -> None:
        if self.is_ours:
            keys = [*(self._store.setting("forms") or []), self._key(prefix)]
            self._store.put("forms", keys[-_MOST_REMEMBERED:])

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return vocabulary_of(self._store)

    def _key(self, prefix: str) -> str:
        changed = sorted(pair for pair in self.changed.items() if pair[0].startswith(prefix))
        return digest(self.fields.get("form"), request.path, prefix, changed)


def all_typed() -> list[tuple[str, str]]:
    """In the form that has come, for one that cannot be acted on."""
    form = request.form
    fields = (name.removeprefix(WAS) for name in form if name.startswith(WAS))
    changed = (field for field in fields if form.get(field, "") != form[WAS + field])
    return [(re.sub(r"^(\d+): ?", r"run \1, ", field), form.get(field, "")) for field in changed]


def page(template: str, form: Echo | None = None, /, **more: Any) -> str:
    """Of the study."""
    with store_of(site().study).transaction(write=False):
        known = {"study": site().identity, "form": form or Echo(), **_of_every_page()}
        return pages.of_study(template, site().study, **known | more)


def bare_page(template: str, **more: Any) -> str:
    """That needs no study."""
    return pages.render(template, name=site().path.stem, **_of_every_page() | more)


def _of_every_page() -> dict[str, Any]:
    notices = visitor().take_notices()
    saved = [prefix for notice in notices for prefix in notice.saved]
    return {
        "notices": notices,
        "saved": saved,
        "place": site().place,
        "nonce": secrets.token_hex(8),
    }
