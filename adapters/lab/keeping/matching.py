"""Which run each row of a sheet stands for, and what that row said when it was last read.

A row with no id is known by what it says. If that has changed, it is taken for an edit only where
the rows around it show that this is the same sheet. Else it is a repeat.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable

import attrs

from asktell_mads import Evaluation, Problem

from ..reading.rows import FAILED, NOTE, Facts, Said
from ..reading.spellings import NOTHING
from .facts import (
    differing,
    digest,
    digest_of,
    facts_of,
    has,
    is_whole,
    numbers_in,
    readings_in,
    settings_in,
)
from .memory import Remembered
from .notebook import Notebook, State
from .numbering import Numbered

_MOST_COMPARED = 50  # rows that are alike, as repeats are


@attrs.define(eq=False)
class Match:
    said: Said
    id: int | None  # as the row gives it
    digest: str
    run: int | None = None  # None if it is new
    last_read: Facts | None = None
    sheet: int | None = None  # that it was in then, from 1


class Joiner:
    """Makes one row of several that are about one run, and do not contradict each other.

    They may be copies in two tabs, or have some readings each. Whole rows in one tab are repeats.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.rows = problem, list[Numbered]()
        self._alike = defaultdict[int | str, list[tuple[int, set[str | None]]]](list)

    def take(self, row: Numbered) -> str | None:
        """The label of the earlier row that it has joined, if any."""
        problem, (said, id), tab = self._problem, row, row.said.row.tab
        alike = self._alike[digest_of(settings_in(problem, said.facts)) if id is None else id]
        for k, tabs in alike[-_MOST_COMPARED:]:
            first = self.rows[k].said
            is_part = id is not None and not any(is_whole(problem, s.facts) for s in (first, said))
            if (tab not in tabs or is_part) and not self._contradict(first.facts, said.facts):
                tabs.add(tab)
                joined = first._replace(
                    facts=said.facts | {n: f for n, f in first.facts.items() if f != NOTHING},
                    remarks=list(dict.fromkeys(first.remarks + said.remarks)),
                    has_result=first.has_result or said.has_result,
                )
                self.rows[k] = Numbered(joined, id)
                return first.row.label
        alike.append((len(self.rows), {tab}))
        self.rows.append(row)
        return None

    def _contradict(self, first: Facts, second: Facts) -> bool:
        names = differing(self._problem, first, second)
        is_both = (has(first, name) and has(second, name) for name in names if name != NOTE)
        return any(is_both) or has(first, FAILED) != has(second, FAILED)


