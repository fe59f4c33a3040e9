"""Bringing the rows of a sheet into a study, and remembering what they said."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import cached_property
from pathlib import Path

from asktell_mads import Choice, InputError
from asktell_mads.problem.problem import required_outputs

from ...files.cells import MOST_MEGABYTES
from ...files.text import read_bytes
from ...files.values import as_given
from ...study.study import Study, store_of
from ..reading.rows import FAILED, ID, Facts, Fault, Refusal, Row, Said, read_row
from ..reading.sheets import Contents, Sheet, contents_of, headers_in
from ..reading.vocabulary import Vocabulary
from ..settings import not_applicable
from .facts import (
    differing,
    digest_of,
    facts_of,
    has,
    in_words,
    is_whole,
    readings_in,
    result_in_words,
    settings_in,
)
from .keeper import Keeper, keeping
from .matching import Joiner, Match, Matcher
from .memory import ROWS, Remembered, remembered_rows, vocabulary_of, written_rows
from .notebook import State
from .numbering import Numbered, numbered
from .receipt import Kind, Receipt
from .three_way import Cause, Clash, ThreeWay

Decide = Callable[[Clash], bool | None]  # whether the sheet wins, or None if nobody has said


class Undecided(Refusal):
    def __init__(self, clashes: Sequence[Clash]) -> None:
        super().__init__(f"{clash.label}: {clash}." for clash in clashes)


def unless_it_replaces(clash: Clash) -> bool | None:
    return True if clash.cause in (Cause.ADDITION, Cause.TAKEN_BACK) else None


def read_sheet(
    study: Study, sheet: Sheet, decide: Decide = unless_it_replaces, dry_run: bool = False
) -> Receipt:
    """Store all of a sheet's news, or none. A dry run also lists what is undecided."""
    store = store_of(study)
    with store.rehearsal() if dry_run else nullcontext(), keeping(study) as keeper:
        vocabulary = vocabulary_of(store)
        # A study that was made from another may lack some of its runs.
        memory = [row for row in remembered_rows(store) if keeper.book.state(row.run)]
        contents = contents_of(keeper.problem, sheet, vocabulary)
        if sheet.earlier:
            contents = contents._replace(rows=list(map(_without_id, contents.rows)))
        merger = Merger(keeper, vocabulary, memory, decide)
        merger.merge(contents)
        if merger.faults:
            raise Refusal(merger.faults)
        if merger.undecided and not dry_run:
            raise Undecided(merger.undecided)
        if (rows := merger.memory()) != memory:
            store.put(ROWS, written_rows(keeper.problem, len(store.changes()), rows))
    return keeper.receipt


def require_all_stored(study: Study, path: Path) -> None:
    """Refuse to replace a sheet that has readings which the study lacks."""
    if not path.exists():
        return
    sheet = Sheet(read_bytes(path, MOST_MEGABYTES))
    try:
        headers_in(study.problem, sheet, vocabulary_of(store_of(study)))
    except InputError:
        return  # not a sheet of this study
    with suppress(InputError):
        if not read_sheet(study, sheet, dry_run=True).has_news:
            return
    raise InputError(
        f"{path} may hold readings that are not stored: tell them first, or use another name"
    )


