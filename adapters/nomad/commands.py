"""BB_EXE as a command that runs in the parameter file's folder.

NOMAD puts that folder before each word, but for those that begin with $, and has a shell run it.
"""

import os
import re
import shlex
import shutil
import sys
from itertools import chain, groupby
from pathlib import Path

from asktell_mads import InputError

from ..programs.starting import file_of, is_program, words_for
from .statements import unquoted

_FOR_A_SHELL = re.compile(r"[|&;<>*?`$(){}\"']|^\w+=|^~")


def command_of(words: list[str], outputs: int, folder: Path) -> list[str]:
    """The file of values is its last argument."""
    lines = [line for word in words if (line := unquoted(word).strip())]
    are_programs = all(len(line.split()) > 1 or is_program(line, folder) for line in lines)
    if not lines:
        raise InputError("it names no program")
    if len(lines) == outputs > 1 and are_programs:  # one for each output, as in NOMAD 3
        commands = [_arguments([line], folder) for line, _ in groupby(lines)]
    else:
        commands = [_arguments(lines, folder)]
    if len(commands) == 1 and not any(is_shells for _, is_shells in commands[0]):
        return [argument for argument, _ in commands[0]]
    if sys.platform == "win32":
        steps = ([*_for_cmd([word for word, _ in command], folder), "&&"] for command in commands)
        return ["cmd", "/d", "/c", *chain(*steps)][:-1]
    script = " && ".join(
        " ".join([*(a if is_shells else shlex.quote(a) for a, is_shells in command), '"$1"'])
        for command in commands
    )
    return ["sh", "-c", script, "sh", "{file}"]


def _for_cmd(words: list[str], folder: Path) -> list[str]:
    """It takes no / in a program's path. After `call`, it leaves the quotation marks alone."""
    program, *arguments = words
    if file := file_of(program, folder):
        program = str(folder / file)
    return ["call", *words_for(program), *arguments, "{file}"]


def installed_but_unmarked(program: str, folder: Path) -> str | None:
    """Its name, if it is sought in the folder in vain, and a $ before it would find it."""
    where, name = os.path.split(program)
    is_missing = where == "." and not (file_of(name, folder) or os.path.exists(folder / name))
    return name if is_missing and shutil.which(name) else None


def _words(parts: list[str], folder: Path) -> list[str]:
    """They are split at spaces, but for the name of a file."""
    if _is_a_file(whole := " ".join(parts), folder):
        return [whole]
    split = ([part] if _is_a_file(part, folder) else part.split() for part in parts)
    return [word for words in split for word in words]


def _is_a_file(word: str, folder: Path) -> bool:
    """A whole path may be marked with $, as that to C:\\Program Files (x86) is."""
    path = word[1:] if word.startswith("$") and os.path.isabs(word[1:]) else word
    return file_of(path, folder) is not None


def _arguments(parts: list[str], folder: Path) -> list[tuple[str, bool]]:
    """Each with whether it means something to a shell."""
    arguments = []
    for place, word in enumerate(_words(parts, folder)):
        if word.startswith("$") and _is_a_file(word, folder):
            arguments.append((word[1:], False))
            continue
        if word.startswith("$"):
            variable = re.match(r"\$(\w+)/", word)
            is_variable = (
                variable and variable[1] in os.environ and not (folder / variable[1]).exists()
            )
            word = word if is_variable else word[1:]
        elif os.path.exists(folder / word) or not place:
            is_placed = word.startswith(("./", "../")) or os.path.isabs(word)
            arguments.append((word if is_placed else f"./{word}", False))
            continue
        arguments += [(word, bool(_FOR_A_SHELL.search(word)))] * bool(word)
    if not arguments:
        raise InputError("it names no program")
    return arguments
