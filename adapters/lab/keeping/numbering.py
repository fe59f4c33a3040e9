"""Whether the ids in a sheet are those of this study. The sheet is judged as a whole."""

from typing import NamedTuple

import numpy as np

from asktell_mads import InputError
from asktell_mads.problem.errors import whole

from ...files import values
from ..reading.rows import ID, Fault, Refusal, Said
from ..reading.sheets import Contents
from ..settings import are_far, differences
from .facts import differing, digest, settings_in
from .memory import Remembered
from .notebook import Notebook, State

_MOSTLY = 0.7  # of a row's settings: if so many are far from its run's, it is about another run
_MUCH = 0.4  # of the settings of all rows
_SOME = 0.25  # of the rows: if no more have their runs' settings, that may be chance


class NotOurIds(Refusal):
    def __init__(self, faults: list[Fault]) -> None:
        cure = "If these rows are earlier data, or from another study, have their ids ignored."
        super().__init__([*faults, cure])


class Numbered(NamedTuple):
    said: Said
    id: int | None


def numbered(
    book: Notebook, saids: list[Said], contents: Contents, memory: list[Remembered]
) -> tuple[list[Numbered], list[str]]:
    """Each row with the id that counts, and remarks."""
    faults: list[Fault] = []
    rows = [Numbered(said, _id_of(book, said, faults)) for said in saids]
    if contents.is_export:
        return [row if _is_its_run(book, row) else row._replace(id=None) for row in rows], []
    known = {(row.id, digest(book.problem, row.facts)) for row in memory}
    digests = [digest(book.problem, said.facts) for said in saids]
    results = [k for k, said in enumerate(saids) if said.has_result and ID in said.row.cells]
    if 2 * sum((None, digests[k]) in known for k in results) >= len(results) > 0:
        # It came in as earlier data before. It may have grown by runs that were asked for.
        is_new = [(None, each) not in known for each in digests]
        return [
            row if new and _is_awaited(book, row) else row._replace(id=None)
            for row, new in zip(rows, is_new, strict=True)
        ], []
    vouched = {row.id for k, row in enumerate(rows) if (row.id, digests[k]) in known}
    vouched |= {row.id for row in rows if _is_its_run(book, row)}
    firsts = {row.id: row for row in reversed(rows) if row.id is not None and row.said.has_result}
    doubtful = [row for row in reversed(firsts.values()) if row.id not in vouched]
    strangers = _strangers(book, doubtful, as_a_whole=len(doubtful) == len(firsts))
    if not contents.calls_them_ids and len(strangers) == len(firsts) and results:
        remark = "Its run numbers are not this study's, so its rows count as earlier data."
        return [row._replace(id=None) for row in rows], [remark]
    if faults and firsts and not strangers and contents.calls_them_ids:
        raise Refusal([*faults, "For a run of your own, leave the id empty."])
    if strangers or (faults and contents.calls_them_ids):
        faults += strangers + [fault for said in saids if said.has_result for fault in said.faults]
        order = {said.row.label: k for k, said in enumerate(saids)}
        raise NotOurIds(sorted(faults, key=lambda fault: order[fault.row.label]))
    return [row._replace(id=None) if _is_idle_stranger(book, row) else row for row in rows], []


def _id_of(book: Notebook, said: Said, faults: list[Fault]) -> int | None:
    if (cell := said.row.cells.get(ID)) is None:
        return None
    try:
        number = cell if isinstance(cell, float) else values.number(cell, "the id", said.row.mark)
        if book.state(id := whole(number, "the id")) is None:
            raise InputError(f"the study has no run {id}")
    except InputError as error:
        faults += [Fault(said.row, ID, str(error))] * said.has_result
        return None
    return id


def _strangers(book: Notebook, rows: list[Numbered], as_a_whole: bool) -> list[Fault]:
    """The rows whose settings are not those of their runs."""
    if not rows:
        return []
    far = np.array([_far(book, row) for row in rows])
    is_strange = far.sum(axis=1) >= max(2, _MOSTLY * far.shape[1])
    # One setting may differ in all rows, as when an oven runs hot. But then most others agree.
    is_scattered = far.any(axis=0).sum() > max(1, far.shape[1] / 2) and far.mean() >= _MUCH
    if as_a_whole and len(rows) > 1 and is_scattered:
        is_strange |= (~far.any(axis=1)).mean() <= _SOME
    return [
        Fault(
            said.row, ID, f"these are not the settings of run {id}: {_differences(book, said, id)}"
        )
        for (said, id), strange in zip(rows, is_strange.tolist(), strict=True)
        if strange and id is not None
    ]


def _far(book: Notebook, row: Numbered) -> list[bool]:
    """From the plan or from the setting that the run was made at, whichever is nearer."""
    assert row.id is not None
    given, made = settings_in(book.problem, row.said.facts), book.facts(row.id)
    bases = book.planned(row.id), settings_in(book.problem, made)
    verdicts: list[list[bool]] = [are_far(book.optimizer, b, b | given).tolist() for b in bases]
    return min(verdicts, key=sum)


def _differences(book: Notebook, said: Said, id: int) -> str:
    planned = book.planned(id)
    return differences(book.problem, planned, planned | settings_in(book.problem, said.facts))


def _is_its_run(book: Notebook, row: Numbered) -> bool:
    """Whether it gives the settings of a result: and the readings too, if that was added."""
    if row.id is None or book.state(row.id) is not State.FINISHED:
        return False
    given = settings_in(book.problem, row.said.facts)
    if row.id in book.history.trials:
        return not differing(book.problem, book.facts(row.id), given)
    return digest(book.problem, book.facts(row.id)) == digest(book.problem, row.said.facts)


def _is_awaited(book: Notebook, row: Numbered) -> bool:
    return row.id in book.history.trials and not any(_far(book, row))


def _is_idle_stranger(book: Notebook, row: Numbered) -> bool:
    """A row with no readings must not change the plan of a run that it is not about."""
    if row.id is None or row.said.has_result:
        return False
    far = _far(book, row)
    return sum(far) >= max(2, _MOSTLY * len(far))
