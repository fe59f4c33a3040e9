"""An external program as a function, in NOMAD's convention."""

import difflib
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from asktell_mads import Choice, InputError, Problem, Trial
from asktell_mads.problem.errors import listed, positive, unknown
from asktell_mads.problem.problem import output_names, recorded_outputs
from asktell_mads.problem.reading import params_of, read_setting

from .files.values import name_in, program_number, show
from .running.outcomes import TrialFailedError, Uncounted
from .running.process import MOST_OUTPUT, Finished, run_process
from .running.workspace import furnish

_IGNORED = ("-", "_")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]")


class Program:
    """Runs `command` on a trial, and returns its outputs by name. Pass it to `run` as the function.

    In the arguments, `{name}` is a variable's value, `{folder}` is `folder`, and `{file}` is a file
    of all the values, in order and separated by spaces. With neither values nor file, that file is
    the last argument. The program prints `outputs` in order, or writes them to `output_file`; "-"
    is one to ignore. By default they are the objectives, the constraints and the recorded outputs.
    An evaluation costs no budget if the recorded output named by `counts` is 0.

    It runs with no shell, in a new folder `{work}` that holds a copy of the files in `folder`, or
    in that itself if `in_folder`. After `timeout` seconds it is killed with its children.
    """

    def __init__(
        self,
        problem: Problem,
        command: Sequence[str],
        *,
        outputs: Sequence[str] | None = None,
        timeout: float | None = None,
        folder: str | os.PathLike[str] = ".",
        in_folder: bool = False,
        output_file: str | None = None,
        counts: str | None = None,
    ) -> None:
        self._problem, self._folder, self._in_folder = problem, Path(folder).absolute(), in_folder
        self._timeout = None if timeout is None else positive(timeout, "timeout")
        self._outputs, self._output_file = _checked_outputs(problem, outputs), output_file
        self._command = _checked_command(problem, command)
        self._optional = [output.name for output in recorded_outputs(problem)]
        if in_folder and output_file and not re.search(r"\{(file|work)}", output_file):
            raise InputError("all evaluations would share output_file: put it in {work}")
        self._counts = counts and name_in(counts, self._optional, "recorded output")

    def __call__(self, setting: Any) -> dict[str, float]:
        """The outputs at a trial, a dict of values, or a vector."""
        is_trial = isinstance(setting, Trial)
        x = setting.x if is_trial else read_setting(self._problem, setting, "setting")
        values = {name: show(value) for name, value in params_of(self._problem, x).items()}
        with tempfile.TemporaryDirectory(prefix="asktell-", ignore_cleanup_errors=True) as work:
            file = Path(work, "x.txt")
            file.write_text(" ".join(values.values()) + "\n", encoding="utf-8")
            linked = [] if self._in_folder else furnish(Path(work), self._folder)
            values = {"file": str(file), "folder": str(self._folder), "work": work} | values
            start = self._folder if self._in_folder else Path(work)
            written = self._output_file and start / _filled(self._output_file, values)
            if written and written.is_relative_to(work):
                written.unlink(missing_ok=True)  # a copy of an old one must not pass for the result
            with self._watching_shared_files(linked):
                finished = run_process(self._filled_command(values), start, self._timeout)
            return self._outputs_of(finished, written or None)

    def _filled_command(self, values: Mapping[str, str]) -> list[str]:
        program, *arguments = self._command
        if os.path.isfile(self._folder / program):
            program = str(self._folder / program)
        parts = [shutil.which(program) or program, *map(self._anchored, arguments)]
        return [_filled(part, values) for part in parts]

    def _anchored(self, argument: str) -> str:
        """The argument, or its part after `=`, made absolute if it is a path in the folder."""
        name, equals, value = argument.partition("=")
        for lead, tail in () if self._in_folder else (("", argument), (name + equals, value)):
            is_path = tail in (".", "..") or _LIKE_A_PATH.search(tail)
            if is_path and os.path.exists(self._folder / tail):
                return lead + str(self._folder / tail)
        return argument

    @contextmanager
    def _watching_shared_files(self, linked: list[str]) -> Iterator[None]:
        """An output file left over in the folder looks like an input, and would be shared."""
        named = [part.rpartition("=")[2] for part in self._command if self._anchored(part) != part]

        def times() -> dict[str, float]:
            files = (path for path in named + linked if os.path.isfile(self._folder / path))
            return {path: os.path.getmtime(self._folder / path) for path in files}

        before = times()
        yield
        for path, _ in times().items() - before.items():
            message = (
                f"{path} changed, but all evaluations share it: use {{work}}/{path} for output"
            )
            warnings.warn(message, stacklevel=1)

    def _outputs_of(self, finished: Finished, written: Path | None) -> dict[str, float]:
        try:
            outputs = self._parsed(finished.output if written is None else _read(written))
        except TrialFailedError as error:
            raise TrialFailedError(f"{error}\n{finished.errors}".strip()) from None
        return Uncounted(outputs) if self._counts and outputs.get(self._counts) == 0 else outputs

    def _parsed(self, text: str) -> dict[str, float]:
        outputs = {}
        for name, word in zip(self._outputs, _leading_words(text, len(self._outputs)), strict=True):
            if (value := program_number(word)) is not None and name not in _IGNORED:
                outputs[name] = value
            elif name not in (*_IGNORED, *self._optional):
                raise TrialFailedError(f"the program printed {word!r:.60} for {name}, not a number")
        return outputs


