"""The pages of single runs: to correct one, take it back, give it up, or add one's own."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, abort, request

from asktell_mads import Evaluation, InputError
from asktell_mads.optimizer import machine_of
from asktell_mads.record.history import History

from ...study.study import store_of
from ..keeping import typed
from ..keeping.keeper import keeping
from ..keeping.notebook import Notebook
from ..keeping.typed import Question
from ..showing.cards import card_of
from . import forms
from .confirming import once_confirmed
from .forms import Echo, Posted
from .positional import numbered_texts
from .site import done, site

routes = Blueprint("runs", __name__)
_RUN = "run:"  # before the names of its fields


@routes.get("/runs/<int:id>")
def run(id: int) -> str:
    return _run_page(id)


@routes.post("/runs/<int:id>/cancel")
def cancel(id: int) -> Any:
    def action() -> str:
        site().study.release(id)
        return f"Run {id} is cancelled. It has cost nothing of the budget."

    return _settle(id, action)


@routes.post("/runs/<int:id>/decline")
def decline(id: int) -> Any:
    def action() -> str:
        site().study.decline(id, request.form.get("reason", "").strip())
        return f"Run {id} is declined. It has cost nothing of the budget."

    return _settle(id, action)


@routes.post("/runs/<int:id>/finish")
def finish(id: int) -> Any:
    return _settle(id, lambda: typed.tell(site().study, id, {}, incomplete=True).in_short())


@routes.post("/retract/<int:seq>")
def retract(seq: int) -> Any:
    study = site().study
    with store_of(study).transaction() as optimizer:
        if (id := _current_at(machine_of(optimizer).history, seq)) is None:
            return done("That result was already taken back or corrected, so nothing was changed.")
        remark = typed.take_back(study, id) or ""
    return done(f"Took back the result of run {id}. {remark}")


@routes.post("/correct/<int:seq>")
def correct(seq: int) -> Any:
    study = site().study
    with store_of(study).transaction(write=False) as optimizer:
        history = machine_of(optimizer).history
        is_stale = _current_at(history, seq) is None
        if seq >= len(history.record) or (is_stale and "study" not in request.form):
            return done("That result has been changed meanwhile, so it was left as it is now.")
        id = history.record[seq].id

    def change(posted: Posted) -> str:
        with keeping(study) as keeper:
            if id not in keeper.book.history.results:
                raise InputError(f"The result of run {id} has been taken back meanwhile.")
            if not posted.is_ours:
                return typed.correct(study, id, numbered_texts(study)).in_short()
            typed.save(keeper, id, *posted.of_run(_RUN, was_pending=False))
        return keeper.receipt.in_short()

    def page(posted: Posted, error: str | None, questions: list[Question]) -> str:
        return _run_page(id, error, posted.echo_run(Echo(), _RUN, questions))

    return once_confirmed(change, page, f"run-{id}", "/results" if "study" in request.form else "/")


@routes.route("/add", methods=["GET", "POST"])
def add() -> Any:
    study = site().study

    def change(posted: Posted) -> str:
        if posted.is_ours:
            texts, form = posted.of_run(_RUN)
            return typed.add_own(study, texts, True, form).in_short()
        if (
            request.form.get("next_id", type=int)
            != machine_of(store_of(study).optimizer).history.next_id
        ):
            raise InputError("The study has changed since that page. Check that the run is new.")
        return typed.add_own(study, numbered_texts(study), is_repeat=False).in_short()

    def page(posted: Posted, error: str | None, questions: list[Question]) -> str:
        return forms.page("add.html", posted.echo_run(Echo(), _RUN, questions), error=error)

    return (
        once_confirmed(change, page, "add") if request.method == "POST" else forms.page("add.html")
    )


def _run_page(id: int, error: str | None = None, echo: Echo | None = None) -> str:
    with (store := store_of(site().study)).transaction(write=False):
        book = Notebook.of(store)
        if id not in book.history.pending and id not in book.history.results:
            abort(done(error or f"Run {id} is not pending, and has no result."))
        result = book.history.results[id][0] if id in book.history.results else None
        seq = _place_of_result(book.history, id) if result else None
        details = {"card": card_of(book, id), "result": result, "seq": seq}
        return forms.page("run.html", echo, error=error, **details)


def _settle(id: int, action: Callable[[], str]) -> Any:
    with store_of(site().study).transaction() as optimizer:
        if (posted := Posted()).was_acted_on():
            return done("That was done already.")
        posted.note_as_acted_on()
        if id not in machine_of(optimizer).history.pending:
            return done(f"Run {id} is no longer pending, and was left as it is.")
        message = action()
    return done(message)


def _current_at(history: History, seq: int) -> int | None:
    """The id of the result at this place in the record, unless it has been taken back.

    Pages name a result by its place, so that a stale one cannot take back a newer result.
    """
    if seq >= len(history.record) or (id := history.record[seq].id) not in history.results:
        return None
    return id if _place_of_result(history, id) == seq else None


def _place_of_result(history: History, id: int) -> int:
    return max(k for k, e in enumerate(history.record) if isinstance(e, Evaluation) and e.id == id)
