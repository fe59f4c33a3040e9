"""The findings as sentences. It decides nothing: it only words them."""

from collections.abc import Sequence

import numpy as np

from asktell_mads import Choice, Constraint, Evaluation, Optimizer, Problem, StopReason
from asktell_mads.arrays import Floats
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.reading import params_of
from asktell_mads.problem.variables import Variable, to_value
from asktell_mads.record.trial import is_incomplete

from ....files.phrases import limits_text
from ....files.values import as_given, counted, rounded, with_units
from ..digits import beside_its_limit, roughly, shown_settings, with_error
from .cautions import overruled
from .effects import Effect, Verdict
from .failures import Zone
from .findings import MOST_VARIABLES, Findings, Lesson
from .forecast import Forecast
from .limits import Limit
from .outlook import Pays, Why
from .trust import Level

_MOST_NAMED = 6  # items of a list in a sentence
_UNCLEAR = "It is unclear whether more runs will pay"


# The state of the campaign


def ending(optimizer: Optimizer) -> tuple[str, str] | None:
    """What has happened, and how to go on. None while it goes on by itself."""
    history = machine_of(optimizer).history
    wider = "To go on, widen a range or add a choice."
    match optimizer.stop_reason:
        case None:
            return None
        case StopReason.BUDGET:
            spent = f"The budget of {counted(optimizer.budget or 0, 'run')} is spent."
            return spent, "To go on, raise the budget. Every result is kept."
        case StopReason.TARGET:
            return "The target is reached.", "To aim higher, change the target, or drop it."
        case StopReason.PATIENCE:
            waited = counted(optimizer.patience or 0, "run")
            return f"The last {waited} gained nothing.", "To go on, raise the patience."
        case StopReason.DECLINED:
            return "Every setting that was left to propose was declined.", wider
        case _ if history.visited >= history.space.size:
            return "Every setting has been tried.", wider
        case StopReason.INFEASIBLE:
            return "The search has ended, and found no run that meets the limits.", wider
        case _:
            return "The search has converged: nothing near the best run is better.", wider


def no_best(optimizer: Optimizer) -> str:
    runs = [run for run in optimizer.history if not run.failed]
    if any(map(is_incomplete, runs)):
        return "No run within the set-up has all its readings yet, each as a plain number."
    if runs:
        return "No run within the set-up has given a result yet."
    return "No run has given a result." if optimizer.history else "No result yet."


def spending(optimizer: Optimizer) -> str:
    spent, budget = machine_of(optimizer).history.spent, optimizer.budget or 0
    if spent > budget:
        return f"{counted(spent, 'run')} used, which is {spent - budget} over the budget"
    return f"{spent} of {counted(budget, 'run')} used"


def outlook(findings: Findings) -> str:
    pays, why, gain, test = findings.outlook
    problem, several = findings.problem, len(findings.problem.objectives) > 1
    trial = "" if test is None else _setting(problem, test)
    match why:
        case Why.TARGET:
            return "The target is reached, so no more runs are needed."
        case Why.EXHAUSTED:
            return "More runs will not pay: every setting has been tried."
        case Why.NO_RESULT if any(not run.failed for run in findings.optimizer.history):
            return f"{no_best(findings.optimizer)} So it is too early to tell more."
        case Why.NO_RESULT if findings.optimizer.history:
            return (
                "No run has given a result, so nothing has been learnt. If you know a setting "
                "that works, add it as a run of your own: new runs will start from there."
            )
        case Why.NO_RESULT | Why.TOO_FEW:
            return "It is too early to tell whether more runs will pay."
        case Why.INFEASIBLE if pays is Pays.LIKELY:
            return f"More runs are likely to pay: the limits should be met at {trial}."
        case Why.OUT_OF_REACH:
            return (
                "No allowed setting promises to meet the limits. Check that they can be met "
                "together, or widen the ranges."
            )
        case Why.INFEASIBLE:
            likeliest = f" The likeliest setting is {trial}." if trial else ""
            return f"It is unclear whether more runs will meet the limits.{likeliest}"
        case Why.NO_MODEL if findings.has_too_many_variables:
            return f"{_UNCLEAR}: that is judged for up to {MOST_VARIABLES} variables."
        case Why.NO_MODEL:
            return (
                f"{_UNCLEAR}: the results show no pattern yet. If that lasts, widen the ranges, "
                "or look for what else varies between runs."
            )
        case Why.UNEXPLORED:
            return (
                f"{_UNCLEAR}: little is left to gain near the runs so far, but much of the ranges "
                f"is far from any run. Try {trial}."
            )
        case Why.UNTESTED:
            near = "the front" if several else "the best run"
            return f"{_UNCLEAR}: not everything has been tried near {near}. Try {trial}."
    aim = "widen the front" if several else f"improve {problem.objective}"
    if pays is Pays.UNLIKELY:
        return f"More runs are unlikely to pay much: nothing within the ranges promises to {aim}."
    if pays is Pays.UNCLEAR:
        return (
            f"{_UNCLEAR}: a large gain is neither expected nor ruled out."
            + f" Try {trial}." * bool(trial)
        )
    size = (
        f" by about {_amount(gain, problem.objectives[0].unit, _digits_of(gain))}" if gain else ""
    )
    batch = counted(findings.batch, "run").removeprefix("1 ")
    return f"More runs are likely to pay: the next {batch} should {aim}{size}."


