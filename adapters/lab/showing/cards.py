"""A single run, as the bench, the sheet to print and the report show it."""

from typing import NamedTuple

from asktell_mads import Trial

from ...files.values import setting_as_text, units
from ..keeping.facts import as_typed, in_words, lacking, readings_in, settings_in
from ..keeping.notebook import Notebook, State
from ..reading.rows import FAILED, NOTE
from ..settings import breaches_text, differences, rounded_settings
from .run_sheets import instructions


class Card(NamedTuple):
    id: int
    trial: Trial | None
    settings: dict[str, str]
    texts: dict[str, str]  # of all its fields
    is_pending: bool
    so_far: str  # its readings, if it has any
    lacks: list[str]  # likewise
    differs: str  # from the plan
    breaches: str


def pending_cards(book: Notebook) -> list[Card]:
    return [card_of(book, id) for id in sorted(book.history.pending)]


def card_of(book: Notebook, id: int) -> Card:
    problem, facts, trial = book.problem, book.facts(id), book.history.trials.get(id)
    params, readings = settings_in(problem, facts), readings_in(problem, facts)
    near = instructions(book, trial) if trial else rounded_settings(problem, params)
    settings = setting_as_text(problem, near)
    texts = {name: as_typed(problem, facts, name) for name in (*units(problem), NOTE, FAILED)}
    return Card(
        id,
        trial,
        settings,
        texts | settings,
        is_pending=book.state(id) is State.PENDING,
        so_far=in_words(problem, facts, readings) if readings else "",
        lacks=lacking(problem, facts) if readings else [],
        differs=differences(problem, book.planned(id), params),
        breaches=breaches_text(book.optimizer, params),
    )
