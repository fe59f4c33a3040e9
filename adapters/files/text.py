"""Reading a user's file as text, whatever program saved it."""

import codecs
import locale
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from asktell_mads import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256"]
_CODE_PAGES += ["cp874", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850"]
_GARBLED = re.compile("[\u00c0-\u017f]{4}")  # another alphabet, read as accented Latin letters


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most_megabytes * 2**20 + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_megabytes * 2**20:
        raise InputError(f"{path} is larger than the limit of {most_megabytes} MB")
    return data


def decode(
    data: bytes, expected: Iterable[str] = (), encoding: str | None = None
) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed.

    A file in a code page does not say which. The one that shows most of the `expected` words is
    taken; with none to go by, this computer's, else the Western one. It counts as a guess
    if another shows as many, and reads the rest differently.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 10:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return _tidy(data.decode(encoding or "utf-8")), None
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError:
        if encoding is not None:
            raise InputError(f"the file is not valid {encoding} text") from None
    page, is_a_guess = code_page(data, expected)
    return _tidy(data.decode(page)), page if is_a_guess else None


def code_page(data: bytes, expected: Iterable[str]) -> tuple[str, bool]:
    """Of text that is not Unicode, and whether that is a guess. See `decode`."""
    words = [fold(word) for word in expected if not word.isascii()]
    readings, scores = {}, {}
    for page in [locale.getencoding(), *_CODE_PAGES]:
        with suppress(UnicodeError, LookupError):
            text = readings[page] = data.decode(page)
            scores[page] = sum(map(fold(text).__contains__, words)), not _GARBLED.search(text)
    page = max(scores, key=scores.__getitem__)
    rivals = {readings[other] for other in scores if scores[other][0] == scores[page][0]}
    return page, len(rivals) > 1


def fold(text: str) -> str:
    """A form in which letter case, spacing and the way accents are encoded make no difference."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _tidy(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
