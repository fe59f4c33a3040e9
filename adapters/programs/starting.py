"""From the name of a program to the words that start it, on any system."""

import os
import re
import shutil
import sys
from pathlib import Path

_ON_WINDOWS = sys.platform == "win32"
_PYTHON = re.compile(r"python3?(\.exe)?", re.IGNORECASE)
_PYTHON_SCRIPT = re.compile(rb"#!.*python")


def file_of(program: str, folder: Path) -> str | None:
    """Its name in the folder. On Windows, `solver` is also `solver.exe`."""
    for name in (*(program + extension for extension in _extensions()), program):
        if os.path.isfile(folder / name):
            return name
    return None


def is_program(name: str, folder: Path) -> bool:
    """Whether that is in the folder, and no mere file of data."""
    if (file := file_of(name, folder)) is None:
        return False
    if not _ON_WINDOWS:
        return os.access(folder / file, os.X_OK)
    return file.lower().endswith(_extensions()) or _needs_python(folder / file)


def words_for(program: str) -> list[str]:
    """A Python script that the system cannot start is given to our own Python."""
    if os.path.dirname(program) and _needs_python(Path(program)):
        return [sys.executable, program]
    found = shutil.which(program)
    # On Windows, a python that is not installed is a link to the Store.
    if _PYTHON.fullmatch(program) and (found is None or _is_a_link_to_the_store(found)):
        return [sys.executable]
    return [found or program]


def _extensions() -> tuple[str, ...]:
    return (".com", ".exe", ".bat", ".cmd") if _ON_WINDOWS else ()


def _needs_python(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            first = file.readline(200)
    except (OSError, ValueError):
        return False
    is_python = path.suffix.lower() == ".py" or bool(_PYTHON_SCRIPT.match(first))
    starts_itself = not _ON_WINDOWS and first.startswith(b"#!") and os.access(path, os.X_OK)
    return is_python and not starts_itself


def _is_a_link_to_the_store(path: str) -> bool:
    return Path(path).parent.name == "WindowsApps"
