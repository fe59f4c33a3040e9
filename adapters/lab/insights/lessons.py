"""All that the page and the report say was learnt."""

from typing import NamedTuple

from asktell_mads import Optimizer

from .advice import bound_warnings, outlook
from .effects import Effect, effects_on
from .surface import Surface
from .trust import Trust, trust_in

MOST_VARIABLES = 30  # as for the global search


class Lesson(NamedTuple):
    """About one objective. It has no effects unless the model can be trusted."""

    surface: Surface
    trust: Trust
    effects: list[Effect]


class Lessons(NamedTuple):
    by_objective: list[Lesson]
    warnings: list[str]
    outlook: str | None


def lessons_of(optimizer: Optimizer) -> Lessons:
    problem, best = optimizer.problem, optimizer.best
    if best is None or len(problem.variables) > MOST_VARIABLES:
        return Lessons([], [], None)
    lessons = []
    for column in range(len(problem.objectives)):
        trust = trust_in(surface := Surface(optimizer, column))
        lessons.append(
            Lesson(surface, trust, effects_on(surface, best.x) if trust.is_usable else [])
        )
    idle = set.intersection(
        *({e.variable for e in each.effects if e.verdict.startswith("idle")} for each in lessons)
    )
    warnings = bound_warnings(optimizer, best, idle) if best.feasible else []
    level = max(lesson.trust.level for lesson in lessons)
    return Lessons(lessons, warnings, outlook(optimizer, lessons[0].surface, best, level))
