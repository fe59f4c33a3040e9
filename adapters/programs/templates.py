"""A simulator's input files, with placeholders. All else in them stays as it is, to the byte."""

import codecs
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import attrs

from asktell_mads import InputError

from ..files.text import code_page, read_bytes
from .placeholders import Values, filled

MOST_MEGABYTES = 50
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}  # these keep the mark


@attrs.frozen
class Template:
    """It is read once, so that editing the file does not change a run halfway."""

    path: Path  # within the program's folder, and so within each working folder
    text: str
    encoding: str
    mode: int

    @classmethod
    def read(cls, folder: Path, name: object, names: Iterable[str]) -> "Template":
        """The `names` of the placeholders help to tell its code page."""
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"templates must be names of files, not {name!r:.60}")
        source = Path(os.path.normpath(folder / name))
        if not source.is_relative_to(folder):
            raise InputError(f"the template {name} must be inside the program's folder, {folder}")
        if not os.path.isfile(source):
            raise InputError(f"the template {name} is missing: there is no file {source}")
        data = read_bytes(source, MOST_MEGABYTES)
        encoding = _WIDE.get(data[:2]) or _code_page(data, names)
        try:
            text = data.decode(encoding, "surrogateescape")
        except UnicodeError:
            raise InputError(f"the template {name} is not valid {encoding} text") from None
        return cls(source.relative_to(folder), text, encoding, source.stat().st_mode)

    def write(self, work: Path, values: Values) -> None:
        try:
            content = filled(self.text, values).encode(self.encoding, "surrogateescape")
        except UnicodeError as error:
            raise InputError(f"save the template {self.path} as UTF-8: {error}") from None
        (work / self.path).write_bytes(content)
        (work / self.path).chmod(self.mode | 0o200)


def _code_page(data: bytes, names: Iterable[str]) -> str:
    """Bytes that are not UTF-8 pass through it unharmed. Only names with accents need more."""
    if all(name.isascii() for name in names):
        return "utf-8"
    with suppress(UnicodeError):
        data.decode()
        return "utf-8"
    return code_page(data, names)[0]
