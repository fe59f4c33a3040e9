"""What a study keeps for the lab, beside its record.

That is the readings of runs that are still pending, what each row of a sheet said when it was last
read, and how the sheet was understood that the study began with. Each bears the revision of the
set-up at which it was written, and is brought up to date when it is read.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from asktell_mads import Choice, Problem
from asktell_mads.problem.variables import to_number, to_value

from ...files.text import fold
from ...files.values import as_given, show, units
from ...study.changes import Change, name_after, numbers_after
from ...study.store import Store
from ..reading.rows import FAILED, NOTE, Facts
from ..reading.spellings import Reading, Verdict
from ..reading.units import split_title
from ..reading.vocabulary import Vocabulary

PARTIAL, ROWS, FIRST_SHEET = "partial", "rows", "first sheet"  # the names of the settings


class Remembered(NamedTuple):
    """A row of a sheet."""

    run: int  # that it stands for
    id: int | None  # that it gave
    sheet: int  # the same for rows that were last read together
    facts: Facts


def partial_readings(store: Store) -> dict[int, Facts]:
    problem, changes = store.optimizer.problem, store.changes()
    return {
        id: _read(problem, data, changes[revision:], fills=False)
        for id, (revision, data) in store.setting(PARTIAL) or []
    }


def put_partial_readings(store: Store, partial: dict[int, Facts]) -> None:
    problem, revision = store.optimizer.problem, len(store.changes())
    store.put(PARTIAL, [[id, [revision, _written(problem, f)]] for id, f in partial.items() if f])


def remembered_rows(store: Store) -> list[Remembered]:
    revision, rows = store.setting(ROWS) or (0, [])
    problem, later = store.optimizer.problem, store.changes()[revision:]
    return [
        Remembered(run, id, sheet, _read(problem, data, later)) for run, id, sheet, data in rows
    ]


def written_rows(problem: Problem, revision: int, rows: Sequence[Remembered]) -> list[Any]:
    return [revision, [[*row[:3], _written(problem, row.facts)] for row in rows]]


def for_a_new_study(old: Store, problem: Problem) -> dict[str, Any]:
    """The settings of one that takes over the runs of `old`, as far as `problem` can hold them."""
    names = {*units(problem), NOTE, FAILED}
    choices = {v.name: v.choices for v in problem.variables if isinstance(v, Choice)}

    def fitting(facts: Facts) -> Facts:
        return {n: f for n, f in facts.items() if n in names and f in choices.get(n, [f])}

    with old.transaction(write=False):
        rows = [row._replace(facts=fitting(row.facts)) for row in remembered_rows(old)]
        partial = [
            [id, [0, _written(problem, fitting(f))]] for id, f in partial_readings(old).items()
        ]
        vocabulary = written_vocabulary(vocabulary_of(old))
    return {PARTIAL: partial, ROWS: written_rows(problem, 0, rows), FIRST_SHEET: vocabulary}


def written_vocabulary(vocabulary: Vocabulary) -> dict[str, Any]:
    """Of the sheet that a study begins with."""
    fields = "titles", "spellings", "defaults"
    lists = {"optional": sorted(vocabulary.optional), "left_out": sorted(vocabulary.left_out)}
    return {field: getattr(vocabulary, field) for field in fields} | lists


def vocabulary_of(store: Store) -> Vocabulary:
    first, changes = store.setting(FIRST_SHEET) or written_vocabulary(Vocabulary()), store.changes()
    variables = store.optimizer.problem.variables
    words = Vocabulary(
        {title: name and name_after(changes, name) for title, name in first["titles"].items()},
        {name_after(changes, name): texts for name, texts in first["spellings"].items()},
        {name_after(changes, name): text for name, text in first["defaults"].items()},
        {name_after(changes, name) for name in first["optional"]},
        left_out=set(first["left_out"]),
    )
    for k, change in enumerate(changes):
        later = changes[k + 1 :]
        if change.renamed:
            words.titles[fold(change.renamed[0])] = name_after(later, change.renamed[1])
        if change.former_unit:
            name, unit = change.former_unit
            words.former_units.setdefault(name_after(later, name), []).append(unit)
        if change.new_output:
            words.optional.add(name_after(later, change.new_output))
        if change.appended:
            variable = variables[index := change.appended[0]]
            value = to_value(variable, numbers_after(changes[k:], {})[index])
            words.defaults[variable.name] = (as_given if isinstance(variable, Choice) else show)(
                value
            )
        if change.relabelled:
            index, old, new = change.relabelled
            texts = words.spellings.setdefault(variables[index].name, {})
            texts |= {text: new for text in texts if texts[text] == old} | {old: new}
            if words.defaults.get(variables[index].name) == old:
                words.defaults[variables[index].name] = new
    newer = {fold(name) for name in (*words.optional, *words.defaults)}  # it may take such a column
    for title in [t for t, name in words.titles.items() if not name and split_title(t)[0] in newer]:
        del words.titles[title]
    for variable in (v for v in variables if isinstance(v, Choice) and v.name in words.spellings):
        for choice in variable.choices:  # a former text may have come back into use
            words.spellings[variable.name].pop(as_given(choice), None)
    return words


def _written(problem: Problem, facts: Facts) -> dict[str, Any]:
    places = enumerate(problem.variables)
    readings = {name: fact for name, fact in facts.items() if isinstance(fact, Reading)}
    return {
        "x": [[i, to_number(v, facts[v.name])] for i, v in places if v.name in facts],
        # As text, since JSON has no infinity.
        "readings": {name: [str(r.value), r.spelt, r.sign] for name, r in readings.items()},
        **{key.strip(): facts[key] for key in (NOTE, FAILED) if key in facts},
    }


def _read(
    problem: Problem, data: dict[str, Any], later: Sequence[Change], fills: bool = True
) -> Facts:
    given = dict(data["x"])
    numbers = {i: n for i, n in numbers_after(later, given).items() if fills or i in given}
    facts = {
        problem.variables[i].name: to_value(problem.variables[i], n) for i, n in numbers.items()
    }
    for name, (value, spelt, sign) in data["readings"].items():
        facts[name_after(later, name)] = Reading(
            None if value == "None" else float(value), spelt, sign
        )
    if "note" in data:
        facts[NOTE] = data["note"]
    if "failed" in data:
        facts[FAILED] = data["failed"] and Verdict(*data["failed"])
    return facts
