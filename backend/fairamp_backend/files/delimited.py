"""The rows of a text file, with any of the usual separators."""

import csv
import io
import re
from collections.abc import Iterator

from fairamp_backend.files.grid import LONG_CELL, Row, check_width
from fairamp_backend.files.limits import MAX_COLUMNS
from fairamp_shared.errors import InputError

SEPARATORS = (",", ";", "\t", "|")
_MAX_LINE_LENGTH = 200 * MAX_COLUMNS
_SEP_LINE = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t ]*\s*', re.IGNORECASE)
# An even number of quotes leaves no cell open at the end of a line.
_SPACE_AFTER_QUOTE = re.compile(r'("(?:[^"]|"")*") +(?=[,;\t|\r\n]|$)|("(?:[^"]|"")*")')


def stated_separator(data: bytes, encoding: str) -> str | None:
    """Excel lets the first line name the separator, as in `sep=;`."""
    with io.TextIOWrapper(io.BytesIO(data), encoding) as text:
        stated = _SEP_LINE.fullmatch(text.readline(200).lstrip("\ufeff"))
    return stated[1] if stated else None


def text_rows(data: bytes, name: str, encoding: str, separator: str) -> Iterator[Row]:
    """Each row has the number of the line on which it starts."""
    reader = csv.reader(_lines(data, name, encoding), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            if any(row) and not (number == 1 and row[0].lower().startswith("sep=")):
                check_width(name, number, len(row))
                yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        problem = LONG_CELL if "limit" in str(error) else "a quote is not closed, or has text after it"
        raise InputError(f"{name} row {number}: {problem}") from None


def _lines(data: bytes, name: str, encoding: str) -> Iterator[str]:
    with io.TextIOWrapper(io.BytesIO(data), encoding) as text:
        number = 0
        while line := text.readline(_MAX_LINE_LENGTH):
            number += 1
            if len(line) == _MAX_LINE_LENGTH:
                raise InputError(f"{name} row {number}: is over the limit of {len(line):,} characters")
            if '" ' in line and line.count('"') % 2 == 0:
                line = _SPACE_AFTER_QUOTE.sub(r"\1\2", line)
            # Old programs end a file with Ctrl-Z or pad it with zeros.
            yield line.rstrip("\x1a\0").lstrip("\ufeff")
