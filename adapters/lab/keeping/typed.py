"""Single runs that a person types: readings, a correction, or a run of their own."""

import hashlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

from asktell_mads import InputError, Problem
from asktell_mads.arrays import Floats
from asktell_mads.geometry.space import Space
from asktell_mads.optimizer import known_id, machine_of
from asktell_mads.problem.problem import output_names, required_outputs
from asktell_mads.problem.reading import read_setting
from asktell_mads.record.trial import Noted, is_incomplete

from ...files import values
from ...study.study import Study, store_of
from ..reading.rows import FAILED, NOTE, Facts, Row, read_row
from ..reading.spellings import NOTHING
from ..reading.vocabulary import Vocabulary
from ..settings import breaches_text, differences, not_applicable
from .facts import (
    as_typed,
    differing,
    digest,
    facts_of,
    has,
    in_words,
    is_whole,
    lacking,
    result_in_words,
    settings_in,
)
from .keeper import Keeper, keeping
from .notebook import State
from .receipt import Kind, Receipt

Texts = Mapping[str, str]  # by name. One that is empty erases what was there


class Question(NamedTuple):
    name: str  # of the field that it is about
    text: str
    answer: str | None = None  # with which the user may let it stand; None if it must be mended

    @property
    def key(self) -> str:
        """By which a form says that it was answered. Another reading makes another question."""
        return hashlib.sha256(repr(self).encode("utf-8", "replace")).hexdigest()[:16]

    def __str__(self) -> str:
        return self.text if self.name.strip() in self.text else f"{self.name.strip()}: {self.text}"


class Questions(InputError):
    def __init__(self, questions: list[Question]) -> None:
        super().__init__("\n".join(map(str, questions)))
        self.questions = questions


class Form(NamedTuple):
    """What a page adds to the texts, for those that were typed into one."""

    shown: Texts  # in each of those fields, before it was changed
    agreed: Collection[str]  # the keys of the questions that the user has answered
    vocabulary: Vocabulary
    was_pending: bool = True


def tell(
    study: Study, id: int, texts: Texts, incomplete: bool = False, residuals: Floats | None = None
) -> Receipt:
    """Add to what a run has. It gets its result once it is whole or, if `incomplete`, at once."""
    with keeping(study, residuals) as keeper:
        problem, book = keeper.problem, keeper.book
        _require_a_run(keeper, id)
        before, news = book.facts(id), news_in(problem, texts)
        if book.state(id) is State.FINISHED and _overwritten(problem, before, news):
            raise InputError(
                f"run {id} already has another result ({result_in_words(problem, before)}) than "
                f"{in_words(problem, news, news)}; correct it, or retract it first"
            )
        _put(keeper, id, news, ends=incomplete or is_whole(problem, before | news))
    return keeper.receipt


def save(keeper: Keeper, id: int, texts: Texts, form: Form) -> None:
    """From a page, on which the run may have been shown long ago. It raises `Questions`."""
    problem, book = keeper.problem, keeper.book
    _require_a_run(keeper, id)
    before, news = book.facts(id), news_in(problem, texts, form.vocabulary)
    questions = [
        Question(
            name,
            f"Meanwhile, run {id} has got {in_words(problem, before, [name])}",
            f"Replace that with {in_words(problem, news, [name])}",
        )
        for name in differing(problem, before, news)
        if has(before, name) and not _was_shown(problem, before, name, form)
    ]
    if book.state(id) is State.FINISHED and form.was_pending:
        if has(news, FAILED) and not has(before, FAILED):
            meanwhile = f"Meanwhile, run {id} has got {result_in_words(problem, before)}"
            questions.append(Question(FAILED, meanwhile, "It gave no result all the same"))
        elif FAILED not in news and FAILED in _overwritten(problem, before, news):
            meanwhile = f"Meanwhile, run {id} was marked as {in_words(problem, before, [FAILED])}"
            questions.append(Question(FAILED, meanwhile, "It worked, and these are its readings"))
            news[FAILED] = None
    doubts = keeper.doubter.about(before, before | news)
    questions += [Question(doubt.name, doubt.text, "Yes, that is right") for doubt in doubts]
    if open_questions := [q for q in questions if q.key not in form.agreed]:
        raise Questions(open_questions)
    # On a page, a run that has broken a limit still waits for its objectives, unless given a dash.
    spared = {name for name in lacking(problem, before | news) if texts.get(name)}
    ends = is_whole(problem, before | news) and spared >= set(lacking(problem, before | news))
    _put(keeper, id, news, ends)


def correct(study: Study, id: int, texts: Texts, residuals: Floats | None = None) -> Receipt:
    """Replace these readings, settings or the note of a run. The rest stays as it is.

    A failed run stays failed, unless it lacked readings and now gets all of them.
    """
    with keeping(study, residuals) as keeper:
        problem, book = keeper.problem, keeper.book
        _require_a_run(keeper, id)
        before, news = book.facts(id), news_in(problem, texts)
        if book.state(id) is not State.FINISHED and id not in book.partial and [*news] != [NOTE]:
            raise InputError(f"run {id} has no result to correct")
        if lacking(problem, before) and not lacking(problem, news):
            news.setdefault(FAILED, None)
        _put(keeper, id, news, ends=is_whole(problem, before | news))
    return keeper.receipt


def take_back(study: Study, id: int) -> str | None:
    """Returns a remark, if the run was entered at another setting than it will now show."""
    with store_of(study).transaction() as optimizer:
        optimizer.retract(id)
        history = machine_of(optimizer).history
        if id not in history.trials:
            return None
        made_at = differences(
            study.problem, history.trials[id].params, history.retracted[id].params
        )
    again = (
        f"Run {id} is back at its planned setting. If it was truly made at {made_at}, say so again."
    )
    return again if made_at else None


