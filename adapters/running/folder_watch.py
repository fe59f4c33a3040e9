"""Which of a program's files are written anew. Adding to the end of a log does not count."""

import os
import stat
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..programs.workspace import MOST_ENTRIES

_END = 256  # bytes, by which a file is known to have only grown


class FolderWatch:
    """It watches what is in `folder`, and the files that are listed as `elsewhere`."""

    def __init__(
        self, folder: Path, elsewhere: Sequence[Path], ignores: Callable[[Path], bool]
    ) -> None:
        self._folder, self._elsewhere, self._ignores = folder, elsewhere, ignores
        self._verdicts: dict[Path, bool] = {}  # of `ignores`, which may have to open the file
        self._stamps = dict(self._files())
        self._ends: dict[Path, tuple[int, bytes]] = {}  # size and end, of those seen to change

    @property
    def has_seen_a_change(self) -> bool:
        return bool(self._ends)

    def rewritten(self) -> set[Path]:
        """Since the last call. A file's first change is not among them: it may be its only one."""
        before, self._stamps, found = self._stamps, dict(self._files()), set()
        for path, stamp in self._stamps.items() - before.items():
            with suppress(OSError):
                size, earlier = stamp[1], self._ends.get(path)
                if earlier and not (size > earlier[0] and _end_of(path, earlier[0]) == earlier[1]):
                    found.add(path)
                self._ends[path] = size, _end_of(path, size)
        return found

    def _files(self) -> Iterator[tuple[Path, tuple[int, int]]]:
        """The nearest ones, with their times and sizes. Hidden folders are other programs'."""
        for path in (path for path in self._elsewhere if not self._is_ignored(path)):
            with suppress(OSError):
                if stat.S_ISREG((status := path.stat()).st_mode):
                    yield path, (status.st_mtime_ns, status.st_size)
        folders, count = deque([self._folder]), 0
        while folders and count < MOST_ENTRIES:
            names = []
            with suppress(OSError):
                names = sorted(os.listdir(folder := folders.popleft()))[: MOST_ENTRIES - count]
            count += len(names)
            for path in (folder / name for name in names if not self._is_ignored(folder / name)):
                with suppress(OSError):
                    status = path.stat()
                    if stat.S_ISREG(status.st_mode):
                        yield path, (status.st_mtime_ns, status.st_size)
                    elif stat.S_ISDIR(status.st_mode) and not path.name.startswith("."):
                        folders.append(path)

    def _is_ignored(self, path: Path) -> bool:
        if path not in self._verdicts:
            self._verdicts[path] = self._ignores(path)
        return self._verdicts[path]


def _end_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(size - _END, 0))
        return file.read(min(size, _END))
