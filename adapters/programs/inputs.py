"""How a setting reaches the program: by its arguments, a file of values, or its templates."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from asktell_mads import Choice, InputError, Problem
from asktell_mads.problem.errors import listed

from ..files.values import FloatChoice, as_given
from . import placeholders
from .placeholders import OURS, Values
from .starting import file_of, words_for
from .templates import Template
from .workspace import MOST_ENTRIES

MOST_SCENARIOS = 100
Scenarios = Mapping[str, Mapping[str, Any]]
_LIKE_A_PATH = re.compile(r"[/\\]|\.[A-Za-z]")
_BEFORE_A_MODULE = re.compile(r"-[bBEIOqsSu]*m|--module")  # Python's -m may follow other flags
_ABSOLUTE = re.compile(
    r"\b[A-Za-z]:(?:[/\\]+[\w.~-]+)+|(?<![\w./}])(?!/(?:dev/(?!shm/)|proc/|sys/))(?:/[\w.-]+){2,}"
)
_MOST_SCRIPT = 100_000  # characters that are searched for such paths
_FOLDER_NAME = re.compile(r'[^\x00-\x1f/\\:*?"<>|.][^\x00-\x1f/\\:*?"<>|]{0,99}')


class Inputs:
    """All that can be checked is, when this is made."""

    def __init__(
        self,
        problem: Problem,
        command: Sequence[str],
        folder: Path,
        in_folder: bool,
        templates: Sequence[str],
        scenarios: Scenarios | None,
        output_file: str | None,
    ) -> None:
        self._folder, self._in_folder, self._output_file = folder, in_folder, output_file
        self.scenarios = {} if scenarios is None else checked_scenarios(problem, scenarios)
        theirs = placeholders.examples_of(problem)
        for name in next(iter(self.scenarios.values()), {}):
            theirs[name] = [values[name] for values in self.scenarios.values()]
        self._known = {name: [""] for name in OURS} | {"id": [1]} | theirs
        self._known = ({"scenario": [""]} if self.scenarios else {}) | self._known
        self.templates = [Template.read(folder, n, theirs) for n in listed(templates, "templates")]
        if self.templates and in_folder:
            raise InputError("templates are filled in a working folder, so leave out in_folder")
        self._words = _words_of(command)
        self._check(problem, list(theirs))

    def command(self, work: Path, values: Values) -> list[str]:
        program, *arguments = self._words
        if file := file_of(program, self._folder):
            program = self._absolute(file, work)
        else:
            program = placeholders.filled(program, values)
        words = words_for(program)
        for before, word in zip(self._words, arguments, strict=False):
            if (path := self._path_in(word)) is None:
                words.append(placeholders.filled(word, values))
            elif self._in_folder or _BEFORE_A_MODULE.fullmatch(before):
                words.append(word)
            else:
                words.append(word.removesuffix(path) + self._absolute(path, work))
        return words

    def named_files(self) -> list[str]:
        """Those of the program's folder that the arguments name, so that all evaluations share."""
        paths = [] if self._in_folder else map(self._path_in, self._words[1:])
        return [path for path in paths if path and not self._holds_a_template(path)]

    def fixed_paths(self) -> list[Path]:
        """The absolute ones that stand in the command, its scripts and the templates."""
        texts = [*self._words, *(template.text for template in self.templates)]
        for word in self._words:
            with suppress(OSError, ValueError):
                if (script := self._folder / word).is_file():
                    with script.open(encoding="utf-8") as file:
                        texts.append(file.read(_MOST_SCRIPT))
        found = dict.fromkeys(path for text in texts for path in _ABSOLUTE.findall(text))
        return [Path(path) for path in found][:MOST_ENTRIES]

    def _path_in(self, word: str) -> str | None:
        """The word, or its part after `=`, if that is a path that exists, and is not the output."""
        for path in (word, word.partition("=")[2]):
            if path == self._output_file and not self._holds_a_template(path):
                return None
            is_like_one = path in (".", "..") or _LIKE_A_PATH.search(path)
            if (is_like_one or self._holds_a_template(path)) and os.path.exists(
                self._folder / path
            ):
                return path
        return None

    def _absolute(self, path: str, work: Path) -> str:
        if self._holds_a_template(path):
            return str(work / os.path.relpath(self._folder / path, self._folder))
        return str(self._folder / path)

    def _holds_a_template(self, path: str) -> bool:
        place = Path(os.path.normpath(self._folder / path))
        return bool(path and place.is_relative_to(self._folder)) and any(
            (self._folder / template.path).is_relative_to(place) for template in self.templates
        )

    def _check(self, problem: Problem, theirs: list[str]) -> None:
        words = [word for word in self._words if self._path_in(word) is None]
        texts = [*words, *(template.text for template in self.templates)]
        variables = {variable.name for variable in problem.variables}
        used = placeholders.names_in(texts, self._known)
        if not (self.templates or used & {*variables, "file"}):
            self._words.append("{file}")
            used.add("file")
        for name in sorted(used & OURS.keys() & {*theirs}):
            raise InputError(f"the name {name!r} clashes with {{{name}}}, {OURS[name]}: rename it")
        placeholders.check_spelling(words, self._known, [*theirs, *OURS])
        placeholders.check_formats(texts, self._known)
        self._check_that_templates_are_read(words)
        if "file" in used:
            _check_single_words(problem)
            used |= variables
        fixed = {v.name for v in problem.variables if not isinstance(v, Choice) and _is_fixed(v)}
        if unused := [name for name in theirs if name not in used | fixed]:
            self._report_unused(unused, texts)

    def _check_that_templates_are_read(self, words: list[str]) -> None:
        for template in self.templates:
            original = re.escape(f"{{folder}}/{template.path.as_posix()}") + r"(?![\w.])"
            if any(re.search(original, word) for word in words):
                raise InputError(
                    f"{{folder}}/{template.path} is the template, with nothing filled in: "
                    f"write {template.path} for the copy that is"
                )

    def _report_unused(self, unused: list[str], texts: list[str]) -> None:
        near = placeholders.near_miss(texts, unused[0], self._known)
        where = "a template" if self.templates else "a file that templates lists"
        message = (
            f"nothing uses {', '.join(map(repr, unused[:10]))}: "
            f"write {{{unused[0]}}} in the command or {where}"
            + (f", where there is {{{near}}}" if near else "")
        )
        if self.templates or self.scenarios:
            raise InputError(message)
        warnings.warn(message, stacklevel=1)  # such a command has always been allowed


