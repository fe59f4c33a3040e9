"""Telling live runs from dead ones.

Each run holds a lock on an empty file beside the study. The system drops it when the process ends,
however that happens. SQLite takes the lock, so it works wherever the study itself does.
"""

import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .database import connect


@contextmanager
def present(study: Path) -> Iterator[str]:
    """Yields the name of this run."""
    name = uuid.uuid4().hex[:12]
    file = _lock_file(study, name)
    file.touch()
    try:
        with closing(connect(file, timeout=10)) as sql:
            sql.execute("PRAGMA journal_mode = OFF")
            sql.execute("BEGIN EXCLUSIVE")
            yield name
    finally:
        file.unlink(missing_ok=True)


def is_alive(study: Path, name: str) -> bool:
    file = _lock_file(study, name)
    try:
        with closing(connect(file, timeout=0)) as sql:
            sql.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorname == "SQLITE_BUSY"
    with suppress(OSError):
        file.unlink()
    return False


def _lock_file(study: Path, name: str) -> Path:
    return study.with_name(f"{study.name}-run-{name}")
