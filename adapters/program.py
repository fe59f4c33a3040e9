"""An external program as a function, in NOMAD's convention."""

import difflib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from asktell_mads import Choice, InputError, Problem, Trial
from asktell_mads.problem.errors import listed, positive, unknown
from asktell_mads.problem.problem import output_names, recorded_outputs
from asktell_mads.problem.reading import params_of, read_setting

from .files.values import name_in, program_number, show
from .running.outcomes import TimedOutError, TrialFailedError, when_orphaned

_MOST_OUTPUT = 2**20  # bytes on standard output
_MOST_ERRORS = 100 * 2**20  # and on standard error
_KEPT_ERRORS = 2000
_IGNORED = ("-", "_")
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Program:
    """Runs `command` on a trial, and returns its outputs by name. Pass it to `run` as the function.

    In the arguments, `{name}` is a variable's value, `{folder}` is `folder`, and `{file}` is a file
    of all the values, in order and separated by spaces. With neither values nor file, that file is
    the last argument. The program prints `outputs` in order, where "-" is one to ignore; by default
    the objectives, the constraints and the recorded outputs. It runs with no shell, in a new folder
    `{work}`, and relative paths start from `folder`. After `timeout` seconds it is killed with its
    children.
    """

    def __init__(
        self,
        problem: Problem,
        command: Sequence[str],
        *,
        outputs: Sequence[str] | None = None,
        timeout: float | None = None,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self._problem, self._folder = problem, Path(folder).absolute()
        self._timeout = None if timeout is None else positive(timeout, "timeout")
        self._outputs = _checked_outputs(problem, outputs)
        self._command = _checked_command(problem, command)

    def __call__(self, setting: Any) -> dict[str, float]:
        """The outputs at a trial, a dict of values, or a vector."""
        x = (
            setting.x
            if isinstance(setting, Trial)
            else read_setting(self._problem, setting, "setting")
        )
        values = {name: show(value) for name, value in params_of(self._problem, x).items()}
        with (
            tempfile.TemporaryDirectory(prefix="asktell-", ignore_cleanup_errors=True) as work,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            file = Path(work, "x.txt")
            file.write_text(" ".join(values.values()) + "\n", encoding="utf-8")
            places = {"file": str(file), "folder": str(self._folder), "work": work}
            command = self._filled(places | values)
            try:
                with self._watching_shared_files():
                    self._run(command, work, output, errors)
                output.seek(0)
                return self._parse(output.read().decode("utf-8-sig", "replace"))
            except TrialFailedError as error:
                errors.seek(max(_size(errors) - _KEPT_ERRORS, 0))
                ending = errors.read().decode(errors="replace").strip()
                raise type(error)(f"{error}\n{ending}".strip()) from None

    def _filled(self, values: Mapping[str, str]) -> list[str]:
        program, *arguments = self._command
        if not (self._folder / program).is_file():
            program = shutil.which(program) or program
        parts = [self._anchored(program), *map(self._anchored, arguments)]
        return [_PLACEHOLDER.sub(lambda m: values.get(m[1], m[0]), part) for part in parts]

    def _anchored(self, argument: str) -> str:
        """The argument, or its part after `=`, made absolute if it is a file in the folder."""
        for lead, tail in (
            ("", argument),
            ("".join(argument.partition("=")[:2]), argument.partition("=")[2]),
        ):
            if tail and os.path.exists(self._folder / tail):
                return lead + str(self._folder / tail)
        return argument

    @contextmanager
    def _watching_shared_files(self) -> Iterator[None]:
        """An output file left over in the folder looks like an input, and would be shared."""

        def times() -> dict[str, float]:
            paths = (
                part.rpartition("=")[2] for part in self._command if self._anchored(part) != part
            )
            files = (path for path in paths if os.path.isfile(self._folder / path))
            return {path: os.path.getmtime(self._folder / path) for path in files}

        before = times()
        yield
        for path, _ in times().items() - before.items():
            message = (
                f"{path} changed, but all evaluations share it: use {{work}}/{path} for output"
            )
            warnings.warn(message, stacklevel=1)

    def _run(self, command: list[str], work: str, output: IO[bytes], errors: IO[bytes]) -> None:
        try:
            process = subprocess.Popen(
                command,
                cwd=work,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            raise TrialFailedError(f"cannot start {command[0]}: {error.strerror}") from None
        started, status = time.monotonic(), None
        try:
            with when_orphaned(lambda: _kill_tree(process)):
                while status is None:
                    with suppress(subprocess.TimeoutExpired):
                        status = process.wait(0.05)
                    if _size(output) > _MOST_OUTPUT or _size(errors) > _MOST_ERRORS:
                        raise TrialFailedError("output past the limit of 1 MB (errors: 100 MB)")
                    if (
                        status is None
                        and self._timeout
                        and time.monotonic() - started > self._timeout
                    ):
                        raise TimedOutError(f"timed out after {self._timeout:g} s")
        finally:
            if status is None:
                _kill_tree(process)
        if status:
            raise TrialFailedError(f"the program ended with exit status {status}")

    def _parse(self, text: str) -> dict[str, float]:
        words = text.split()
        if len(words) != len(self._outputs):
            raise TrialFailedError(
                f"it printed {len(words)} values, not {len(self._outputs)}: {text[-200:]!r}"
            )
        outputs, optional = {}, {output.name for output in recorded_outputs(self._problem)}
        for name, word in zip(self._outputs, words, strict=True):
            if name not in _IGNORED and not (name in optional and word == "-"):
                if (value := program_number(word)) is None:
                    raise TrialFailedError(
                        f"the program printed {word!r:.60} for {name}, not a number"
                    )
                outputs[name] = value
        return outputs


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


def _size(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size


def _kill_tree(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
