"""Columns whose exact letters matter: free text and ids."""

import re

from fairamp_backend.files.column import Column
from fairamp_backend.files.decoding import other_reading
from fairamp_backend.files.options import AmbiguousError
from fairamp_backend.files.spelling import ascii_digits, is_missing, quoted
from fairamp_shared.errors import InputError
from fairamp_shared.ids import MAX_ID_LENGTH, check_id

_ROUNDED_ID = re.compile(r"\d[.,]\d+[eE]\+\d\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|#+)")


def certain_texts(column: Column) -> list[str]:
    """The distinct cells, provided that they say the same in every encoding that the file may be in."""
    texts, encodings = column.texts(), column.origin.encodings
    for index, text in enumerate(texts if len(encodings) > 1 else ()):
        if not text.isascii() and (other := other_reading(text, encodings)):
            problem = f"{column.where(index)} reads as {quoted(other[1])} in another code page"
            raise AmbiguousError(problem, "encoding", f"{encodings[0]} or {other[0]}, or save as UTF-8")
    return texts


def read_ids(column: Column, unique: bool) -> list[str]:
    """An id for each row; empty where the cell is."""
    names = [ascii_digits(text) for text in certain_texts(column)]
    if column.optional:
        # "NA" and "None" may well be names.
        names = ["" if is_missing(name) and not name.isalpha() else name for name in names]
    column.reject(
        {i: f for i, name in enumerate(names) if (name or not column.optional) and (f := _fault(name))}
    )
    names = column.spread(names)
    if unique and len(set(names)) < len(names):
        first: dict[str, int] = {}
        for index, name in enumerate(names):
            if name and first.setdefault(name, index) != index:
                row, first_row = int(column.rows[index]), int(column.rows[first[name]])
                problem = "appears twice" if row == first_row else f"is already in row {first_row}"
                column.faults.add(row, f"{column.label} {quoted(name)} {problem}")
    return names


def _fault(name: str) -> str | None:
    if "+" in name and _ROUNDED_ID.fullmatch(name):
        return "was rounded by a spreadsheet; format the column as text and enter the ids again"
    if name.startswith("#") and _SPREADSHEET_ERROR.fullmatch(name):
        return "is a spreadsheet's error, not an id"
    try:
        check_id(name, "")
    except InputError:
        return f"is not 1 to {MAX_ID_LENGTH} printable characters"
    return None
