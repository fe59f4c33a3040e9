"""A change to the set-up, with all that follows from it in the lab."""

from collections.abc import Callable

from ...study.amendments import Amendment, amending
from ...study.study import Study, store_of
from ..reading.oddities import oddities
from .facts import lacking
from .keeper import keeping


def amend(study: Study, edit: Callable[[Amendment], list[str]]) -> list[str]:
    """`edit` makes the changes, and returns its doubts. This returns sentences on what was done."""
    with store_of(study).transaction():
        known = oddities(study.problem)
        with amending(study) as amendment:
            doubts = edit(amendment)
        with keeping(
            study
        ) as keeper:  # a run may have waited for a reading that it no longer needs
            for id in keeper.book.partial.keys() & keeper.book.history.pending:
                if not lacking(keeper.problem, facts := keeper.book.facts(id)):
                    keeper.put(id, facts, "Now complete", ends=True)
        doubts += [doubt for doubt in oddities(study.problem) if doubt not in known]
    finished = list(map(str, keeper.receipt.lines))
    return amendment.report + finished + [f"Please check: {doubt}" for doubt in doubts]