def failures(findings: Findings) -> str | None:
    failed, declined, zones = findings.failures
    counts = [f"{counted(failed, 'run')} failed"] * bool(failed)
    counts += [f"{counted(declined, 'run')} could not be made"] * bool(declined)
    if not counts:
        return None
    return " ".join([f"{', and '.join(counts)}.", *(_zone(findings.problem, z) for z in zones)])


def _zone(problem: Problem, zone: Zone) -> str:
    variable = problem.variables[zone.variable]
    text = _value(variable, zone.value)
    more = {"at least": " or more", "at most": " or less", "is": ""}[zone.side]
    where = f"with {variable.name} = {_in(text, variable.unit)}{more}"
    return f"Of the {counted(zone.runs, 'run')} {where}, {zone.lost} gave no result."


# Beside the best run


def doubts(findings: Findings) -> list[str]:
    if findings.best is None:
        return []
    sentences = [
        f"In this run {text}, which breaks its limit. The estimate from all runs is within it."
        for text in overruled_readings(findings.optimizer, findings.best)
    ]
    if repeats := findings.repeats:
        at = f"Of the {repeats.runs} runs at this setting,"
        sentences += [f"{at} {repeats.failed} failed."] * bool(repeats.failed)
        sentences += [f"{at} {repeats.outside} broke a limit."] * bool(repeats.outside)
        sentences += [
            f"The {repeats.runs - repeats.failed} runs at this setting disagree: {name} read from "
            f"{roughly(readings[0], 5)} to {roughly(readings[-1], 5)}."
            for name, readings in repeats.disagree.items()
        ]
        sentences[-1] += " Do not rely on it before you know why."
    return sentences


def overruled_readings(optimizer: Optimizer, leader: Evaluation) -> list[str]:
    return [
        f"{limit.name} read {_in(beside_its_limit(value, limit), limit.unit)}"
        for limit, value in overruled(optimizer, leader)
    ]


def bounds(findings: Findings) -> list[str]:
    problem, best = findings.problem, findings.best
    return [
        f"{with_units(problem, {name: best.params[name]})} in the best run is the "
        f"{'lowest' if is_lowest else 'highest'} allowed, and {problem.objective} is still getting "
        "better there. Widen the range, if that is safe."
        for i, is_lowest in findings.bounds
        if best and (name := problem.variables[i].name)
    ]


# The limits


def rule(limit: Constraint) -> str:
    give = f" ± {rounded(limit.tolerance)}" if limit.tolerance else ""
    return _in(limits_text(limit) + give, limit.unit)


def limit(findings: Findings, found: Limit) -> str:
    constraint, best = found.constraint, findings.best
    head = f"{constraint.name} must be {rule(constraint)}."
    if best is None or found.best_seen is None or found.value is None or found.margin is None:
        return f"{head} It has not been measured yet."

    def shown(run: Evaluation) -> str:
        return _in(beside_its_limit(run.constraints[constraint.name], constraint), constraint.unit)

    margin, which = (
        _amount(abs(found.margin), constraint.unit, 2),
        "best" if best.feasible else "nearest",
    )
    state = "meets it with" if found.margin >= 0 else "misses it by"
    spare = " to spare" * (found.margin >= 0)
    state = f"{state} {margin}{spare}" if found.margin else "meets it"
    read = machine_of(findings.optimizer).history.results[best.id][0].constraints
    estimated = "an estimated " * (read[constraint.name] != found.value)
    sentences = [head, f"The {which} run {state}, at {estimated}{shown(best)}."]
    if found.holds_back:
        sentences.append(_holds_back(findings.problem, found.rival))
    met = f"It was met in {found.met} of {counted(found.measured, 'run')}"
    if best.feasible:
        return " ".join([*sentences, f"{met}."])
    seen = f"the best value seen is {shown(found.best_seen)}, in run {found.best_seen.id}"
    return " ".join([*sentences, f"{met}; {seen}."])


