"""A change that is rehearsed and shown, and is made when its form comes back confirmed."""

from collections.abc import Callable
from typing import Any

from flask import request

from asktell_mads import InputError

from ...study.study import store_of
from ..keeping.typed import Question, Questions
from . import forms
from .forms import Posted
from .site import digest, done, site

Page = Callable[[Posted, str | None, list[Question]], str]


def once_confirmed(change: Callable[[Posted], str], page: Page, drafts: str, to: str = "/") -> Any:
    """It does what it showed, once. `drafts` names the browser's drafts of the form."""
    store, is_confirmed = store_of(site().study), "confirmed" in request.form
    with store.transaction(write=False):
        posted = Posted()
        if posted.was_acted_on():
            return done("That was done already.", [f"{drafts} "], to)
        if "back" in request.form:
            return page(posted, None, [])
    try:
        with store.transaction() if is_confirmed else store.rehearsal():
            if (posted := Posted()).was_acted_on():  # by a second click, at the same moment
                return done("That was done already.", [f"{drafts} "], to)
            outcome = change(posted)
            if is_confirmed and posted.is_ours and digest(outcome) != posted.fields.get("shown"):
                raise _HasChanged
            posted.note_as_acted_on()
    except _HasChanged:
        return _confirmation(outcome, "The study has changed meanwhile. Please look again."), 409
    except Questions as asked:
        return page(
            posted, "Nothing is stored yet. See the question beside the field.", asked.questions
        ), 422
    except InputError as error:
        return page(posted, str(error), []), 422
    return done(outcome, [f"{drafts} "], to) if is_confirmed else _confirmation(outcome)


class _HasChanged(Exception):
    """The change would not do what was shown."""


def _confirmation(outcome: str, error: str | None = None) -> str:
    fields = [
        pair for pair in request.form.items(multi=True) if pair[0] not in ("shown", "confirmed")
    ]
    fields.append(("shown", digest(outcome)))
    return forms.page("confirm.html", error=error, to=request.path, outcome=outcome, fields=fields)
