"""Workbooks of Excel and LibreOffice. Each format's reader gives `tabs`, which become tables."""

from asktell_mads import InputError

from ..cells import Table
from .ods import read_ods
from .tabs import tables_of
from .xls import read_xls
from .xlsx import read_xlsx, workbook_bytes

__all__ = ["is_workbook", "read_workbook", "workbook_bytes"]

_OLD_OFFICE, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_OLD_OFFICE, _ZIP))


def read_workbook(data: bytes) -> list[Table]:
    is_open_document = b"opendocument" in data[:100]
    read = read_xls if data.startswith(_OLD_OFFICE) else read_ods if is_open_document else read_xlsx
    try:
        return tables_of(read(data))
    except (InputError, ImportError):
        raise
    except Exception as error:  # the libraries have no error class of their own
        raise InputError(
            f"the workbook is damaged, has a password, or is no spreadsheet ({error})"
        ) from None
