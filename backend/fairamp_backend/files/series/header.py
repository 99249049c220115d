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
_TYPES = ("string", "number", "date", "he", "-", "$", "€", "£")


def find_series_header(rows: Iterator[Row], wanted: Wanted) -> Header | None:
    head = head_rows(rows)
    texts = [row for _, row in head]
    for index, names in enumerate(texts[:-1]):
        last = index + 1 if index + 2 < len(texts) and _describes(texts[index + 1], names) else index
        below = texts[last + 1 :]
        if not _heads_a_series(names, below) or (index and _is_data(names, texts[index - 1], below[0])):
            continue
        if last > index:
            units = [text.strip("()[]") if _is_unit(text) else "" for text in texts[last]]
            names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
        alike = sum(len(row) == len(names) for row in below) / len(below)
        # The first figure puts it ahead of whatever another separator or sheet gives without dates.
        fit = (1, True, alike, len(names))
        return Header(head[last][0], names, wanted.keys(names), [], fit, texts[:index])
    header = find_header(iter(head), wanted)
    return header and replace(header, preamble=[row for number, row in head if number < header.row])


def _heads_a_series(row: list[str], below: list[list[str]]) -> bool:
    below = below[:_ROWS_JUDGED]
    usual_width = median_low(map(_width, below))
    if len(row) < max(2, usual_width) or _width(row) < 0.6 * usual_width:
        return False
    own_dates = _dated_columns(row)
    if not all(is_number(row[position]) for position in own_dates):
        return False
    if period_columns(row):
        return True
    # Only a data frame's index, in front, has times and no name.
    named = [p for p in _dated_columns(below[0]) - own_dates if p < len(row) and (row[p] or p == 0)]
    return any(
        sum(is_dated(other[p]) for other in below if p < len(other)) >= 0.6 * len(below) for p in named
    )


def _is_data(row: list[str], above: list[str], below: list[str]) -> bool:
    """A first row with a faulty time is above dated rows too, and must not pass for their header."""
    as_full = len(above) == len(row) and sum(map(bool, above)) >= sum(map(bool, row))
    numbers, numbers_below = (sum(map(is_number, cells[:_FRONT])) for cells in (row, below))
    return as_full and 2 * numbers > numbers_below and not period_columns(row)


def _dated_columns(row: list[str]) -> set[int]:
    positions = {*range(min(_FRONT, len(row))), *range(max(len(row) - _BACK, 0), len(row))}
    return {p for p in positions if is_dated(row[p])}


def _width(row: list[str]) -> int:
    """Up to the last filled cell."""
    return max(position for position, text in enumerate(row, 1) if text)


def _describes(row: list[str], above: list[str]) -> bool:
    """Whether this is a second row of the header, with each column's unit or type."""
    filled = [text for text in row[:_FRONT] if text]
    if len(above) != len(row) or any(text[0].isdigit() for text in filled):
        return False
    return 2 * sum(_is_unit(text) or text.lower() in _TYPES for text in filled) >= max(len(filled), 1)


def _is_unit(text: str) -> bool:
    """A single letter may be a home."""
    per_unit = re.fullmatch(r"\W?\S{1,4}/[kM]?Wh?\W?", text)
    return bool(per_unit) or ((len(text) > 1 or text == "W") and unit_of_cell(text) is not None)
