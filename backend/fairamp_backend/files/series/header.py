"""Find a time series' header: the row above the dated rows, below whatever the export says of itself."""

import re
from collections.abc import Iterator
from dataclasses import replace
from statistics import median_low

from fairamp_backend.files.grid import Row
from fairamp_backend.files.header import Header, Wanted, find_header, head_rows
from fairamp_backend.files.series.cells import is_dated, is_number
from fairamp_backend.files.series.day_rows import period_columns
from fairamp_backend.files.series.units import unit_of_cell

# Times stand near the front of a wide table, or else at its end.
_FRONT, _BACK = 16, 4
_ROWS_JUDGED = 24
_TYPES = ("string", "number", "date", "he")


def find_series_header(rows: Iterator[Row], wanted: Wanted) -> Header | None:
    head = head_rows(rows)
    texts = [row for _, row in head]
    index = next((i for i in range(len(head) - 1) if _heads_a_series(texts[i], texts[i + 1 :])), None)
    if index is None:
        header = find_header(iter(head), wanted)
        return header and replace(header, preamble=[row for number, row in head if number < header.row])
    number, names = head[index]
    preamble = texts[:index]
    if preamble and _describes(names, preamble[-1]):
        units = [text.strip("()[]") if _is_unit(text) else "" for text in names]
        names = [
            f"{name} ({unit})" if unit else name for name, unit in zip(preamble.pop(), units, strict=True)
        ]
    below = texts[index + 1 :]
    alike = sum(len(row) == len(names) for row in below) / len(below)
    # The first figure puts it ahead of whatever another separator or sheet gives without dates.
    return Header(number, names, wanted.keys(names), [], (1, True, alike, len(names)), preamble)


def _heads_a_series(row: list[str], below: list[list[str]]) -> bool:
    below = below[:_ROWS_JUDGED]
    if len(row) < 2 or len(row) < median_low(map(_width, below)):
        return False
    if period_columns(row) and not _dated_columns(row):
        return True
    if _width(row) < median_low(map(_width, below)) * 0.6:
        return False
    return any(
        sum(is_dated(other[p]) for other in below if p < len(other)) >= 0.6 * len(below)
        for p in _dated_columns(below[0]) - _dated_columns(row)
        # Only a data frame's index, in front, has times and no name.
        if p < len(row) and (row[p] or p == 0)
    ) and all(is_number(row[p]) for p in _dated_columns(row))


def _dated_columns(row: list[str]) -> set[int]:
    positions = {*range(min(_FRONT, len(row))), *range(max(len(row) - _BACK, 0), len(row))}
    return {p for p in positions if is_dated(row[p])}


def _width(row: list[str]) -> int:
    """Up to the last filled cell."""
    return max(position for position, text in enumerate(row, 1) if text)


def _describes(row: list[str], above: list[str]) -> bool:
    """Whether this is a second row of the header, with each column's unit or type."""
    described = sum(_is_unit(text) or text.lower() in _TYPES for text in row)
    filled = sum(map(bool, row))
    return len(above) == len(row) and described >= max(filled - 2, 1) and all(above[1 : _width(row)])


def _is_unit(text: str) -> bool:
    """A single letter may be a home."""
    per_unit = re.fullmatch(r"\W?\S{1,4}/[kM]?Wh?\W?", text)
    return bool(per_unit) or ((len(text) > 1 or text == "W") and unit_of_cell(text) is not None)
