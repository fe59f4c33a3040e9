"""One row against its run, and against what that row said when it was last read.

Only a cell that has changed since then is news. So a sheet that is uploaded again undoes nothing
that has been done in the study meanwhile.
"""

from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from asktell_mads.problem.problem import output_names

from ..reading.rows import FAILED, NOTE, Facts
from .facts import differing, has, in_words, readings_in
from .notebook import Notebook, State


class Cause(Enum):
    ADDITION = auto()  # it replaces no result
    CORRECTION = auto()  # only the sheet has changed, in a run that has a result
    TAKEN_BACK = auto()  # the row has changed, and its run was taken back
    BOTH = auto()


class Clash(NamedTuple):
    """A row that would change a run."""

    run: int
    label: str
    cause: Cause
    in_study: str
    in_sheet: str

    def __str__(self) -> str:
        has_now = "was taken back" if self.cause is Cause.TAKEN_BACK else f"has {self.in_study}"
        return f"run {self.run} {has_now}, and the sheet has {self.in_sheet}"


class ThreeWay:
    """`ours` is the run, and `theirs` the row. `news` is what the row would change.

    A row that was never read is held against the plan. If its note is among the run's `old_notes`,
    that was handed out with it.
    """

    def __init__(
        self, book: Notebook, run: int, theirs: Facts, last_read: Facts, old_notes: Collection[str]
    ) -> None:
        self._book, self._problem, self._run = book, book.problem, run
        self.ours, self._base = book.facts(run), book.planned(run) | last_read
        if NOTE in theirs and NOTE not in last_read:
            is_old = not theirs[NOTE] or theirs[NOTE] in old_notes
            self._base[NOTE] = (theirs if is_old else self.ours)[NOTE]
        had_a_result = any(has(last_read, name) for name in (FAILED, *output_names(book.problem)))
        self._is_back = had_a_result and book.was_taken_back(run)
        changed = self._changed_in(theirs)
        self.news = {name: changed[name] for name in differing(book.problem, self.ours, changed)}

    def clash(self, label: str) -> Clash:
        problem, ours, news = self._problem, self.ours, self.news
        names = dict.fromkeys([*news, *(output_names(problem) if FAILED in news else ())])
        in_study, in_sheet = (in_words(problem, facts, names) for facts in (ours, ours | news))
        return Clash(self._run, label, self._cause(), in_study, in_sheet)

    def _changed_in(self, theirs: Facts) -> Facts:
        changed = {name: theirs[name] for name in differing(self._problem, self._base, theirs)}
        if FAILED in theirs and FAILED not in self._base:  # that it worked is news too
            changed[FAILED] = theirs[FAILED]
        if self._is_back and changed.keys() - {NOTE}:  # the study has nothing left to merge it with
            return {name: fact for name, fact in theirs.items() if name != NOTE or NOTE in changed}
        return {} if self._book.state(self._run) is State.WITHDRAWN else changed

    def _cause(self) -> Cause:
        book, ours, news = self._book, self.ours, self.news
        if self._is_back:
            is_entered_anew = news.keys() & book.partial.get(self._run, {}).keys()
            return Cause.BOTH if is_entered_anew else Cause.TAKEN_BACK
        is_finished = book.state(self._run) is State.FINISHED
        replaced = [name for name in news if has(ours, name) or (name == FAILED and is_finished)]
        # To call a run failed is to overrule all of its readings.
        overruled = readings_in(self._problem, ours) if is_finished and has(news, FAILED) else {}
        if any(map(self._has_changed_in_the_study, [*replaced, *overruled])):
            return Cause.BOTH
        return Cause.CORRECTION if is_finished and set(replaced) - {NOTE} else Cause.ADDITION

    def _has_changed_in_the_study(self, name: str) -> bool:
        if name not in self._base:
            return has(self.ours, name)
        return bool(differing(self._problem, self.ours, {name: self._base[name]}))
