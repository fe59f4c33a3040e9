"""Telling a study's files from others, whatever they are called.

Closing any handle to a file drops all of this process's POSIX locks on it, SQLite's too. So a study
that is open here is known by its identity on the disk, and never by looking inside it.
"""

import os
import re
import threading
import weakref
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

APPLICATION_ID = b"MADS"
Identity: TypeAlias = tuple[int, int]

_COMPANION = re.compile(r"(.+)-(journal|run-[0-9a-f]{12}|[0-9a-f]{32})")  # or a lock, or a draft
_OPEN: "weakref.WeakKeyDictionary[object, Identity]" = weakref.WeakKeyDictionary()
_LOCK = threading.Lock()


def identity_of(path: Path) -> Identity:
    status = os.stat(path)
    return status.st_dev, status.st_ino


def note_as_open(path: Path, user: object) -> Identity:
    """Until `note_as_closed`, or the end of `user`."""
    with _LOCK:
        identity = _OPEN[user] = identity_of(path)
    return identity


def note_as_closed(user: object) -> None:
    _OPEN.pop(user, None)  # with no lock, since the garbage collector may call it at any moment


def belongs_to_a_study(path: Path) -> bool:
    companion = _COMPANION.fullmatch(path.name)
    return bool(companion and _is_study(path.with_name(companion[1]))) or _is_study(path)


def _is_study(path: Path) -> bool:
    with _LOCK, suppress(OSError):
        if not path.is_file():
            return False
        if identity_of(path) in _OPEN.copy().values():
            return True
        with path.open("rb") as file:
            header = file.read(72)
        return header.startswith(b"SQLite") and header.endswith(APPLICATION_ID)
    return False
