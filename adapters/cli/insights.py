"""The command `insights`: the findings in a terminal."""

import json
from argparse import Namespace
from collections.abc import Iterator

from asktell_mads import Optimizer

from ..files.values import name_and_text, with_units
from ..lab.reading.spellings import typed_settings
from ..lab.showing.digits import shown_settings
from ..lab.showing.insights import wording
from ..lab.showing.insights.as_json import findings_json, forecast_json
from ..lab.showing.insights.findings import Findings, Lesson
from ..lab.showing.insights.forecast import Forecast, Forecaster
from ..study.amendments import batch_size
from ..study.study import Study, store_of
from .summary import describe


def insights(args: Namespace) -> None:
    with Study.open(args.study) as study, store_of(study).transaction(write=False) as optimizer:
        findings = Findings(optimizer, batch_size(study))
        if args.what_if:
            forecast = _forecast(optimizer, args.what_if)
            text = (
                json.dumps(forecast_json(forecast)) if args.json else _what_if(findings, forecast)
            )
        elif args.json:
            text = json.dumps(findings_json(findings))
        else:
            text = "\n".join([describe(study, in_short=True), *_learnt(findings)])
    print(text)


def _forecast(optimizer: Optimizer, pairs: list[str]) -> Forecast:
    names = [variable.name for variable in optimizer.problem.variables]
    texts = dict(name_and_text(pair, names, "variable") for pair in pairs)
    return Forecaster(optimizer).at_changes(typed_settings(optimizer.problem, texts))


def _what_if(findings: Findings, forecast: Forecast) -> str:
    problem = findings.problem
    setting = f"At {with_units(problem, shown_settings(problem, forecast.params))}"
    remarks = *wording.chances(forecast), *wording.reservations(forecast)
    return "\n".join([setting, wording.expected(problem, forecast), *remarks])


def _learnt(findings: Findings) -> Iterator[str]:
    yield ""
    yield wording.outlook(findings)
    yield from filter(None, [wording.failures(findings), *wording.bounds(findings)])
    for lesson in findings.lessons if findings.best else ():
        yield from ("", wording.trust(lesson), *_table(findings, lesson))
        yield from filter(None, [wording.what_would_settle(findings, lesson)])


def _table(findings: Findings, lesson: Lesson) -> Iterator[str]:
    if lesson.posterior is None:
        return
    names = [findings.problem.variables[effect.variable].name for effect in lesson.effects]
    width = max(map(len, names))
    for name, effect in zip(names, lesson.effects, strict=True):
        change = f"largest change: {size}" if (size := wording.change(effect)) else ""
        yield f"  {name:{width}}  {effect.verdict:10}  {change}".rstrip()
