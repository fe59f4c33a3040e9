"""BB_EXE as a command that runs in the parameter file's folder.

NOMAD puts that folder before each word, but for those that begin with $, and has a shell run it.
"""

import os
import re
import shlex
import shutil
from itertools import groupby
from pathlib import Path

from asktell_mads import InputError

from .statements import unquoted

_FOR_A_SHELL = re.compile(r"[|&;<>*?~`$(){}\"']|^\w+=")


def command_of(words: list[str], outputs: int, folder: Path) -> list[str]:
    """The file of values is its last argument."""
    lines = [line for word in words if (line := unquoted(word).strip())]
    are_programs = all(len(line.split()) > 1 or os.access(folder / line, os.X_OK) for line in lines)
    if not lines:
        raise InputError("it names no program")
    if len(lines) == outputs > 1 and are_programs:  # one for each output, as in NOMAD 3
        commands = [_arguments([line], folder) for line, _ in groupby(lines)]
    else:
        commands = [_arguments(lines, folder)]
    if len(commands) == 1 and not any(is_shells for _, is_shells in commands[0]):
        return [argument for argument, _ in commands[0]]
    script = " && ".join(
        " ".join([*(a if is_shells else shlex.quote(a) for a, is_shells in command), '"$1"'])
        for command in commands
    )
    return ["sh", "-c", script, "sh", "{file}"]


def installed_but_unmarked(program: str, folder: Path) -> str | None:
    """Its name, if it is sought in the folder in vain, and a $ before it would find it."""
    where, name = os.path.split(program)
    is_missing = where == "." and not os.path.exists(folder / name)
    return name if is_missing and shutil.which(name) else None


def _words(parts: list[str], folder: Path) -> list[str]:
    """They are split at spaces, but for the name of a file."""
    if os.path.isfile(folder / (whole := " ".join(parts))):
        return [whole]
    split = ([part] if os.path.isfile(folder / part) else part.split() for part in parts)
    return [word for words in split for word in words]


def _arguments(parts: list[str], folder: Path) -> list[tuple[str, bool]]:
    """Each with whether it means something to a shell."""
    arguments = []
    for place, word in enumerate(_words(parts, folder)):
        if word.startswith("$"):
            variable = re.match(r"\$(\w+)/", word)
            is_variable = (
                variable and variable[1] in os.environ and not (folder / variable[1]).exists()
            )
            word = word if is_variable else word[1:]
        elif os.path.exists(folder / word) or not place:
            arguments.append(
                (word if word.startswith(("./", "../")) else os.path.join(".", word), False)
            )
            continue
        arguments += [(word, bool(_FOR_A_SHELL.search(word)))] * bool(word)
    if not arguments:
        raise InputError("it names no program")
    return arguments
