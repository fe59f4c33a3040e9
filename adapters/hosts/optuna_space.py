"""The space of an Optuna study, as its finished trials show it.

An objective declares its parameters as it runs. So branches, and ranges that depend on other
parameters, can only be inferred. They are inferred anew from all trials, which mends any mistake.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from asktell_mads import Choice, Integer, Optimizer, Problem, Real
from asktell_mads.arrays import Floats, Mask
from asktell_mads.problem.variables import Variable

from ..extras import needs

with needs("optuna"):
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.trial import FrozenTrial, TrialState

_MOST_CONDITIONS = 3  # for one parameter; more would fit any accident
_FAR = 1e100  # a limit that any value meets, and so only asks that its parameter exists


class Parameter(NamedTuple):
    """Its *entry* is Optuna's internal number or, if it has no one `kind`, a share of its range."""

    name: str
    kind: BaseDistribution | None
    when: dict[str, Any] | None = None  # by the names of our variables

    def variable(self, name: str) -> Variable:
        kind: Any = self.kind
        if kind is None:
            return Real(name, 0, 1, when=self.when)
        if isinstance(kind, CategoricalDistribution):
            return Choice(name, range(len(kind.choices)), when=self.when)
        make: Any = Integer if isinstance(kind, IntDistribution) else Real
        variable: Variable = make(
            name, kind.low, kind.high, step=kind.step, log=kind.log, when=self.when
        )
        return variable

    def entry_in(self, trial: FrozenTrial) -> float:
        """NaN if the trial lacks it."""
        kind: Any = trial.distributions.get(self.name)
        if kind is None:
            return math.nan
        entry: float = kind.to_internal_repr(trial.params[self.name])
        if self.kind is not None:
            return entry
        low, high, at = (math.log(v) if kind.log else v for v in (kind.low, kind.high, entry))
        return min(max((at - low) / (high - low), 0.0), 1.0) if high > low else 0.5

    def value_at(self, entry: float, kind: Any) -> Any:
        """The nearest that the distribution `kind`, which a trial asks for, allows."""
        if isinstance(kind, CategoricalDistribution):
            return kind.to_external_repr(entry)
        if self.kind is None and kind.log:
            entry = kind.low * (kind.high / kind.low) ** entry
        elif self.kind is None:
            entry = kind.low + entry * (kind.high - kind.low)
        if kind.step and kind != self.kind:
            entry = kind.low + kind.step * round((entry - kind.low) / kind.step)
        return kind.to_external_repr(min(max(entry, kind.low), kind.high))


class StudySpace(NamedTuple):
    parameters: list[Parameter]  # by name
    since: int  # the first trial that counts, if the objective has gained a parameter

    @classmethod
    def of(cls, trials: list[FrozenTrial]) -> "StudySpace":
        trials = [trial for trial in trials if trial.state.is_finished()]
        is_complete = np.array([trial.state is TrialState.COMPLETE for trial in trials], bool)
        names = dict.fromkeys(name for trial in trials for name in trial.distributions)
        found = (Parameter(name, _one_kind(name, trials)) for name in names)
        in_order = [p for p in found if p.kind is None or not p.kind.single()]
        ours = {name: f"v{i}" for i, name in enumerate(sorted(p.name for p in in_order))}
        columns = [np.array([p.entry_in(trial) for trial in trials]) for p in in_order]
        parameters, since = [], 0
        for place, (parameter, column) in enumerate(zip(in_order, columns, strict=True)):
            # A trial that was cut short may lack a parameter only for that.
            (rows,) = (is_complete | ~np.isnan(column)).nonzero()
            exists = ~np.isnan(column[rows])
            rule = _rule_for(exists, [(in_order[k], columns[k][rows]) for k in range(place)])
            if not rule and exists[exists.argmax() :].all() and not exists.all():
                since = max(since, trials[rows[exists.argmax()]].number)
            when = {ours[name]: condition for name, condition in rule.items()}
            parameters.append(parameter._replace(when=when or None))
        return cls(sorted(parameters, key=lambda parameter: parameter.name), since)

    def repeated_by(
        self, entries: dict[str, float], trials: list[FrozenTrial]
    ) -> FrozenTrial | None:
        """The complete trial that these would repeat, as when two shares round to one integer."""
        by_name = {p.name: p for p in self.parameters if p.name in entries}

        def is_repeated(trial: FrozenTrial) -> bool:
            return all(
                kind.single()
                or (
                    name in by_name
                    and by_name[name].value_at(entries[name], kind) == trial.params[name]
                )
                for name, kind in trial.distributions.items()
            )

        complete = (t for t in trials if t.state is TrialState.COMPLETE and t.number >= self.since)
        return next(
            (t for t in complete if t.params and is_repeated(t) and self._is_current(t)), None
        )

    def _is_current(self, trial: FrozenTrial) -> bool:
        """Whether it had today's ranges. In former ones, a value may have been cut to fit."""
        kinds = {p.name: p.kind for p in self.parameters if p.kind is not None}
        return all(kinds.get(name, kind) == kind for name, kind in trial.distributions.items())

    def variables(self) -> list[Variable]:
        return [parameter.variable(f"v{i}") for i, parameter in enumerate(self.parameters)]