def _leading_words(text: str, count: int) -> list[str]:
    """A log may follow them. If its first line is all numbers, those may be the real outputs."""
    words, lines = list[str](), iter(text.splitlines())
    while len(words) < count and (line := next(lines, None)) is not None:
        words += line.split()
    rest = next(filter(None, map(str.split, lines)), [])
    if len(words) != count or (rest and all(program_number(word) is not None for word in rest)):
        raise TrialFailedError(
            f"it printed {len(words) + len(rest)} values, not {count}: {text[-200:]!r}"
        )
    return words


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return file.read(MOST_OUTPUT).decode("utf-8-sig", "replace")
    except OSError as error:
        raise TrialFailedError(
            f"cannot read its output file {path.name}: {error.strerror}"
        ) from None


def _filled(text: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), text)


def _checked_outputs(problem: Problem, outputs: Sequence[str] | None) -> list[str]:
    names = output_names(problem)
    given = names if outputs is None else map(str, listed(outputs, "outputs"))
    order = [name if name in _IGNORED else name_in(name, names, "output") for name in given]
    optional = {output.name for output in recorded_outputs(problem)}
    for name in names:
        if order.count(name) != 1 and (name in order or name not in optional):
            raise InputError(f"outputs must list {name!r} once, not {order.count(name)} times")
    return order


def _checked_command(problem: Problem, command: Sequence[str]) -> list[str]:
    parts = [str(part) for part in listed(command, "command")]
    if not parts:
        raise InputError("command is empty")
    if parts[0].startswith("$"):  # NOMAD's mark on the words that are not files in the folder
        parts = [part.removeprefix("$") for part in parts]
    names = {variable.name for variable in problem.variables}
    used, known = (
        {name for part in parts for name in _PLACEHOLDER.findall(part)},
        {*names, "file", "folder", "work"},
    )
    if "file" in names and ("file" in used or not used & names):
        raise InputError("a variable named 'file' clashes with the {file} of values: rename it")
    for name in used - known:  # braces may be the program's own, as in awk
        if name.isidentifier() and difflib.get_close_matches(name.lower(), known, cutoff=0.75):
            raise unknown("placeholder", name, known)
    if used & names and "file" not in used:
        return parts
    for variable in problem.variables:
        if isinstance(variable, Choice) and any(
            len(show(c).split()) != 1 for c in variable.choices
        ):
            raise InputError(
                f"the choices of {variable.name!r} have spaces, so they cannot go in the file of "
                "values: use a {name} placeholder for each variable"
            )
    return parts if "file" in used else [*parts, "{file}"]
