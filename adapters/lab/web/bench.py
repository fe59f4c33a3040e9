"""The front page: new runs, and their readings."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from flask import Blueprint, redirect, request

from asktell_mads import InputError
from asktell_mads.optimizer import machine_of

from ...files.problem_file import MOST_IN_A_BATCH
from ...files.values import counted
from ...study.amendments import batch_size, shared_in_a_batch
from ...study.study import store_of
from ..keeping import typed
from ..keeping.keeper import keeping
from ..keeping.notebook import Notebook
from ..reading.rows import NOTE
from ..reading.spellings import typed_settings
from ..showing.cards import card_of, pending_cards
from ..showing.insights.findings import USUAL_BATCH
from . import forms, positional
from .forms import Echo, Posted
from .site import Notice, done, site, visitor

routes = Blueprint("bench", __name__)


def page(error: str | None = None, echo: Echo | None = None, asked: Collection[int] = ()) -> str:
    """It also shows the runs that are `asked` about, whatever has become of them."""
    store = store_of(study := site().study)
    with store.transaction(write=False):
        book = Notebook.of(store)
        cards = [card_of(book, id) for id in sorted({*book.history.pending, *asked})]
        details: dict[str, Any] = {
            "findings": site().findings(),
            "batch": batch_size(study) or USUAL_BATCH,
        }
        details["conditions"] = _conditions_shown(echo)
        return forms.page("bench.html", echo, error=error, cards=cards, **details)


def _conditions_shown(echo: Echo | None = None) -> dict[str, str]:
    """By field. A lot lasts for several batches, so they stay as they were for the last."""
    if echo and "given-0" in echo.texts:
        return _conditions_in(echo.texts)
    store = store_of(site().study)
    at_first = {f"same-{k}": "yes" for k in store.setting("same") or ()}
    return at_first if (last := store.setting("conditions")) is None else dict(last)


def _conditions_in(form: Mapping[str, str]) -> dict[str, str]:
    fields = (field for field in form if re.fullmatch(r"(given|same)-\d+", field))
    return {field: form[field].strip() for field in fields if form[field].strip()}


@routes.get("/")
def index() -> str:
    return page()


@routes.get("/print")
def to_print() -> str:
    with (store := store_of(site().study)).transaction(write=False):
        return forms.page("print.html", cards=pending_cards(Notebook.of(store)))


@routes.post("/go")
def go() -> Any:
    """A link, as a post."""
    to = request.form.get("to", "").replace("/#map", "/learnt#map")
    return redirect(
        to if re.fullmatch(r"/(runs/\d+|add|amend|what-if|learnt#map-\d)", to) else "/", 303
    )


@routes.post("/ask")
def ask() -> Any:
    study, count = site().study, request.form.get("count", 0, type=int)
    if not 1 <= count <= MOST_IN_A_BATCH:
        raise InputError(f"Ask for 1 to {MOST_IN_A_BATCH} runs.")
    with store_of(study).transaction() as optimizer:
        if request.form.get("next_id", type=int) != machine_of(optimizer).history.next_id:
            return done(
                "Runs have been added since that page was shown, so no more were added now."
            )
        variables = list(enumerate(optimizer.problem.variables))
        texts = {v.name: request.form.get(f"given-{k}", "").strip() for k, v in variables}
        same: Sequence[str] = [v.name for k, v in variables if request.form.get(f"same-{k}")]
        same = same if "given-0" in request.form else shared_in_a_batch(study)
        try:
            fixed = typed_settings(optimizer.problem, texts)
            added = len(study.ask_many(count, fixed=fixed, same=same))
        except InputError as error:
            return page(f"No run was added: {error}.", Echo(request.form.to_dict())), 422
        if (
            "given-0" in request.form
            and (posted := _conditions_in(request.form)) != _conditions_shown()
        ):
            store_of(study).put("conditions", posted)
        waits = (
            "No new run with those values."
            if fixed
            else "No new run for now: enter a result first."
        )
        ending = study.stop_message or waits
    return done(f"{counted(added, 'new run')}." if added else ending)


@routes.post("/tell")
def tell() -> Any:
    """Each run is saved by itself, so that a question about one does not hold up the others."""
    if "study" not in request.form:
        return done(positional.tell_all(site().study).text())
    echo, saved, repeated, asked = Echo(), list[str](), False, list[int]()
    with keeping(site().study) as keeper:
        posted = Posted()
        for id in dict.fromkeys(request.form.getlist("run", type=int)):
            texts, form = posted.of_run(prefix := f"{id}:")
            if texts and posted.was_acted_on(prefix):
                repeated = True
            elif texts:
                try:
                    typed.save(keeper, id, texts, form)
                except InputError as error:
                    questions = getattr(error, "questions", [typed.Question(NOTE, str(error))])
                    posted.echo_run(echo, prefix, questions)
                    asked += [id] * (keeper.book.state(id) is not None)
                    continue
                posted.note_as_acted_on(prefix)
            saved += [f"bench {prefix}"] * bool(texts)
    message = keeper.receipt.in_short()
    message = message or ("That was saved already." if repeated else "No field was changed.")
    if not echo.questions:
        return done(message, saved)
    visitor().notices += [Notice(message, saved)] * bool(saved)
    runs = ", ".join(map(str, asked))
    return page(f"Not saved yet: run {runs}. See the question beside the field.", echo, asked), 422
