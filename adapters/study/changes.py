"""The log of changes to a study's problem and budget."""

from typing import Any, NamedTuple, TypeAlias

Shift: TypeAlias = tuple[int, int]  # a variable, and the index at which it has gained a choice


class Change(NamedTuple):
    time: float
    entries: int  # of the record, before it
    text: str
    shift: Shift | None


def changes_in(stored: Any) -> list[Change]:
    return [Change(*fields) for fields in stored or []]


def reindexed(record: list[Any], first: int, changes: list[Change]) -> list[Any]:
    """The record is never rewritten, so its earlier entries count the choices as they then were."""
    for _, entries, _, shift in changes:
        if shift is None:
            continue
        variable, index = shift
        for entry in record[: max(entries - first, 0)]:
            if "x" in entry:
                entry["x"][variable] += entry["x"][variable] >= index
    return record