class Matcher:
    def __init__(self, book: Notebook, rows: list[Numbered], memory: list[Remembered]) -> None:
        self._book, self._problem, self._memory = book, book.problem, memory
        self.matches = [Match(said, id, digest(book.problem, said.facts)) for said, id in rows]
        self._taken: set[int] = set()  # runs
        digests = {row.run: digest(book.problem, row.facts) for row in memory}
        # Of several rows that are alike, each finds its own by its note.
        self._pair(
            lambda row: (row.id, digests[row.run], row.facts.get(NOTE)),
            lambda match: (match.id, match.digest, match.said.facts.get(NOTE)),
        )
        self._pair(lambda row: (row.id, digests[row.run]), lambda match: (match.id, match.digest))
        self._by_ids()
        self._pair(lambda row: (None, digests[row.run]), lambda match: (match.id, match.digest))
        self._by_results(e for e in book.optimizer.history if e.origin == "added")
        self._by_likeness()
        self._by_results(book.ever_added())

    def missing(self) -> list[int]:
        """The results whose rows had no id, and are no longer in this sheet."""
        sheets = self._same_sheets()
        gone = (row.run for row in self._free() if row.id is None and row.sheet in sheets)
        return [run for run in gone if self._book.state(run) is State.FINISHED]

    def _open(self) -> list[Match]:
        return [match for match in self.matches if match.run is None]

    def _free(self) -> list[Remembered]:
        return [row for row in self._memory if row.run not in self._taken]

    def _take(self, match: Match, run: int, row: Remembered | None) -> None:
        match.run = run
        match.last_read, match.sheet = (row.facts, row.sheet) if row else (None, None)
        self._taken.add(run)

    def _pair(
        self, of_row: Callable[[Remembered], Hashable], of_match: Callable[[Match], Hashable]
    ) -> None:
        rows = _grouped(self._free(), of_row)
        for match in self._open():
            if alike := rows[of_match(match)]:
                self._take(match, (row := alike.pop(0)).run, row)

    def _by_ids(self) -> None:
        """Further rows with the same id are repeats of that run."""
        book, of_run = self._book, {row.run: row for row in self._memory}
        with_ids = [(match, match.id) for match in self._open() if match.id is not None]
        for match, id in with_ids:  # first the rows that say what their runs have
            is_free = id not in self._taken and book.state(id) is State.FINISHED
            if is_free and not self._distance(book.facts(id), match.said.facts):
                self._take(match, id, of_run.get(id))
        rows = _grouped(self._free(), lambda row: row.id)
        for match, id in sorted(with_ids, key=lambda pair: not pair[0].said.has_result):
            if match.run is not None:
                continue
            if earlier := [row for row in rows[id] if row.run not in self._taken]:
                row = min(earlier, key=lambda row: self._distance(row.facts, match.said.facts))
                self._take(match, row.run, row)
            elif id not in self._taken and book.state(id) is not State.CANCELLED:
                self._take(match, id, of_run.get(id))

    def _by_results(self, results: Iterable[Evaluation]) -> None:
        """For results that came in another way, or before rows were remembered."""
        if not (matches := self._open()):
            return
        problem, book = self._problem, self._book
        as_rows = (Remembered(e.id, None, 0, facts_of(problem, e)) for e in results)
        twins = _grouped(as_rows, lambda row: digest(problem, row.facts))
        for match in matches:
            planned = {} if match.id is None else book.planned(match.id)
            alike = twins[digest(problem, planned | match.said.facts)]
            if row := next((row for row in alike if row.run not in self._taken), None):
                self._take(match, row.run, row)

    def _by_likeness(self) -> None:
        """Rows that were completed and, if this is the same sheet, those that were edited."""
        problem = self._problem

        def at(facts: Facts) -> Hashable:
            return digest_of(settings_in(problem, facts))

        def read(facts: Facts) -> Hashable:
            return digest_of(numbers_in(problem, facts))

        self._pair_edits(at, self._is_completed)
        sheets = self._same_sheets()
        self._pair_edits(at, lambda row, _: row.sheet in sheets)
        self._pair_edits(
            read, lambda row, match: row.sheet in sheets and self._is_moved(row, match)
        )

    def _pair_edits(
        self, key: Callable[[Facts], Hashable], is_edit: Callable[[Remembered, Match], bool]
    ) -> None:
        rows = _grouped((row for row in self._free() if row.id is None), lambda r: key(r.facts))
        for match in (match for match in self._open() if match.id is None):
            alike = rows[key(match.said.facts)]
            if edits := [row for row in alike[:_MOST_COMPARED] if is_edit(row, match)]:
                row = min(edits, key=lambda row: self._distance(row.facts, match.said.facts))
                self._take(match, row.run, row)
                alike.remove(row)

    def _same_sheets(self) -> set[int]:
        """Those of two rows or more, of which about half have been found here."""
        sizes = Counter(row.sheet for row in self._memory)
        found = Counter(match.sheet for match in self.matches)
        return {sheet for sheet, size in sizes.items() if found[sheet] >= size // 2 > 0}

    def _is_completed(self, row: Remembered, match: Match) -> bool:
        """Whether the row only has readings that it lacked."""
        new = readings_in(self._problem, match.said.facts)
        changed = differing(self._problem, row.facts, new)
        return bool(changed) and not any(has(row.facts, name) for name in changed)

    def _is_moved(self, row: Remembered, match: Match) -> bool:
        """Of rows with the same readings: whether those tell, and half the settings agree too."""
        problem, facts = self._problem, match.said.facts
        moved = differing(problem, row.facts, settings_in(problem, facts))
        return any(numbers_in(problem, facts).values()) and 2 * len(moved) <= len(problem.variables)

    def _distance(self, known: Facts, said: Facts) -> int:
        return len(set(differing(self._problem, known, said)) - {NOTE})


def _grouped(
    rows: Iterable[Remembered], key: Callable[[Remembered], Hashable]
) -> defaultdict[Hashable, list[Remembered]]:
    groups = defaultdict[Hashable, list[Remembered]](list)
    for row in rows:
        groups[key(row)].append(row)
    return groups
