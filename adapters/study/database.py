"""The study's file: its tables, and what can go wrong with it.

The rollback journal is used, since SQLite's write-ahead log does not work across machines.
`synchronous = EXTRA` also syncs the folder, so that a commit survives a power cut.
"""

import json
import os
import sqlite3
import sys
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from asktell_mads import InputError
from asktell_mads.saving.state import FORMAT

from ..running.interruption import is_stopping
from . import recognition

_APPLICATION_ID = int.from_bytes(recognition.APPLICATION_ID)
# Seconds of waiting for a lock. SQLite's own wait is deaf to signals, so it is kept short.
_ONE_WAIT, _SAY_SO_AFTER, _GIVE_UP_AFTER = 0.25, 3, 600
_REPLACED = "it was replaced by another file while in use; start again to use that one"
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE record (
    seq INTEGER PRIMARY KEY, time REAL NOT NULL, entry TEXT NOT NULL, crc INTEGER NOT NULL
);
CREATE TABLE head (revision INTEGER NOT NULL, entries INTEGER NOT NULL, budget INTEGER);
CREATE TABLE claims (trial INTEGER PRIMARY KEY, driver TEXT NOT NULL);
CREATE TRIGGER no_update BEFORE UPDATE ON record BEGIN SELECT RAISE(ABORT, 'append only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON record BEGIN SELECT RAISE(ABORT, 'append only'); END;
INSERT INTO head VALUES (0, 0, NULL);
"""


class StudyError(InputError):
    """A study's file cannot be used. The call has changed nothing."""


class Head(NamedTuple):
    revision: int
    entries: int
    budget: int | None


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            no_folder = "" if os.path.isdir(path.parent) else ": its folder does not exist"
            raise StudyError(f"there is no study at {path}{no_folder}")
        self._identity = recognition.note_as_open(path, self)
        self._last_row: tuple[int, float] | None = None  # its number and its time
        with self.explained():
            self.sql = connect(path, _ONE_WAIT)
        try:
            with self.transaction(write=False):
                self._check()
            with self.explained():
                self._patiently("PRAGMA synchronous = EXTRA")
                # On macOS, a plain sync leaves the data in the disk's cache.
                self._patiently("PRAGMA fullfsync = ON")
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.sql.close()
        recognition.note_as_closed(self)

    @classmethod
    @contextmanager
    def creating(cls, path: Path) -> Iterator["Database"]:
        """A new database, which appears at `path` whole or not at all, and replaces nothing."""
        draft = path.with_name(f"{path.name}-{uuid.uuid4().hex}")
        try:
            with closing(sqlite3.connect(draft)) as sql:
                sql.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
            database = cls(draft)
            with closing(database), database.transaction(write=True):
                yield database
            try:
                os.link(draft, path)
            except OSError:  # it exists, or this file system has no links
                if os.path.lexists(path):
                    raise StudyError(f"{path} already exists, and is never overwritten") from None
                draft.rename(path)
        except (sqlite3.Error, OSError) as error:
            raise StudyError(f"cannot create {path}: {_obstacle(path) or error}") from None
        finally:
            with suppress(OSError):
                draft.unlink()

    @contextmanager
    def transaction(self, write: bool) -> Iterator[None]:
        with self.explained():
            self._require_the_same_file()
            try:
                self._patiently("BEGIN IMMEDIATE" if write else "BEGIN")
                self._patiently(
                    "PRAGMA schema_version"
                )  # a reader's lock comes with its first read
                self._require_the_same_record()
                yield
                last = self.sql.execute("SELECT seq, time FROM record ORDER BY seq DESC LIMIT 1")
                last_row = last.fetchone()
                self._patiently("COMMIT")
                self._last_row = last_row
            finally:
                self.sql.rollback()

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            kind = getattr(error, "sqlite_errorname", "")
            if kind == "SQLITE_NOTADB":
                raise self._not_a_study() from None
            if kind.startswith(("SQLITE_CORRUPT", "SQLITE_ERROR")) or "decode" in str(error):
                raise self.damaged(error) from None
            self._require_the_same_file()
            is_access = kind.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN"))
            cause = (is_access and _obstacle(self.path)) or error
            raise self._unusable(cause) from None

    def require_writable(self) -> None:
        if obstacle := _obstacle(self.path):
            raise self._unusable(obstacle)

    def damaged(self, cause: object) -> StudyError:
        return StudyError(f"{self.path} is damaged ({cause}), and was left as it is")

    def head(self) -> Head:
        row = self.sql.execute("SELECT revision, entries, budget FROM head").fetchone()
        if row is None:
            raise self.damaged("it has no head")
        return Head(*row)

    def set_head(self, head: Head) -> None:
        self.sql.execute("UPDATE head SET revision = ?, entries = ?, budget = ?", head)

    def format(self) -> int:
        version: int = self.sql.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise StudyError(
                f"{self.path} is from a newer release (format {version}; this one reads up to "
                f"{FORMAT}): upgrade asktell-mads"
            )
        return version

    def put_setup(self, setup: Any) -> None:
        """In the present format. The two change in one transaction, so a kill cannot part them."""
        self.put("setup", setup)
        self.sql.execute(f"PRAGMA user_version = {FORMAT}")

    def get(self, name: str) -> Any:
        row = self.sql.execute("SELECT value, crc FROM settings WHERE name = ?", [name]).fetchone()
        return None if row is None else self._unpack([row])[0]

    def put(self, name: str, value: Any) -> None:
        self.sql.execute("REPLACE INTO settings VALUES (?, ?, ?)", [name, *_pack(value)])

    def entries(self, start: int, stop: int) -> list[Any]:
        rows = self.sql.execute("SELECT entry, crc FROM record WHERE seq >= ?", [start]).fetchall()
        if len(rows) != stop - start:
            raise self.damaged(f"its record has {start + len(rows)} entries, not {stop}")
        return self._unpack(rows)

    def times(self) -> list[float]:
        return [row[0] for row in self.sql.execute("SELECT time FROM record ORDER BY seq")]

    def append(self, start: int, entries: Iterable[Any]) -> None:
        rows = ((seq, time.time(), *_pack(entry)) for seq, entry in enumerate(entries, start))
        self.sql.executemany("INSERT INTO record VALUES (?, ?, ?, ?)", rows)

    def _patiently(self, statement: str) -> None:
        """Wait for the lock that it needs."""
        began, has_said_so = time.monotonic(), False
        while True:
            try:
                self.sql.execute(statement).fetchall()
                return
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            if (waited := time.monotonic() - began) < _SAY_SO_AFTER:
                continue
            if waited > _GIVE_UP_AFTER or is_stopping():
                raise self._unusable(f"another program has kept it locked for {waited:.0f} s")
            if not has_said_so:
                print(f"Waiting: another program has locked {self.path}.", file=sys.stderr)
                has_said_so = True

    def _require_the_same_file(self) -> None:
        try:
            identity = recognition.identity_of(self.path)
        except (FileNotFoundError, NotADirectoryError):
            raise self._unusable("it was moved or deleted while in use") from None
        except OSError as error:
            raise self._unusable(error.strerror) from None
        if identity != self._identity:
            raise self._unusable(_REPLACED)

    def _require_the_same_record(self) -> None:
        """Copying another file over this one leaves its identity as it was."""
        query = "SELECT 1 FROM record WHERE seq = ? AND time = ?"
        if self._last_row and not self.sql.execute(query, self._last_row).fetchone():
            raise self._unusable(_REPLACED)

    def _unusable(self, cause: object) -> StudyError:
        return StudyError(f"cannot use {self.path}: {cause}. Nothing was changed")

    def _unpack(self, rows: list[tuple[str, int]]) -> list[Any]:
        if any(not isinstance(text, str) or zlib.crc32(text.encode()) != crc for text, crc in rows):
            raise self.damaged("a checksum is wrong")
        values: list[Any] = json.loads(f"[{','.join(text for text, _ in rows)}]")
        return values

    def _not_a_study(self) -> StudyError:
        beside = self.path.with_suffix(".study")
        hint = f"; did you mean {beside.name}?" if beside != self.path and beside.is_file() else ""
        return StudyError(f"{self.path} is not a study{hint}")

    def _check(self) -> None:
        def pragma(text: str) -> Any:
            return self.sql.execute(f"PRAGMA {text}").fetchone()[0]

        if pragma("application_id") != _APPLICATION_ID:
            raise self._not_a_study()
        self.format()
        if (verdict := pragma("quick_check(1)")) != "ok":
            raise self.damaged(" ".join(verdict.split()))


def _obstacle(path: Path) -> str | None:
    """What keeps this process from writing there, if anything does."""
    if not os.path.isdir(path.parent):
        return f"there is no folder {path.parent}"
    if os.path.exists(path) and not os.access(path, os.R_OK):
        return "you have no permission to read it"
    if not os.access(path.parent, os.W_OK):
        return "its folder is read-only, and every change needs a journal file there"
    if os.path.exists(path) and not os.access(path, os.W_OK):
        return "the file is read-only"
    return None


def connect(path: Path, timeout: float) -> sqlite3.Connection:
    """A connection to a file that must exist."""
    address = path.absolute().as_uri()
    if not address.startswith("file:///"):  # a Windows share; SQLite takes no host
        address = address.replace("file://", "file:////", 1)
    return sqlite3.connect(
        f"{address}?mode=rw",
        timeout=timeout,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


def _pack(value: Any) -> tuple[str, int]:
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return text, zlib.crc32(text.encode())
