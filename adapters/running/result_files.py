"""The history and solution files of a run: a line for each point, its values and its outputs."""

import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from asktell_mads import Evaluation, InputError
from asktell_mads.optimizer import machine_of
from asktell_mads.problem.problem import output_names
from asktell_mads.record.trial import readings_of

from ..files.export import set_aside, write_file
from ..files.values import name_in, setting_as_line, show
from ..study.study import Study, up_to_date

_EVERY = 2.0  # seconds


@contextmanager
def kept_up_to_date(study: Study, blackbox: Mapping[str, Any], folder: Path) -> Iterator[None]:
    """They are written from the study, so a run that resumes has the earlier points too."""
    if not blackbox.keys() & {"history_file", "solution_file"}:
        yield
        return
    files, ended = _Files(study, blackbox, folder), threading.Event()
    files.update()

    def follow() -> None:
        while not ended.wait(_EVERY):
            with suppress(InputError, OSError):  # the last update reports what lasts
                files.update()

    (follower := threading.Thread(target=follow, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        follower.join()
        files.update()


class _Files:
    def __init__(self, study: Study, blackbox: Mapping[str, Any], folder: Path) -> None:
        self._study, names = study, output_names(study.problem)
        order = blackbox["outputs"] if isinstance(blackbox.get("outputs"), list) else names
        printed = [name for name in order if name not in ("-", "_")]
        self._outputs = [name_in(name, names, "output") for name in printed]
        self._histories = [folder / name for name in blackbox.get("history_file", ())]
        self._solutions = [folder / name for name in blackbox.get("solution_file", ())]
        self._written: list[Evaluation] | None = None
        with up_to_date(study) as optimizer:
            record = machine_of(optimizer).history.record
            settings = {self._setting(entry) for entry in record if isinstance(entry, Evaluation)}
        for path in (*self._histories, *self._solutions):
            if path.suffix == ".study":
                raise InputError(
                    f"{path.name} is a name for a study, and not for a file of results"
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_file() and not self._is_ours(path, settings):
                warnings.warn(
                    f"the earlier {path.name} is now {set_aside(path).name}", stacklevel=1
                )

    def _is_ours(self, path: Path, settings: set[str]) -> bool:
        """Whether each line is of one of these settings, and so can be written again."""
        with path.open(encoding="utf-8", errors="replace") as file:
            return all(line.rsplit(" ", len(self._outputs))[0] in settings for line in file)

    def update(self) -> None:
        history, written = list(self._study.history), self._written
        if history == written:
            return
        only_grew = written is not None and history[: len(written)] == written
        for path in self._histories:
            if written is not None and only_grew:
                with path.open("ab") as file:
                    file.write(self._lines(history[len(written) :]))
            else:
                write_file(path, self._lines(history))
        front = self._study.front[: None if len(self._study.problem.objectives) > 1 else 1]
        for path in self._solutions if front else ():
            write_file(path, self._lines(front))
        self._written = history

    def _lines(self, evaluations: Sequence[Evaluation]) -> bytes:
        lines = []
        for evaluation in evaluations:
            readings = readings_of(evaluation)
            outputs = ("nan" if readings[n] is None else readings[n] for n in self._outputs)
            lines.append(" ".join([self._setting(evaluation), *map(show, outputs)]) + "\n")
        return "".join(lines).encode("utf-8", "replace")

    def _setting(self, evaluation: Evaluation) -> str:
        return setting_as_line(self._study.problem, evaluation.params)
