"""Comparing what is said of a run, and putting it into words."""

from collections.abc import Iterable, Mapping
from typing import Any

from asktell_mads import Choice, Evaluation, Problem
from asktell_mads.problem.outputs import excesses
from asktell_mads.problem.problem import measured_constraints, output_names, required_outputs
from asktell_mads.record.trial import readings_of, result_of

from ...files import values
from ..reading.notes import split_note
from ..reading.rows import FAILED, NOTE, Facts
from ..reading.spellings import NOTHING, Reading, Verdict
from ..settings import applicable, is_same_setting

_ABSENT: dict[str, Any] = {NOTE: "", FAILED: None}


def facts_of(problem: Problem, result: Evaluation) -> Facts:
    words, remarked = split_note(result.note, output_names(problem))
    signs, facts = dict(result_of(result).signs), dict(result.params)
    for name, value in readings_of(result).items():
        _, spelt, sign = remarked.get(name, NOTHING)
        if value is not None or (spelt and remarked[name].value is None):
            facts[name] = Reading(value, spelt, signs.get(name, sign))
    verdict = Verdict(result.declined, result.reason or "") if result.failed else None
    return facts | {NOTE: words, FAILED: verdict}


def settings_in(problem: Problem, facts: Facts) -> dict[str, Any]:
    return applicable(
        problem, {v.name: facts[v.name] for v in problem.variables if v.name in facts}
    )


def readings_in(problem: Problem, facts: Facts) -> dict[str, Reading]:
    return {name: facts[name] for name in output_names(problem) if has(facts, name)}


def numbers_in(problem: Problem, facts: Facts) -> dict[str, float]:
    return {n: r.value for n, r in readings_in(problem, facts).items() if r.value is not None}


def has(facts: Facts, name: str) -> bool:
    """Whether it says anything of that. A choice may itself be None, or empty."""
    absent = _ABSENT.get(name, NOTHING)
    return name in facts and not (type(facts[name]) is type(absent) and facts[name] == absent)


def lacking(problem: Problem, facts: Facts) -> list[str]:
    """The objectives and constraints that have no reading."""
    return [name for name in required_outputs(problem) if facts.get(name, NOTHING).value is None]


def is_whole(problem: Problem, facts: Facts) -> bool:
    """Whether it is enough for a result. One that breaks a limit needs no objective."""
    numbers, limits = numbers_in(problem, facts), problem.constraints
    if any(limit.name not in numbers for limit in measured_constraints(problem)):
        return False
    is_broken = (max(excesses(c, numbers[c.name])) > 0 for c in limits if c.name in numbers)
    return not lacking(problem, facts) or any(is_broken)


def differing(problem: Problem, known: Facts, said: Facts) -> list[str]:
    """The names of all that is `said`, and is not as `known` has it."""
    variables, names = {variable.name: variable for variable in problem.variables}, []
    for name, new in said.items():
        old = known.get(name, _ABSENT.get(name, NOTHING))
        if name in variables:
            is_same = name in known and is_same_setting(problem, variables[name], old, new)
        else:
            is_same = _is_same_verdict(old, new) if name == FAILED else _is_same(old, new)
        names += [] if is_same else [name]
    return names


def digest(problem: Problem, facts: Facts) -> str:
    """Equal for a row and the result that it has made, whatever their notes."""
    readings = readings_in(problem, facts).items()
    told = {name: r.spelt if r.value is None else r.value for name, r in readings}
    return f"{digest_of(settings_in(problem, facts))} {digest_of(told)} {has(facts, FAILED)}"


def digest_of(told: Mapping[str, Any]) -> str:
    return repr({k: f"{v + 0.0:.9g}" if isinstance(v, float) else v for k, v in told.items()})


def as_typed(problem: Problem, facts: Facts, name: str) -> str:
    """The text that stands for it in a field."""
    if not has(facts, name):
        return ""
    fact = facts[name]
    if isinstance(fact, Reading):
        return fact.spelt or fact.sign + values.show(fact.value)
    if any(v.name == name and isinstance(v, Choice) for v in problem.variables):
        return values.as_given(fact)
    return "yes" if name == FAILED else values.show(fact)


def in_words(problem: Problem, facts: Facts, names: Iterable[str]) -> str:
    """Those of these that it has, as in "yield = 50 %, impurity = 1"."""
    parts = []
    for name in (name for name in names if has(facts, name)):
        fact = facts[name]
        if name == FAILED:
            parts.append(
                ("declined" if fact.declined else "failed") + f": {fact.reason}" * bool(fact.reason)
            )
        elif name == NOTE:
            parts.append(f"the note {fact!r}")
        elif isinstance(fact, Reading) and fact.value is None:
            parts.append(f"{name} = {fact.spelt}")
        else:
            shown = fact.sign + values.rounded(fact.value) if isinstance(fact, Reading) else fact
            parts.append(values.with_units(problem, {name: shown}))
    return ", ".join(parts) or "nothing"


def result_in_words(problem: Problem, facts: Facts) -> str:
    readings = in_words(problem, facts, output_names(problem))
    if not has(facts, FAILED):
        return readings
    kept = f"; {readings} is kept, but does not count" * bool(readings_in(problem, facts))
    return in_words(problem, facts, [FAILED]) + kept


def _is_same(old: Any, new: Any) -> bool:
    if not (isinstance(old, Reading) and old.value is not None and new.value is not None):
        return bool(old == new)
    # A spreadsheet keeps only so many digits.
    shortened = (float(f"{old.value:.{digits}g}") for digits in range(6, 18))
    return old.sign == new.sign and (old.value == new.value or new.value in shortened)


def _is_same_verdict(old: Verdict | None, new: Verdict | None) -> bool:
    if old is None or new is None:
        return old is new
    return old.declined == new.declined and new.reason.strip() in ("", old.reason.strip())
