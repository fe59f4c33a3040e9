"""A working folder of its own for each evaluation, with the program's files at hand."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

_MOST_ENTRIES = 2000  # a folder with more is not one program's own
_MOST_FILES, _MOST_BYTES = 300, 20 * 2**20  # to copy for one evaluation
_OURS = re.compile(r".*\.(study(-.*)?|jobs)|slurm-jobs|\.git|__pycache__")


def furnish(work: Path, folder: Path) -> list[str]:
    """Copy the folder's entries, so that parallel evaluations cannot disturb each other.

    What is too large for that is linked. Those names are returned.
    """
    names, files, size, linked = os.listdir(folder), 0, 0, []
    if len(names) > _MOST_ENTRIES or folder.resolve() in work.resolve().parents:
        names = [name for name in names[:_MOST_ENTRIES] if os.path.isfile(folder / name)]
    for name in sorted(names, key=lambda name: (os.path.isdir(folder / name), name)):
        source, target = folder / name, work / name
        if _OURS.fullmatch(name) or target.exists():
            continue
        with suppress(OSError):  # it is unreadable or has just gone, or links are not allowed
            extent = _extent(source, _MOST_FILES - files)
            if extent is None or size + extent[1] > _MOST_BYTES:
                target.symlink_to(source, source.is_dir())
                linked.append(name)
            else:
                files, size = files + extent[0], size + extent[1]
                (shutil.copytree if source.is_dir() else shutil.copy2)(source, target)
    return linked


def _extent(path: Path, most: int) -> tuple[int, int] | None:
    """Its files and bytes. None if they are more than `most`, or any is a link or special."""
    waiting, count, size = [path], 0, 0
    while waiting:
        count, entry = count + 1, waiting.pop()
        if count + len(waiting) > most or entry.is_symlink():
            return None
        if entry.is_dir():
            waiting += entry.iterdir()
        elif entry.is_file():
            size += entry.stat().st_size
        else:
            return None
    return count, size
