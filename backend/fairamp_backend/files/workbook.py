"""The rows of an xlsx workbook's sheets."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl

from fairamp_backend.files.grid import Cell, Row
from fairamp_backend.files.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES
from fairamp_shared.errors import InputError

# Parts other than sheets and their strings are parsed whole, at many times their size in memory.
_MAX_SMALL_PART_BYTES = 16 * 2**20
_STREAMED_PART = re.compile(
    r"xl/(worksheets/[^/]+\.xml|sharedStrings\.xml|calcChain\.xml|media/.*|pivotCache/.*)"
)
_UNCOMPUTED = re.compile(
    rb'<c r="(\w{2,12})"(?![^<>]{0,80}t="str")[^<>]{0,80}>'
    rb"<f[^<>]{0,80}>[^<]{0,8192}</f>(?:<v ?/>|<v></v>)?</c>"
)


# openpyxl warns of each style and extension that it skips, none of which a table needs.
warnings.filterwarnings("ignore", module="openpyxl")


def open_sheets(data: bytes, name: str) -> dict[str, Any]:
    """The worksheets by title."""
    with _library_errors(name):
        _check_archive(data, name)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return {sheet.title: sheet for sheet in book.worksheets}


def sheet_rows(sheet: Any, name: str) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, and openpyxl would cut or pad the rows to it.
    sheet.reset_dimensions()
    rows = sheet.iter_rows()
    cells_seen = 0
    for number in range(1, MAX_ROWS + 1):
        with _library_errors(name):
            if (found := next(rows, None)) is None:
                return
            row = ["" if cell.value is None else _cell(cell) for cell in found]
        cells_seen += len(row)
        if cells_seen > MAX_CELLS:
            raise InputError(f"{name}: has more than the limit of {MAX_CELLS:,} cells")
        if row.count("") < len(row):
            yield number, row
    raise InputError(f"{name}: has more than the limit of {MAX_ROWS:,} rows")


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, dt.datetime):
        # Days are stored as fractions, so 00:15 may come back as 00:14:59.999.
        return (value + dt.timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # An id typed as 007 is kept as 7, with a format that shows the zeros.
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return float(value)


def _check_archive(data: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(f"{name}: is an archive but no xlsx workbook; unpack it, or save it as xlsx")
        # zipfile never yields more than a part declares, so the declared sizes can be trusted.
        small = sum(part.file_size for part in parts if not _STREAMED_PART.fullmatch(part.filename))
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES or small > _MAX_SMALL_PART_BYTES:
            raise InputError(
                f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB, of which "
                f"{_MAX_SMALL_PART_BYTES // 2**20} MiB may be formatting; save the table as CSV"
            )
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                _check_part(archive, part, name)


def _check_part(archive: zipfile.ZipFile, part: zipfile.ZipInfo, name: str) -> None:
    with archive.open(part) as xml:
        window = b""
        while chunk := xml.read(2**20):
            window = window[-(2**14) :] + chunk
            if b"<!DOCTYPE" in window:
                raise InputError(f"{name}: declares XML entities, which no spreadsheet program does")
            # Such a cell would read as empty, and an empty cell may stand for a default.
            if b"</f>" in window and (formula := _UNCOMPUTED.search(window)):
                raise InputError(
                    f"{name}: the formula in cell {formula[1].decode()} has no stored result; "
                    "open the file in a spreadsheet program and save it"
                )


@contextmanager
def _library_errors(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises nearly anything from zip, XML or openpyxl code.
        raise InputError(f"{name}: is a damaged xlsx workbook ({type(error).__name__})") from None