def add_own(
    study: Study,
    texts: Texts,
    is_repeat: bool,
    form: Form | None = None,
    residuals: Floats | None = None,
) -> Receipt:
    """With readings it is a result, which costs no budget. Without, it is one more pending run.

    One that is just like an added result is taken for that, unless it `is_repeat`.
    """
    with keeping(study, residuals) as keeper:
        problem, given = keeper.problem, {name: text for name, text in texts.items() if text}
        row = read_row(problem, Row("", given, {}, values.TYPED), form and form.vocabulary)
        unneeded = {*given, *not_applicable(problem, row.facts)}
        empty = (v.name for v in problem.variables if v.name not in unneeded)
        blanks = [Question(name, "it is empty") for name in empty]
        facts = news_in(problem, given, form and form.vocabulary, blanks)
        if not any(has(facts, name) for name in (FAILED, *output_names(problem))):
            _plan(keeper, facts)
            return keeper.receipt
        ours, results = digest(problem, facts), keeper.book.optimizer.history
        twin = next((e for e in results if digest(problem, facts_of(problem, e)) == ours), None)
        if twin and twin.origin == "added" and not is_repeat:
            keeper.say(Kind.KNOWN, "", f"it is already stored, as run {twin.id}")
        else:
            keeper.add(facts, "", _on_completing(keeper, facts))
        if twin and form:
            keeper.receipt.remarks.append(
                f"Run {twin.id} has the very same settings and readings. Is this truly a repeat?"
            )
    return keeper.receipt


def _on_completing(keeper: Keeper, facts: Facts) -> list[str]:
    problem = keeper.problem
    return [
        f"run {run.id} has some of these readings: to complete that one, correct it instead"
        for run in filter(is_incomplete, keeper.book.optimizer.history)
        if set(differing(problem, facts, facts_of(problem, run))) <= {NOTE}
    ]


def _plan(keeper: Keeper, facts: Facts) -> None:
    optimizer, history = keeper.book.optimizer, keeper.book.history
    params = settings_in(keeper.problem, facts)
    if not history.space.can_be_asked(x := read_setting(keeper.problem, params, "the run")):
        found = breaches_text(optimizer, params) or _why_not_askable(history.space, x)
        raise InputError(f"Your run cannot be planned: {found}. Add it once it has readings.")
    if optimizer.budget is not None and history.spent + history.reserved >= optimizer.budget:
        raise InputError("The budget has no room for another run: raise it first.")
    trial = machine_of(optimizer).plan(x)
    if has(facts, NOTE):
        history.append(Noted(trial.id, facts[NOTE]))
    text = f"run {trial.id} is pending, at {values.with_units(keeper.problem, params)}"
    keeper.say(Kind.ADDED, "", text)


def _why_not_askable(space: Space, x: Floats) -> str:
    if space.problem.candidates is not None:
        return "it is not among the candidates"
    if space.is_on_steps(x) and space.counts and not space.counts.hold(space.amounts(x)):
        return "it has less of an ingredient than the least amount"
    return "it is between the study's steps"


def _require_a_run(keeper: Keeper, id: int) -> None:
    if keeper.book.state(known_id(keeper.book.optimizer, id)) in (None, State.WITHDRAWN):
        raise InputError(f"run {id} was added and then taken back: add it again")


def news_in(
    problem: Problem,
    texts: Texts,
    vocabulary: Vocabulary | None = None,
    more_questions: Collection[Question] = (),
) -> Facts:
    cells = {name: text for name, text in texts.items() if text}
    said = read_row(problem, Row("", cells, {}, values.TYPED), vocabulary)
    if questions := [*more_questions, *(Question(f.name, f.text) for f in said.faults)]:
        raise Questions(questions)
    erased = {**dict.fromkeys(output_names(problem), NOTHING), NOTE: "", FAILED: None}
    return {name: erased[name] for name in texts.keys() & erased.keys() - cells.keys()} | said.facts


def _put(keeper: Keeper, id: int, news: Facts, ends: bool) -> None:
    before = keeper.book.facts(id)
    if FAILED in news and FAILED not in differing(keeper.problem, before, news):
        news = news | {FAILED: before.get(FAILED)}  # with its reason
    told = (name for name in news if has(before, name) or has(news, name))
    is_news = any(repr(before.get(name)) != repr(news[name]) for name in told)
    if is_news or (ends and keeper.book.state(id) is not State.FINISHED):
        keeper.put(id, before | news, "", ends=ends)
    else:
        keeper.say(Kind.KNOWN, "", f"run {id} is as it was: nothing differs")


def _overwritten(problem: Problem, before: Facts, news: Facts) -> list[str]:
    """What `news` would replace. A note or a failure's reason may be replaced freely."""
    names = [name for name in differing(problem, before, news) if name not in (NOTE, FAILED)]
    gives_readings = any(has(news, name) and name in names for name in required_outputs(problem))
    if FAILED in news:
        old, new = (facts.get(FAILED) and facts[FAILED].declined for facts in (before, news))
        is_reversed = old is not new
    else:
        is_reversed = has(before, FAILED) and gives_readings
    return [name for name in names if has(before, name)] + [FAILED] * is_reversed


def _was_shown(problem: Problem, before: Facts, name: str, form: Form) -> bool:
    """Whether the page showed what the study has now."""
    if name == FAILED or not (text := form.shown.get(name, "")):
        return form.shown.get(name, "") == as_typed(problem, before, name)
    shown = read_row(problem, Row("", {name: text}, {}, values.TYPED), form.vocabulary).facts
    is_rounded = name in shown and not differing(problem, before, shown)
    return is_rounded or text == as_typed(problem, before, name)
