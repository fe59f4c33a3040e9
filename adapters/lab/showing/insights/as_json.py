"""The findings for programs: `asktell-mads insights --json`."""

import math
from typing import Any

from asktell_mads import Problem
from asktell_mads.problem.reading import params_of
from asktell_mads.problem.variables import to_value

from ....files.export import as_json, json_safe
from .effects import Effect
from .failures import Zone
from .findings import Findings, Lesson
from .forecast import Forecast
from .limits import Limit


def findings_json(findings: Findings) -> dict[str, Any]:
    problem, outlook, failures = findings.problem, findings.outlook, findings.failures
    names, repeats = [variable.name for variable in problem.variables], findings.repeats
    return {
        "best": findings.best and as_json(findings.best),
        "stop_reason": findings.optimizer.stop_reason,
        "effects": {
            lesson.output.name: {names[e.variable]: _effect(e) for e in lesson.effects}
            for lesson in findings.lessons
        },
        "trust": {lesson.output.name: _trust(lesson) for lesson in findings.lessons},
        "more_runs_pay": outlook.pays,
        "why": outlook.why,
        "batch": findings.batch,
        "expected_gain": outlook.gain,
        "worth_trying": None if outlook.test is None else params_of(problem, outlook.test),
        "limits": limits_json(findings),
        "failures": {
            "failed": failures.failed,
            "declined": failures.declined,
            "zones": [_zone(problem, zone) for zone in failures.zones],
        },
        "on_bounds": {names[i]: "lower" if is_low else "upper" for i, is_low in findings.bounds},
        "doubtful_repeats": repeats and repeats._asdict(),
        **(findings.fit.as_json() if findings.fit else {}),
    }


def limits_json(findings: Findings) -> dict[str, Any]:
    return {limit.constraint.name: _limit(limit) for limit in findings.limits}


def forecast_json(forecast: Forecast) -> dict[str, Any]:
    return {
        "params": forecast.params,
        "outputs": {name: json_safe(each._asdict()) for name, each in forecast.outputs.items()},
        "chance_of_each_limit": json_safe(forecast.of_each_limit),
        "chance_of_all_limits": _finite(forecast.of_all_limits),
        "chance_of_a_result": _finite(forecast.of_a_result),
        "guessed": forecast.guessed,
        "untried": forecast.untried,
        "allowed": not forecast.breaches,
    }


def _zone(problem: Problem, zone: Zone) -> dict[str, Any]:
    variable = problem.variables[zone.variable]
    return zone._asdict() | {"variable": variable.name, "value": to_value(variable, zone.value)}


def _effect(effect: Effect) -> dict[str, Any]:
    change, error = effect.clear_change or (None, None)
    return {"verdict": effect.verdict, "change": _finite(change), "standard_error": _finite(error)}


def _trust(lesson: Lesson) -> dict[str, Any]:
    trust, is_checked = lesson.trust, len(lesson.trust.measured)
    return {
        "level": trust.level,
        "explained": _finite(trust.explained) if is_checked else None,
        "typical_miss": _finite(trust.typical_miss) if is_checked else None,
    }


def _limit(limit: Limit) -> dict[str, Any]:
    seen = limit.best_seen
    return {
        "value": _finite(limit.value),
        "margin": _finite(limit.margin),
        "holds_back": limit.holds_back,
        "met": limit.met,
        "measured": limit.measured,
        "best_seen": seen and _finite(seen.constraints[limit.constraint.name]),
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