def _holds_back(problem: Problem, rival: Evaluation | None) -> str:
    if rival is None:
        return "It holds the best run back."
    values = with_units(problem, {n: roughly(v or 0, 5) for n, v in rival.values.items()})
    return (
        f"It holds the best run back: run {rival.id} reached {values}, and broke only this limit."
    )


# The effects


def trust(lesson: Lesson) -> str:
    found, name = lesson.trust, lesson.output.name
    match found.level:
        case Level.TOO_FEW if found.settings >= found.needed:
            return f"What drives {name} is judged once every output has been measured twice."
        case Level.TOO_FEW:
            return (
                f"There is too little data to say what drives {name}: that takes readings at "
                f"{counted(found.needed, 'setting')} or more, and it has {found.settings}."
            )
        case Level.CONSTANT:
            return f"Every run has read the same {name}, so nothing can be said of what drives it."
        case Level.COMPLETE:
            return f"Every setting has a reading of {name}."
        case Level.NONE:
            return f"The model of {name} cannot predict runs yet, so only clear effects are named."
    how_well = (
        f"Predicting each run from the others, it explains {min(found.explained, 0.99):.0%} of the "
        f"variation, and misses by {_amount(found.typical_miss, lesson.output.unit, 2)} on average."
    )
    if found.level is Level.ROUGH:
        return f"Trust the model of {name} for broad trends only. {how_well}"
    return f"The model of {name} can be trusted near your runs. {how_well}"


def change(effect: Effect) -> str:
    if effect.clear_change:
        return with_error(*effect.clear_change)
    return "not clear" if effect.verdict is Verdict.MATTERS and effect.curve else ""


def what_would_settle(findings: Findings, lesson: Lesson) -> str | None:
    """For the variable that is most in doubt."""
    if (effect := findings.most_in_doubt(lesson)) is None or findings.best is None:
        return None
    variable = findings.problem.variables[effect.variable]
    if isinstance(variable, Choice) and not variable.ordered:
        how = f"each other {variable.name}"
    else:
        ends = effect.values[[0, -1]].tolist()
        how = f"{variable.name} at " + " and at ".join(
            _in(_value(variable, end), variable.unit) for end in ends
        )
    is_part = any(variable.name in each.coefficients_by_name for each in findings.problem.linear)
    room = ", and let the other parts make room" * is_part
    return f"To settle {variable.name}, repeat run {findings.best.id} with {how}{room}."


# One setting


def expected(problem: Problem, forecast: Forecast) -> str:
    values = {name: with_error(*estimate) for name, estimate in forecast.outputs.items()}
    guesses = {name: values.pop(name) for name in forecast.guessed}
    parts = {"Expected": values, "A mere guess so far": guesses}
    return " ".join(
        f"{title}: {with_units(problem, part)}." for title, part in parts.items() if part
    )


def chances(forecast: Forecast) -> list[str]:
    sentences, each = [], forecast.of_each_limit
    if each:
        parts = ", ".join(f"{name} {_percent(chance)}" for name, chance in each.items())
        what = f"all limits is {_percent(forecast.of_all_limits)} ({parts})"
        what = what if len(each) > 1 else f"the limit is {_percent(forecast.of_all_limits)}"
        sentences.append(f"Its chance of meeting {what}.")
    if forecast.of_a_result is not None:
        sentences.append(
            f"Its chance of giving a result at all is {_percent(forecast.of_a_result)}."
        )
    return sentences


def reservations(forecast: Forecast) -> list[str]:
    sentences = [f"The study does not allow it: {breach}." for breach in forecast.breaches]
    if forecast.untried:
        sentences.append(
            f"No run has given a result at such a value of {_listed(forecast.untried)}, "
            "so the errors may be far too small."
        )
    return sentences


def _digits_of(guess: float) -> int:
    """One, unless rounding to that would change it by over a fifth."""
    return 1 if abs(float(f"{guess:.1g}") / guess - 1) < 0.2 else 2


def _percent(chance: float) -> str:
    """No more exact than a few dozen runs allow."""
    if not 0.05 <= chance <= 0.95:
        return "under 5%" if chance < 0.5 else "over 95%"
    return f"about {5 * round(20 * chance)}%"


def _value(variable: Variable, number: float) -> str:
    value = to_value(variable, number)
    if isinstance(variable, Choice):
        return as_given(value)
    return rounded(value) if variable.step else roughly(value, 4)


def _setting(problem: Problem, x: Floats) -> str:
    return with_units(problem, shown_settings(problem, params_of(problem, np.asarray(x)), digits=3))


def _amount(value: float, unit: str | None, digits: int) -> str:
    """A difference. One of percentages is in points."""
    number = roughly(value, digits)
    return _in(number, f"point{'s' * (number != '1')}" if unit == "%" else unit)


def _in(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit else text


def _listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
