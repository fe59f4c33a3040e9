"""A progress line on a terminal or in a notebook."""

import sys
import warnings
from collections.abc import Callable
from typing import Any

from asktell_mads import Optimizer
from asktell_mads.problem.problem import has_several_objectives

from ..study.study import Study

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # in a notebook it asks for widgets, but plain text will do
    from tqdm.auto import tqdm


class Progress:
    """Shows the count, the best value or the size of the front, the failures and the time left."""

    def __init__(
        self, optimizer: Optimizer | Study, show: bool | Callable[[], None] | None
    ) -> None:
        self._optimizer, self._report = optimizer, show if callable(show) else None
        show = None if callable(show) else show
        self._bar: Any = None
        if show or (show is None and ("ipykernel" in sys.modules or sys.stderr.isatty())):
            self._read = self._failures = self._asked = 0
            self._count()
            self._bar = tqdm(
                total=optimizer.budget, initial=self._asked, unit="eval", smoothing=0.05
            )

    def update(self) -> None:
        if self._report is not None:
            self._report()
        if self._bar is None:
            return
        self._count()
        best = self._optimizer.best
        value = "none" if best is None or best.value is None else f"{best.value:.6g}"
        infeasible = " (infeasible)" if best and not best.feasible else ""
        found = f"best {value}{infeasible}"
        if has_several_objectives(self._optimizer.problem):
            found = f"{len(self._optimizer.front)} on the front"
        self._bar.set_postfix_str(f"{found}, {self._failures} failed", refresh=False)
        self._bar.update(self._asked - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def _count(self) -> None:
        history = self._optimizer.history
        for evaluation in history[self._read :]:
            self._failures += evaluation.failed
            self._asked += evaluation.origin != "added"
        self._read = len(history)
