"""What a program has written, which may be far too long to hold in memory."""

import codecs
import os
import re
from collections.abc import Iterator
from typing import IO

_BLOCK, _OVERLAP = 8 * 2**20, 2**16
_KEPT = 2000  # bytes of a failed program's logs
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


def size_of(log: IO[bytes]) -> int:
    return os.fstat(log.fileno()).st_size


def blocks_of(log: IO[bytes]) -> Iterator[str]:
    """Its text in whole lines. Each block repeats the end of the last, for patterns that span."""
    log.seek(0)
    decoder = codecs.getincrementaldecoder(_encoding_of(log.read(4)))("replace")
    log.seek(0)
    repeated = unfinished = ""
    while data := log.read(_BLOCK):
        text, unfinished = unfinished + decoder.decode(data), ""
        if len(data) == _BLOCK and log.tell() < size_of(log) and (end := text.rfind("\n") + 1):
            text, unfinished = text[:end], text[end:]
        block = repeated + _COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
        yield block
        repeated = block[-_OVERLAP:].partition("\n")[2]


def ends_of(*logs: IO[bytes]) -> str:
    """The last lines of each, for the reason of a failure."""
    written, ends = [log for log in logs if size_of(log)], []
    for log in written:
        log.seek(max(size_of(log) - _KEPT // len(written), 0))
        ends.append(log.read(_KEPT).replace(b"\0", b"").decode(errors="replace").strip())
    return "\n".join(ends)


def _encoding_of(start: bytes) -> str:
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    return "utf-16-le" if start[1::2] == b"\0\0" else "utf-8-sig"
