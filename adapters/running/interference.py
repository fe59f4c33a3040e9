"""Finding out whether evaluations disturb each other, as through a file of a fixed name.

Working folders prevent most of that. What they cannot prevent leaves one of two signs: a file of
the program's is written again and again, or evaluations that ran together give the very same output
for different inputs. Either may be innocent. So two of those trials are then evaluated again, each
alone, and that decides.

A program that deletes its file again may leave neither sign: one evaluation reads its neighbour's
file, and the neighbour fails for the lack of it. So such a failure is evaluated again too.
"""

import math
import re
import warnings
from collections import deque
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asktell_mads import Optimizer, Trial
from asktell_mads.arrays import Mask
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import required_outputs
from asktell_mads.problem.residuals import read_fitted
from asktell_mads.problem.scenarios import WorstCase

from ..programs.program import Program, fixed_paths_of, is_shared, workspace_of
from ..study.study import Study, up_to_date
from .folder_watch import FolderWatch
from .outcomes import Raised

Outputs = tuple[float, ...]
Checks = Generator[Trial, Any, str | None]
_RECENT = 256  # results, among which twins are sought
_EARLY = 32  # results. Later ones may be twins because the run has converged
_APART = 0.01  # of a range, which such twins are not
_ROUND_TWINS = 3  # pairs of such as 0 or 1e20 count as one pair with many digits
_BACK_OFF = 4  # times as many signs are needed after each false alarm
_STREAK = 3  # evaluations in a row that rewrite a file, where none can be run alone
_NEIGHBOURS = 2  # of a failure, which are checked if it works alone
_CLASH = re.compile(  # in a failure's reason: a neighbour may have taken what it needed
    r"no such file|not found|not exist|file exists|already exists|\block(ed)?\b|busy|licen[cs]e"
    r"|(cannot|can't|could ?n.t|unable to|failed to|error) (open|read|find|access|creat)",
    re.IGNORECASE,
)


class _Seen(NamedTuple):
    trial: Trial
    outputs: dict[str, Outputs]  # by scenario; empty if it failed
    place: int  # in the order of finishing