def checked_scenarios(problem: Problem, scenarios: object) -> dict[str, dict[str, Any]]:
    if not isinstance(scenarios, Mapping) or not 1 <= len(scenarios) <= MOST_SCENARIOS:
        raise InputError(f"scenarios must map 1 to {MOST_SCENARIOS} names to their values")
    checked: dict[str, dict[str, Any]] = {}
    for name, values in scenarios.items():
        if not isinstance(name, str) or not _FOLDER_NAME.fullmatch(name):
            raise InputError(f"the name of the scenario {name!r:.60} must suit a folder")
        if name.lower() in map(str.lower, checked):
            raise InputError(f"there are two scenarios called {name!r}")
        if not isinstance(values, Mapping):
            raise InputError(f"scenario {name!r} must give its values by name, not {values!r:.40}")
        for key, value in values.items():
            if not (isinstance(key, str) and isinstance(value, str | int | float)):
                raise InputError(f"{key} in scenario {name!r} must be a number or text")
            if any(variable.name == key for variable in problem.variables):
                raise InputError(f"{key!r} is both a variable and a value of scenario {name!r}")
        checked[name] = {k: FloatChoice(v) if type(v) is float else v for k, v in values.items()}
    every = {key for values in checked.values() for key in values}
    for name, values in checked.items():
        if missing := sorted(every - values.keys()):
            other = next(other for other in checked if missing[0] in checked[other])
            raise InputError(f"scenario {name!r} has no value for {missing[0]!r}, as {other!r} has")
    return checked


def _words_of(command: Sequence[str]) -> list[str]:
    words = [str(word) for word in listed(command, "command")]
    if not words:
        raise InputError("command is empty")
    if words[0].startswith("$"):  # NOMAD's mark on the words that are not files in the folder
        words = [word.removeprefix("$") for word in words]
    return words


def _is_fixed(variable: Any) -> bool:
    return variable.lower is not None and variable.lower == variable.upper


def _check_single_words(problem: Problem) -> None:
    for variable in (v for v in problem.variables if isinstance(v, Choice)):
        if any(len(as_given(choice).split()) != 1 for choice in variable.choices):
            raise InputError(
                f"the choices of {variable.name!r} have spaces, so they cannot go in the file of "
                "values: use a {name} placeholder for each variable"
            )
