"""All that a campaign has taught, as data in the user's units. Each part is made on demand."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from asktell_mads import Evaluation, Optimizer, StopReason
from asktell_mads.one_thread import on_one_thread
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import is_fit
from asktell_mads.record.columns import Output, distinct_outputs
from asktell_mads.searches.estimates.estimate import SettledEstimate

from .cautions import OnBound, Repeated, on_bounds, repeats_of
from .chances import Chances
from .effects import Effect, Verdict, effects_on, without_a_model
from .failures import Failures, failures_of
from .fit import Fit
from .limits import Limit, limits_of
from .outlook import Outlook, Pays, Prospects, Why, candidates, outlook_from
from .posterior import Posterior
from .surface import Surface
from .trust import Level, Trust, trust_in

MOST_VARIABLES = 30  # a chain through more would take minutes
USUAL_BATCH = 4
_HOPELESS = 0.02  # as the best chance of meeting the limits


class Lesson(NamedTuple):
    """About one objective or constraint."""

    output: Output
    trust: Trust
    effects: list[Effect]  # of every variable, the weightiest first
    posterior: Posterior | None = None

    @property
    def curves(self) -> list[Effect]:
        return [effect for effect in self.effects if effect.curve is not None]


class Findings:
    """Of the results at this moment. `batch` is the number of runs that are made at a time."""

    def __init__(self, optimizer: Optimizer, batch: int | None = None) -> None:
        self.optimizer, self.problem, self.best = optimizer, optimizer.problem, optimizer.best
        self.batch, self._history = batch or USUAL_BATCH, machine_of(optimizer).history
        self.has_too_many_variables = self._history.space.free.sum() > MOST_VARIABLES

    # From the readings alone, and so quick

    @cached_property
    def limits(self) -> list[Limit]:
        return limits_of(self.optimizer, self.best)

    @cached_property
    def repeats(self) -> Repeated | None:
        """Only if they cast doubt on the best run."""
        repeats = self.best and repeats_of(self.optimizer, self.best)
        return repeats if repeats and repeats.is_worrying else None

    @cached_property
    def failures(self) -> Failures:
        return failures_of(self.optimizer)

    @cached_property
    def fit(self) -> Fit | None:
        best = self.best
        if best is None or best.value is None or not is_fit(self.problem):
            return None
        return Fit(self.optimizer, best)

    # From models

    @cached_property
    @on_one_thread
    def surface(self) -> Surface:
        history = self._history
        points = [history.results[e.id][1] for e in (*history.evaluations, *history.declined)]
        return Surface(history.space, SettledEstimate(history.space, points).current())

    @cached_property
    @on_one_thread
    def chances(self) -> Chances:
        return Chances(self.surface, self.failures.causes)

    @cached_property
    @on_one_thread
    def lessons(self) -> list[Lesson]:
        """Of each objective, and then of each constraint."""
        with np.errstate(all="ignore"):
            return [self._lesson(output) for output in distinct_outputs(self.problem)]

    @cached_property
    def bounds(self) -> list[OnBound]:
        """With several objectives, the ends of the front are nearly always on some bound."""
        if not (self.best and self.best.feasible) or len(self.problem.objectives) > 1:
            return []
        output, trust, effects, _ = self.lessons[0]
        return on_bounds(self.surface, self.best, output, effects) if trust.is_usable else []

    @cached_property
    @on_one_thread
    def outlook(self) -> Outlook:
        best, history = self.best, self._history
        if self.optimizer.stop_reason is StopReason.TARGET:
            return Outlook(Pays.UNCLEAR, Why.TARGET)
        if history.visited >= history.space.size and not self.problem.noisy:
            return Outlook(Pays.UNLIKELY, Why.EXHAUSTED)
        if best is None:
            return Outlook(Pays.UNCLEAR, Why.NO_RESULT)
        with np.errstate(all="ignore"):
            return self._of_a_gain() if best.feasible else self._of_meeting_the_limits(best)

    def most_in_doubt(self, lesson: Lesson) -> Effect | None:
        """The variable to test next, with the values that it can take from the best run."""
        if lesson.posterior is None or self.best is None or self.problem.residuals:
            return None
        doubtful = (Verdict.NOT_VARIED, Verdict.UNCLEAR)
        effects = [e for verdict in doubtful for e in lesson.effects if e.verdict is verdict]
        exists = self.surface.exists(self.best.x)
        for effect in (effect for effect in effects if exists[effect.variable]):
            values = self.surface.along(effect.variable)
            x = self.surface.with_values(self.best.x, {effect.variable: values})
            is_open = self.surface.can_be_made(x) & ~self.chances.likely_fails(x)
            if is_open.sum() > 1:
                return effect._replace(values=values[is_open])
        return None

    def _lesson(self, output: Output) -> Lesson:
        trust = trust_in(self.surface, output)
        is_beyond = self.has_too_many_variables or trust.level in (Level.TOO_FEW, Level.CONSTANT)
        if self.best is None or is_beyond:
            return Lesson(output, trust, without_a_model(self.surface, output))
        posterior = Posterior(self.surface.estimate.models[output.column])
        effects = effects_on(self.chances, output, trust, posterior, self.best.x)
        return Lesson(output, trust, effects, posterior)

    def _of_a_gain(self) -> Outlook:
        lessons = self.lessons[: len(self.problem.objectives)]
        if any(lesson.trust.level is Level.TOO_FEW for lesson in lessons):
            return Outlook(Pays.UNCLEAR, Why.TOO_FEW)
        objectives = [(e.output, e.posterior) for e in lessons if e.posterior and e.trust.is_usable]
        if len(objectives) < len(lessons) or not self.surface.estimate.tried().points:
            return Outlook(Pays.UNCLEAR, Why.NO_MODEL)
        prospects = Prospects(self.optimizer, self.chances, objectives)
        idle = set.intersection(
            *({e.variable for e in each.effects if e.verdict is Verdict.IDLE} for each in lessons)
        )
        return outlook_from(prospects, self.batch, [each.trust for each in lessons], sorted(idle))

    def _of_meeting_the_limits(self, nearest: Evaluation) -> Outlook:
        names = {limit.name for limit in self.problem.constraints}
        limits = [lesson for lesson in self.lessons if lesson.output.name in names]
        if not all(lesson.trust.is_usable for lesson in limits):
            return Outlook(Pays.UNCLEAR, Why.INFEASIBLE)
        x = candidates(self.optimizer, self.surface, nearest.x[None], np.random.default_rng(0))
        odds = self.chances.of_a_feasible_result(x)
        if (chance := odds.max(initial=0)) < _HOPELESS:
            return Outlook(Pays.UNCLEAR, Why.OUT_OF_REACH)
        pays = Pays.LIKELY if chance > 0.5 else Pays.UNCLEAR
        return Outlook(pays, Why.INFEASIBLE, test=x[odds.argmax()])