class Interference:
    def __init__(self, optimizer: Optimizer | Study, program: Program) -> None:
        self._problem, space = optimizer.problem, workspace_of(program)
        with up_to_date(optimizer) as inner:
            self._space = machine_of(inner).history.space
        self._folder = space.folder
        self._watch = FolderWatch(
            space.folder,
            fixed_paths_of(program),
            lambda path: space.is_ours(path) or is_shared(program, self._as_named(path)),
        )
        self._recent: deque[_Seen] = deque(maxlen=_RECENT)
        self._twins: set[Outputs] = set()
        self._signs, self._enough = 0.0, 1.0
        self._clashes, self._enough_clashes = 0, 1  # apart, so that failures dull no other sign
        self._streaks: dict[Path, int] = {}
        self.suspects: list[_Seen] = []  # to be checked: a pair, or one failure

    def note(self, trial: Trial, outcome: Any) -> None:
        """Of an evaluation that ran beside another of this run."""
        place = self._recent[-1].place + 1 if self._recent else 0
        seen = _Seen(trial, self._outputs_of(outcome), place)
        self._recent.append(seen)
        suspects = list(self._recent)[-2:]
        self._signs += bool(self._watch.rewritten())
        if (twin := self._twin_of(seen)) is not None:
            suspects = [twin, seen]
        if self._signs >= self._enough and len(self.suspects) < 2:
            self.suspects = [suspects[0], suspects[-1]]
        if isinstance(outcome, Raised) and outcome.suspicious and _CLASH.search(outcome.reason):
            self._clashes += 1
            if self._clashes >= self._enough_clashes and not self.suspects:
                self.suspects = [seen]

    def is_in_doubt(self) -> bool:
        """Whether checks are due, and there is a value that they could show to be wrong."""
        return bool(self.suspects) and any(seen.outputs for seen in self._recent)

    def fixed_file(self) -> str | None:
        """After an evaluation: the cause, if the last few have all written one file."""
        self._streaks = {path: self._streaks.get(path, 0) + 1 for path in self._watch.rewritten()}
        paths = [path for path, streak in self._streaks.items() if streak >= _STREAK]
        return _all_write(self._as_named(min(paths))) if paths else None

    def checks(self) -> Checks:
        """Yields trials to evaluate alone, and is sent the outcomes. Returns the cause, if any."""
        if len(self.suspects) == 1:
            cause = yield from self._cause_of_failure(self.suspects[0])
            self._clashes, self._enough_clashes = 0, self._enough_clashes * _BACK_OFF
        else:
            cause = yield from self._cause()
            self._signs, self._enough = 0, self._enough * _BACK_OFF
        self.suspects = []
        return cause

    def _cause(self) -> Checks:
        alone, rewritten = [], []
        self._watch.rewritten()
        for suspect in self.suspects:
            alone.append(self._outputs_of((yield suspect.trial)))
            rewritten.append(self._watch.rewritten())
        is_a_pair = self.suspects[0].trial.id != self.suspects[1].trial.id  # or its own files count
        if is_a_pair and (paths := rewritten[0] & rewritten[1]):
            return _all_write(self._as_named(min(paths)))
        for suspect, outputs in zip(self.suspects, alone, strict=True):
            if outputs and outputs != suspect.outputs and not self._problem.noisy:
                return (yield from self._unless_noise(suspect.trial, outputs))
        return None

    def _cause_of_failure(self, failure: _Seen) -> Checks:
        """That it works alone may be chance. Only a neighbour's wrong value is proof."""
        if not (alone := self._outputs_of((yield failure.trial))):
            return None
        others = [seen for seen in self._recent if seen.outputs and not self._problem.noisy]
        others.sort(key=lambda seen: (seen.outputs != alone, abs(seen.place - failure.place)))
        for other in others[:_NEIGHBOURS]:
            outputs = self._outputs_of((yield other.trial))
            differs = outputs and outputs != other.outputs
            if differs and (cause := (yield from self._unless_noise(other.trial, outputs))):
                return cause
        warnings.warn(
            f"trial {failure.trial.id} failed beside other evaluations, and works alone. If they "
            "compete for a file or a licence, use one worker",
            stacklevel=1,
        )
        return None

    def _unless_noise(self, trial: Trial, alone: dict[str, Outputs]) -> Checks:
        if self._outputs_of((yield trial)) == alone:
            return f"trial {trial.id} gives other outputs when it runs alone"
        return None

    def _twin_of(self, new: _Seen) -> _Seen | None:
        """An evaluation with the same outputs at another setting or scenario. That is a sign."""
        for scenario, outputs in new.outputs.items():
            if outputs in self._twins or self._problem.noisy:
                continue
            for old in reversed(self._recent):
                for other, theirs in old.outputs.items():
                    if not set(outputs) & set(theirs):
                        continue
                    apart = self._apart(old.trial, new.trial)
                    is_twin = theirs == outputs and (other != scenario or apart.any())
                    # An output need not depend on every variable, but it does on some.
                    if is_twin or (apart.all() and _precise(outputs) & _precise(theirs)):
                        self._twins.add(outputs)
                        is_telling = _precise(outputs) or self._watch.has_seen_a_change
                        self._signs += 1 if is_telling else 1 / _ROUND_TWINS
                        return old
        return None

    def _apart(self, first: Trial, second: Trial) -> Mask:
        """For each free variable, whether it differs."""
        space, least = self._space, _APART if len(self._recent) > _EARLY else 0
        steps = np.abs(space.position(first.x) - space.position(second.x))[space.free]
        return steps * space.initial_size > least

    def _as_named(self, path: Path) -> Path:
        return path.relative_to(self._folder) if path.is_relative_to(self._folder) else path

    def _outputs_of(self, outcome: Any) -> dict[str, Outputs]:
        if not isinstance(outcome, Mapping):
            return {}
        scenarios = outcome.scenarios if isinstance(outcome, WorstCase) else {"": outcome}
        names, problem = required_outputs(self._problem), self._problem
        if problem.residuals:  # their sum of squares stands for them
            total = read_fitted(problem, outcome[problem.objective]).value
            scenarios = {"": {**outcome, problem.objective: math.nan if total is None else total}}
        every = {s: tuple(outputs[name] for name in names) for s, outputs in scenarios.items()}
        return {s: outputs for s, outputs in every.items() if not any(map(math.isnan, outputs))}


def _precise(outputs: Outputs) -> set[tuple[int, float]]:
    """Those with too many digits to agree by chance, each with its place."""
    return {(k, value) for k, value in enumerate(outputs) if float(f"{value:.3g}") != value}


def _all_write(path: Path) -> str:
    return f"they all write {path} (if that is harmless, list it as shared in [blackbox])"