def middle(kind: BaseDistribution) -> float:
    first = Optimizer(Problem([Parameter("", kind).variable("v")])).ask()
    return float(first.x.item()) if first else math.nan


def _one_kind(name: str, trials: list[FrozenTrial]) -> BaseDistribution | None:
    """The latest, as after a range was widened. None if the range depends on other parameters."""
    trials = [trial for trial in trials if name in trial.distributions]
    kinds = [trial.distributions[name] for trial in trials]
    changes = [k for k in range(1, len(kinds)) if kinds[k] != kinds[k - 1]]
    if len(changes) < 2:
        return kinds[-1]
    if any(len({*kinds[k - 1 : k + 2]}) == 3 for k in changes):
        return None
    # Two ranges by turns may also be two versions of the objective, in two processes.
    for other in trials[0].params.keys() - {name}:
        values = [repr(trial.params.get(other)) for trial in trials]
        is_function = len({*zip(values, kinds, strict=True)}) == len({*values})
        if is_function and len({*kinds}) <= len(changes) and len({*values}) <= len(values) / 2:
            return None
    return kinds[-1]


def _rule_for(exists: Mask, earlier: list[tuple[Parameter, Floats]]) -> dict[str, Any]:
    """Conditions that hold in just the trials in which it `exists`. Nothing if none are found."""
    rule, unexplained = dict[str, Any](), ~exists
    if not unexplained.any():
        return rule
    conditions = [
        c for parameter, column in earlier for c in _conditions(parameter, column, exists)
    ]
    for _ in range(_MOST_CONDITIONS):
        left = [(int((c.met & unexplained).sum()), c) for c in conditions if c.name not in rule]
        # A real parameter easily parts a few trials by luck, so it must part them all.
        fit = [(count, c) for count, c in left if not (count and c.is_real)]
        if not fit:
            break
        _, best = min(fit, key=lambda pair: (pair[0], pair[1].is_real))
        rule[best.name], unexplained = best.condition, unexplained & best.met
        if not unexplained.any():
            return rule
    return {}


class _Condition(NamedTuple):
    name: str
    condition: Any
    met: Mask  # by trial
    is_real: bool


def _conditions(parameter: Parameter, column: Floats, exists: Mask) -> Iterator[_Condition]:
    """Those on this parameter that hold wherever the other one `exists`."""
    name, seen = parameter.name, column[exists]
    if np.isnan(seen).any():
        return
    if isinstance(parameter.kind, CategoricalDistribution):
        yield _Condition(name, np.unique(seen).astype(int).tolist(), np.isin(column, seen), False)
        return
    is_real = not isinstance(parameter.kind, IntDistribution)
    # Up to the nearest trial that lacks it, so that a search need not creep toward the true limit.
    below = float(column[column < seen.min()].max(initial=-_FAR))
    above = float(column[column > seen.max()].min(initial=_FAR))
    yield _Condition(name, {"above": below}, column > below, is_real)
    yield _Condition(name, {"below": above}, column < above, is_real)