class Merger:
    def __init__(
        self, keeper: Keeper, vocabulary: Vocabulary, memory: list[Remembered], decide: Decide
    ) -> None:
        self._keeper, self._book, self._problem = keeper, keeper.book, keeper.problem
        self._vocabulary, self._memory, self._decide = vocabulary, memory, decide
        self._read: list[Remembered] = []
        self.faults: list[Fault] = []
        self.undecided: list[Clash] = []

    def merge(self, contents: Contents) -> None:
        keeper, problem = self._keeper, self._problem
        saids = [read_row(problem, row, self._vocabulary) for row in contents.rows]
        rows, remarks = numbered(self._book, saids, contents, self._memory)
        matcher = Matcher(self._book, self._usable(rows), self._memory)
        sheets = Counter(match.sheet for match in matcher.matches if match.sheet)
        unused = max((row.sheet for row in self._memory), default=0) + 1
        sheet = max(sheets, key=sheets.__getitem__, default=unused)
        for match in matcher.matches:
            said = match.said
            try:
                run = (
                    self._add(match)
                    if match.run is None
                    else self._update(match, match.run, contents.is_export)
                )
            except InputError as error:
                self.faults.append(Fault(said.row, required_outputs(problem)[0], str(error)))
                continue
            if run is not None:
                facts = (match.last_read or {}) | self._told(match)
                self._read.append(Remembered(run, match.id, sheet, facts))
        if gone := ", ".join(map(str, matcher.missing())):
            remarks.append(f"No longer in this sheet, but still in the study: run {gone}.")
        order = {row.label: k for k, row in enumerate(contents.rows)}
        keeper.receipt.lines.sort(key=lambda line: order[line.label])
        self.faults.sort(key=lambda fault: order[fault.row.label])
        keeper.receipt.remarks += remarks + contents.remarks

    def memory(self) -> list[Remembered]:
        return list({row.run: row for row in (*self._memory, *self._read)}.values())

    def _usable(self, rows: list[Numbered]) -> list[Numbered]:
        """The others have faults, are skipped, or are joined with an earlier row."""
        joiner = Joiner(self._problem)
        for said, id in rows:
            if id is None and said.has_result:
                said = self._standing_alone(said)
            if said.has_result and said.faults:
                self.faults += said.faults
            elif not said.has_result and (id is None or said.faults):
                faults = [str(fault) for fault in said.faults if id is not None]
                self._skip(said, "it has no readings", faults)
            elif other := joiner.take(Numbered(said, id)):
                self._skip(said, f"it is the same run as {other}, and is counted there")
        return joiner.rows

    def _standing_alone(self, said: Said) -> Said:
        unneeded = {*not_applicable(self._problem, said.facts), *said.facts}
        unneeded |= {fault.name for fault in said.faults}
        lacks = [v for v in self._problem.variables if v.name not in unneeded]
        texts = {
            v.name: as_given(None) for v in lacks if isinstance(v, Choice) and None in v.choices
        }
        texts |= {v.name: text for v in lacks if (text := self._vocabulary.defaults.get(v.name))}
        filled = read_row(self._problem, Row("", texts, {}, "."))
        empty = (v.name for v in lacks if v.name not in filled.facts)
        faults = [Fault(said.row, name, "it is empty, and the row has no id") for name in empty]
        return said._replace(facts=filled.facts | said.facts, faults=faults + said.faults)

    def _skip(self, said: Said, why: str, details: Sequence[str] = ()) -> None:
        self._keeper.say(Kind.SKIPPED, said.row.label, why, [*details, *said.remarks])

    def _told(self, match: Match) -> Facts:
        """With what the row implies, and without a dash that stands for a reading to come."""
        problem, last, facts = self._problem, match.last_read or {}, match.said.facts
        waits = [n for n in required_outputs(problem) if not has(facts, n) and not has(last, n)]
        facts = {name: fact for name, fact in facts.items() if name not in waits}
        worked = is_whole(problem, facts) or (has(last, FAILED) and readings_in(problem, facts))
        return ({FAILED: None} if worked else {}) | facts

    def _add(self, match: Match) -> int | None:
        """Earlier data, a further row for one run, or a run that was cancelled. Returns its id."""
        said, problem = match.said, self._problem
        if not said.has_result:
            self._skip(said, "it has no readings")
            return None
        facts = {} if match.id is None else self._book.planned(match.id)
        if match.id is not None and self._book.state(match.id) is State.CANCELLED:
            facts |= self._book.partial.pop(match.id, {})
        facts |= said.facts
        remarks = list(said.remarks)
        if assumed := [name for name in self._vocabulary.defaults if name not in said.row.cells]:
            remarks += [f"{in_words(problem, facts, assumed)} is assumed"] * bool(self._memory)
        if (twin := self._result_at.get(digest_of(settings_in(problem, facts)))) is not None:
            was = result_in_words(problem, facts_of(problem, self._book.history.results[twin][0]))
            remarks.append(
                f"It counts as a repeat of run {twin} ({was}). If it was meant to correct that, "
                f"take it back, and correct run {twin} instead"
            )
        return self._keeper.add(facts, said.row.label, remarks)

    def _update(self, match: Match, run: int, is_export: bool) -> int | None:
        book, said, theirs = self._book, match.said, self._told(match)
        if is_export and has(theirs, FAILED) and has(stored := book.facts(run), FAILED):
            theirs[FAILED] = stored[FAILED]  # an export calls a declined run failed
        merge = ThreeWay(book, run, theirs, match.last_read or {}, self._notes_ever.get(run, ()))
        if not merge.news:
            self._confirm(match, run, merge.ours, theirs)
            return run if said.has_result or match.last_read else None
        if (wins := self._decide(clash := merge.clash(said.row.label))) is None:
            self.undecided.append(clash)
            self._keeper.say(Kind.UNDECIDED, said.row.label, str(clash))
            return None
        if not wins:
            self._skip(said, str(clash), ["the study's is kept"])
            return run
        facts = merge.ours | merge.news
        ends = is_whole(self._problem, facts) or run not in book.history.trials
        remarks = [*said.remarks, *["it had been taken back"] * book.was_taken_back(run)]
        self._keeper.put(run, facts, said.row.label, remarks, ends=ends)
        return run

    def _confirm(self, match: Match, run: int, ours: Facts, theirs: Facts) -> None:
        """The row has no news. Where it is out of date, that is worth a word."""
        problem, said, last = self._problem, match.said, match.last_read or {}
        emptied = [name for name in readings_in(problem, last) if name in said.row.columns]
        emptied = [name for name in emptied if name not in said.row.cells and has(ours, name)]
        details = [f"an empty cell erases nothing: it keeps {in_words(problem, ours, emptied)}"]
        details *= bool(emptied)
        if not said.has_result and not details:
            is_pending = self._book.state(run) is State.PENDING
            self._skip(said, f"run {run} stays pending: " * is_pending + "it has no readings")
            return
        if stale := differing(problem, ours, theirs):
            now = f"the study keeps {in_words(problem, ours, stale)}"
            now = "it stays so" if self._book.was_taken_back(run) else now
            details.append(
                f"the row is as it was before that was corrected or taken back, and {now}"
            )
        self._keeper.say(Kind.KNOWN, said.row.label, f"run {run}", details)

    @cached_property
    def _result_at(self) -> dict[str, int]:
        return {digest_of(run.params): run.id for run in self._book.optimizer.history}

    @cached_property
    def _notes_ever(self) -> dict[int, set[str]]:
        return self._book.notes_ever()


def _without_id(row: Row) -> Row:
    return row._replace(cells={name: cell for name, cell in row.cells.items() if name != ID})
