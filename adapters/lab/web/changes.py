"""The pages that change a campaign. Each says what will happen before it does."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, abort, request

from asktell_mads import Choice, Evaluation, InputError
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.errors import whole

from ...files import values
from ...study import amendments
from ...study.study import Study, store_of
from .. import corrections, pages
from ..insights.findings import USUAL_BATCH
from ..spellings import new_choice, without_unit
from .bench import typed_texts
from .site import done, site

routes = Blueprint("changes", __name__)


@routes.get("/runs/<int:id>")
def run(id: int) -> str:
    return _run_page(id)


@routes.post("/runs/<int:id>/cancel")
def cancel(id: int) -> Any:
    return _settle(id, site().study.release, "cancelled")


@routes.post("/runs/<int:id>/decline")
def decline(id: int) -> Any:
    reason = request.form.get("reason", "").strip()
    return _settle(id, lambda id: site().study.decline(id, reason), "declined")


@routes.post("/retract/<int:seq>")
def retract(seq: int) -> Any:
    study = site().study
    with store_of(study).transaction():
        if (id := _current_at(study, seq)) is None:
            return done("That result was already taken back.")
        study.retract(id)
    return done(f"Took back the result of run {id}.")


@routes.post("/correct/<int:seq>")
def correct(seq: int) -> Any:
    study = site().study
    if (id := _current_at(study, seq)) is None:
        return done("That result has been changed meanwhile, so it was left as it is now.")

    def change() -> str:
        if _current_at(study, seq) is None:
            raise InputError("That result has been changed meanwhile.")
        receipt = corrections.correct(study, id, typed_texts(study))
        return "\n".join([*map(str, receipt.lines), *receipt.remarks])

    return _once_confirmed(change, lambda error: _run_page(id, error))


@routes.route("/add", methods=["GET", "POST"])
def add() -> Any:
    study = site().study

    def page(error: str | None = None) -> str:
        return pages.of_study("add.html", study, error=error, form=request.form)

    def change() -> str:
        if request.form.get("next_id", type=int) != _next_id(study):
            raise InputError("The study has changed since that page. Check that the run is new.")
        return corrections.add_own(study, typed_texts(study))

    return page() if request.method != "POST" else _once_confirmed(change, page)


@routes.route("/amend", methods=["GET", "POST"])
def amend() -> Any:
    study = site().study

    def page(error: str | None = None) -> str:
        batch = amendments.batch_size(study) or USUAL_BATCH
        return pages.of_study("amend.html", study, error=error, form=request.form, batch=batch)

    return page() if request.method != "POST" else _once_confirmed(lambda: _amend(study), page)


def _once_confirmed(change: Callable[[], str], page: Callable[[str | None], str]) -> Any:
    """Rehearse the change and ask; when the same form comes back confirmed, make it."""
    store, form = store_of(site().study), request.form
    if "back" in form:
        return page(None)
    try:
        with store.transaction() if "confirmed" in form else store.rehearsal():
            outcome = change()
    except InputError as error:
        return page(str(error)), 422
    if "confirmed" in form:
        return done(outcome)
    return pages.of_study("confirm.html", site().study, outcome=outcome, form=form, to=request.path)


def _amend(study: Study) -> str:
    form, made = request.form, []

    def typed(field: str, what: str, unit: str | None = None) -> float | None:
        text = form.get(field, "").strip()
        return values.number(without_unit(text, unit, what), what, values.TYPED) if text else None

    if (budget := typed("budget", "the budget")) not in (None, study.budget):
        made.append(amendments.set_budget(study, whole(budget, "the budget")))
    if (size := typed("batch", "a batch")) not in (
        None,
        amendments.batch_size(study) or USUAL_BATCH,
    ):
        made.append(amendments.set_batch_size(study, whole(size, "the batch size")))
    for index, variable in enumerate(study.problem.variables):
        if not isinstance(variable, Choice):
            ends = [
                typed(f"{index}-{end}", variable.name, variable.unit) for end in ("low", "high")
            ]
            if any(
                new not in (None, old)
                for new, old in zip(ends, (variable.lower, variable.upper), strict=True)
            ):
                made.append(amendments.widen(study, index, *ends))
        elif text := form.get(f"{index}-choice", "").strip():
            before = dict(enumerate(variable.choices)).get(form.get(f"{index}-before", -1, int))
            made.append(amendments.add_choice(study, index, new_choice(variable, text), before))
    if not made:
        raise InputError("Nothing differs from the study as it is.")
    return "\n".join(made)


def _run_page(id: int, error: str | None = None) -> str:
    study = site().study
    with store_of(study).transaction(write=False) as optimizer:
        history = machine_of(optimizer).history
        if id not in history.pending and id not in history.results:
            abort(done(f"Run {id} is not pending, and has no result."))
        result = history.results[id][0] if id in history.results else None
        seq = _place_of_result(study, id) if result else None
        details = {"id": id, "result": result, "seq": seq, "form": request.form}
        return pages.of_study("run.html", study, error=error, **details)


def _settle(id: int, action: Callable[[int], None], what: str) -> Any:
    with store_of(site().study).transaction() as optimizer:
        if id not in machine_of(optimizer).history.pending:
            return done(f"Run {id} is no longer pending, and was left as it is.")
        action(id)
    return done(f"Run {id} is {what}. It has cost nothing of the budget.")


def _current_at(study: Study, seq: int) -> int | None:
    """The id of the result at this place in the record, unless it has been taken back.

    Pages name a result by its place, so that a stale one cannot change a newer result.
    """
    with store_of(study).transaction(write=False) as optimizer:
        history = machine_of(optimizer).history
        if seq >= len(history.record) or (id := history.record[seq].id) not in history.results:
            return None
        return id if _place_of_result(study, id) == seq else None


def _place_of_result(study: Study, id: int) -> int:
    record = machine_of(store_of(study).optimizer).history.record
    return max(k for k, e in enumerate(record) if isinstance(e, Evaluation) and e.id == id)


def _next_id(study: Study) -> int:
    return machine_of(store_of(study).optimizer).history.next_id
